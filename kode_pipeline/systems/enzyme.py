"""Dai and Li's three enzymes: the negative feedback loop with a buffer of Ma et al. (2009)."""

import numpy as np

from kode_pipeline.systems.system import System

_MICHAELIS_CONSTANT = 0.1


def build(rng: np.random.Generator, experiments: int, from_zero: bool) -> System:
    """Experiments under a stimulus x0 in [0.5, 1.5], from random states or, as in the paper, 0."""
    stimulus = rng.uniform(0.5, 1.5, experiments)
    return System(
        variables=["x1", "x2", "x3"],
        rates=_rates,
        signs={("x0", "x1"): 1, ("x3", "x2"): 1, ("x1", "x3"): 1, ("x2", "x3"): -1},
        starts=np.zeros((experiments, 3)) if from_zero else rng.uniform(size=(experiments, 3)),
        gap=0.05,
        inputs={"x0": stimulus},
    )


def _rates(state: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    """Each active share x is switched on at a rate m(1 − x) and off at a rate m(x)."""
    x1, x2, x3 = state.T
    on, off = _saturation(1 - state).T, _saturation(state).T
    return np.column_stack(
        [
            10 * inputs[:, 0] * on[0] - 10 * off[0],
            10 * x3 * on[1] - 0.2 * off[1],
            10 * x1 * on[2] - 10 * x2 * off[2],
        ]
    )


def _saturation(substrate: np.ndarray) -> np.ndarray:
    """m(s) = s / (s + C)"""
    return substrate / (substrate + _MICHAELIS_CONSTANT)
