"""A chain's equations in the data's units."""

import numpy as np

from kode_pipeline.inference.joint.chain import Chain
from kode_pipeline.inference.joint.sampler import EMPTY
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import NONE

DIMENSIONS = {
    "intercept": ("target",),
    "decay": ("target",),
    "coefficient": ("target", "slot"),
    "member": ("target", "slot", "side"),
    "shape": ("target", "slot", "side"),
    "constant": ("target", "slot", "side", "law_constant"),
}
"""Of the tables of one draw. A spare slot has the coefficient 0."""


def tables(chain: Chain, coefficients: np.ndarray) -> dict[str, np.ndarray]:
    """The chain's terms with the `coefficients` (target, slot), as `DIMENSIONS` has them."""
    (system, terms, _), term = chain.problem, chain.slots.term
    shape, constant, factor = terms.in_data_units(term, chain.slots.z[term])
    value = coefficients * factor * system.sd[:, None] / system.gap * (term != EMPTY)
    is_decay = term == terms.decay[:, None]
    used = ~(is_decay | (term == 0) | (term == EMPTY))
    return {
        "intercept": (value * (term == 0)).sum(axis=1),
        "decay": 0.0 - (value * is_decay).sum(axis=1),
        "coefficient": value * used,
        "member": np.where(used[..., None], terms.regulator[term], NONE).astype(np.int32),
        "shape": (shape * used[..., None]).astype(np.int32),
        "constant": constant * used[..., None, None],
    }


def drawn(chain: Chain) -> dict[str, np.ndarray]:
    """`tables` with coefficients from their posterior, given the terms' constants."""
    filled, coefficients = chain.slots.term != EMPTY, chain.slots.coefficient.copy()
    count, covariance = filled.sum(), chain.step.covariance
    across = covariance[count:, :count]
    given = covariance[:count, :count] - across.T @ np.linalg.solve(
        covariance[count:, count:], across
    )
    sd = np.sqrt(np.maximum(np.diag(given), 1e-300))
    values, vectors = np.linalg.eigh(np.clip(given / sd / sd[:, None], -1, 1))
    coefficients[filled] += sd * (
        vectors @ (np.sqrt(values.clip(0)) * chain.rng.normal(size=count))
    )
    return tables(chain, coefficients)


def equations_of(stacked: dict[str, np.ndarray], weight: np.ndarray, source: str) -> Equations:
    """From `tables` that are stacked along a first axis of draws."""
    draw, target, _ = place = np.nonzero(stacked["coefficient"])
    terms = (stacked[name][place] for name in ("member", "shape", "coefficient", "constant"))
    whole = stacked["intercept"], stacked["decay"], np.full(len(weight), source), weight
    return Equations(*whole, draw, target, *terms)
