"""A system in which a variable that is no parent copies the parent in most experiments."""

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

from kode_pipeline.data.dataset import time_courses

VARIABLES = ["tracker", "bystander", "parent", "target"]
_TIMES = np.linspace(0, 10, 21)


def tracking(seed: int, experiments: int = 8, apart: int = 2, noise: float = 0.05) -> xr.Dataset:
    """d target/dt = parent / (1 + parent) - target / 2, under waves that differ by experiment.

    The tracker equals the parent except in `apart` experiments, where it has waves of its own.
    """
    rng = np.random.default_rng(seed)
    shape = (2, experiments, 3)
    speed, phase = rng.uniform(0.3, 1.2, shape), rng.uniform(0, 2 * np.pi, shape)
    together = rng.permutation(experiments)[apart:]

    def waves(time: float) -> np.ndarray:
        """(experiment, 3) the first three variables, between 0.1 and 1.9."""
        values = 1 + 0.45 * np.sin(speed * time + phase).sum(axis=0)
        values[together, 0] = values[together, 2]
        return values

    def rate(time: float, target: np.ndarray) -> np.ndarray:
        parent = waves(time)[:, 2]
        return parent / (1 + parent) - target / 2

    start = rng.uniform(0.5, 1.5, experiments)
    target = solve_ivp(rate, _TIMES[[0, -1]], start, t_eval=_TIMES, rtol=1e-7, atol=1e-9).y
    drivers = np.stack([waves(time) for time in _TIMES], axis=1)
    clean = np.dstack([drivers, target]).reshape(-1, len(VARIABLES))
    return time_courses(
        clean + noise * rng.standard_normal(clean.shape),
        np.tile(_TIMES, experiments),
        np.repeat(np.arange(1, experiments + 1), len(_TIMES)),
        VARIABLES,
    )
