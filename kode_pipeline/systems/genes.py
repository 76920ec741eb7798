"""A random gene network with Hill kinetics.

    dx_j/dt = d_j (b + (1 − b) A_j(x) − x_j)

Here d_j is the decay and b the basal share. A regulator k contributes h = x_kⁿ / (x_kⁿ + Kⁿ) if it
activates and 1 − h if it represses. The activity A_j is the mean of the contributions for half of
the genes, and their product for those that need all their regulators at once.
"""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.systems.system import System, numbered

_BASAL = 0.05
_MOST_REGULATORS = 3


@dataclass(frozen=True)
class _Kinetics:
    """The constants of each edge, in order of target, and of each gene."""

    regulator: np.ndarray
    activates: np.ndarray
    threshold: np.ndarray
    steepness: np.ndarray
    in_degree: np.ndarray
    needs_all: np.ndarray
    decay: np.ndarray

    def __call__(self, state: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        bound = (np.maximum(state[:, self.regulator], 0) / self.threshold) ** self.steepness
        contribution = np.where(self.activates, bound, 1) / (1 + bound)
        first_edges = np.cumsum(self.in_degree) - self.in_degree
        activity = np.where(
            self.needs_all,
            np.multiply.reduceat(contribution, first_edges, axis=1),
            np.add.reduceat(contribution, first_edges, axis=1) / self.in_degree,
        )
        return self.decay * (_BASAL + (1 - _BASAL) * activity - state)


def build(rng: np.random.Generator, experiments: int, size: int, hubs: bool) -> System:
    """Genes with one to three regulators each, from random levels in [0, 1]."""
    if size < 2:
        raise InputError(f"A gene network needs a size of 2 or more, not {size}.")
    in_degree = rng.integers(1, min(_MOST_REGULATORS, size - 1), size, endpoint=True)
    edges = in_degree.sum()
    kinetics = _Kinetics(
        regulator=_draw_regulators(rng, in_degree, hubs),
        activates=rng.random(edges) < 0.6,
        threshold=rng.uniform(0.25, 0.65, edges),
        steepness=rng.uniform(1.5, 4, edges),
        in_degree=in_degree,
        needs_all=rng.random(size) < 0.5,
        decay=rng.uniform(0.5, 1.5, size),
    )
    variables = numbered("G", size)
    targets = np.repeat(variables, in_degree).tolist()
    wiring = zip(kinetics.regulator, targets, kinetics.activates, strict=True)
    return System(
        variables=variables,
        rates=kinetics,
        signs={(variables[k], target): 1 if up else -1 for k, target, up in wiring},
        starts=rng.uniform(size=(experiments, size)),
        gap=0.25,
    )


def _draw_regulators(rng: np.random.Generator, in_degree: np.ndarray, hubs: bool) -> np.ndarray:
    """Each gene's regulators in turn. With hubs, a gene's chance falls as its rank to the −1.5."""
    size = len(in_degree)
    appeal = rng.permutation(np.arange(1, size + 1) ** -1.5) if hubs else np.ones(size)
    chosen = []
    for target, count in enumerate(in_degree):
        chance = np.where(np.arange(size) == target, 0, appeal)
        chosen.append(rng.choice(size, count, replace=False, p=chance / chance.sum()))
    return np.concatenate(chosen)
