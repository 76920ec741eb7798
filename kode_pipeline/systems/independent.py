"""Variables that do not interact, so that every edge found is false."""

from functools import partial

import numpy as np

from kode_pipeline.systems.system import System, numbered

_DYNAMICS = (
    lambda x: 0.5 - x,  # relaxation
    lambda x: 2 * x * (1 - x),  # logistic growth
    lambda x: -0.4 * x / (0.3 + x),  # saturated removal
    lambda x: 6 * x * (1 - x) * (x - 0.5),  # two stable states
    lambda x: -2 * x**2,  # dimerisation
)


def build(rng: np.random.Generator, experiments: int, size: int) -> System:
    """The variables take the five sorts of dynamics in turn, each at its own speed."""
    return System(
        variables=numbered("x", size),
        rates=partial(_rates, rng.uniform(0.5, 1.5, size)),
        signs={},
        starts=rng.uniform(0.05, 0.95, (experiments, size)),
        gap=0.2,
    )


def _rates(speed: np.ndarray, state: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    rates = np.empty_like(state)
    for sort, dynamics in enumerate(_DYNAMICS):
        columns = slice(sort, None, len(_DYNAMICS))
        rates[:, columns] = dynamics(state[:, columns])
    return speed * rates
