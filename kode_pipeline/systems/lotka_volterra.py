"""Dai and Li's pairs of prey (x1, x3, ...) and predator (x2, x4, ...)."""

from functools import partial

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.systems.system import System, numbered

_FIRST_PAIR = np.array([1.1, 0.4, 0.1, 0.4])
_PAIRS_IN_PAPER = 5


def build(rng: np.random.Generator, experiments: int, size: int) -> System:
    """Pairs that do not meet. Prey and predator start at the same number, drawn from [5, 15]."""
    if size % 2:
        raise InputError(f"Prey and predators come in pairs, so size must be even, not {size}.")
    variables = numbered("x", size)
    signs = {}
    for prey, predator in zip(variables[::2], variables[1::2], strict=True):
        signs[prey, predator], signs[predator, prey] = 1, -1
    # Further pairs repeat the paper's constants: ever faster cycles would fall between samples.
    constants = _FIRST_PAIR[:, None] + 0.2 * (np.arange(size // 2) % _PAIRS_IN_PAPER)
    return System(
        variables=variables,
        rates=partial(_rates, constants),
        signs=signs,
        starts=np.repeat(rng.uniform(5, 15, (experiments, size // 2)), 2, axis=1),
        gap=100 / 199,
        # The prey falls below 1e-6, and that tiny number decides when it returns.
        smallest=1e-30,
    )


def _rates(constants: np.ndarray, state: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    birth, predation, conversion, death = constants
    per_head = np.empty_like(state)
    per_head[:, ::2] = birth - predation * state[:, 1::2]
    per_head[:, 1::2] = conversion * state[:, ::2] - death
    return per_head * state
