"""Lorenz's chaotic ring of 1996: dx_i/dt = (x_{i+1} − x_{i−2}) x_{i−1} − x_i + 8."""

from dataclasses import replace

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.systems.system import System, numbered

_FORCING = 8.0
_SETTLING_TIME = 2.0


def build(rng: np.random.Generator, experiments: int, size: int) -> System:
    """Experiments that start near the attractor. No edge has a fixed sign."""
    if size < 4:
        raise InputError(f"Lorenz-96 needs a size of 4 or more, not {size}.")
    variables = numbered("x", size)
    system = System(
        variables=variables,
        rates=_rates,
        signs={
            (variables[(index + step) % size], target): 0
            for index, target in enumerate(variables)
            for step in (-2, -1, 1)
        },
        starts=rng.normal(2, 3, (experiments, size)),
        gap=0.05,
    )
    settled = system.integrate(system.starts, system.levels, np.array([0, _SETTLING_TIME]))
    return replace(system, starts=settled[:, -1])


def _rates(state: np.ndarray, inputs: np.ndarray) -> np.ndarray:
    ring = np.hstack([state[:, -2:], state, state[:, :1]])
    return (ring[:, 3:] - ring[:, :-3]) * ring[:, 1:-2] - state + _FORCING
