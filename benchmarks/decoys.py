"""Systems in which a variable that is no parent explains the target in some experiments only."""

import numpy as np
import xarray as xr
from scipy.integrate import solve_ivp

from kode_pipeline.data.dataset import time_courses

VARIABLES = ["decoy", "bystander", "parent", "target"]
KINDS = ("tracking", "hidden confounder", "shifted mechanism", "constant confounder")
_TIMES = np.linspace(0, 10, 21)


def with_decoy(kind: str, seed: int, experiments: int = 8, noise: float = 0.05) -> xr.Dataset:
    """d target/dt = parent / (1 + parent) - target / 2 + hidden, under random waves.

    tracking              The decoy equals the parent, except in two experiments.
    hidden confounder     A hidden wave drives the target. The decoy shows it in every other
                          experiment, and goes its own way in the rest.
    shifted mechanism     In two experiments an unrecorded pulse raises both the target's
                          production and the decoy.
    constant confounder   The decoy shows the hidden wave in every experiment.
    """
    rng = np.random.default_rng(seed)
    shape = (2, experiments, 4)
    speed, phase = rng.uniform(0.3, 1.2, shape), rng.uniform(0, 2 * np.pi, shape)
    number, peak = rng.permutation(experiments), rng.uniform(3, 7, experiments)

    def drivers(time: float) -> np.ndarray:
        """(4, experiment) the first three variables, and the hidden term."""
        decoy, bystander, parent, wave = 1 + 0.45 * np.sin(speed * time + phase).sum(axis=0).T
        pulse = (number < 2) * 2 * np.exp(-(((time - peak) / 2) ** 2))
        decoy, hidden = {
            "tracking": (np.where(number < 2, decoy, parent), 0 * wave),
            "hidden confounder": (np.where(number % 2, decoy, wave), 0.4 * wave),
            "shifted mechanism": (decoy + pulse, 0.4 * pulse),
            "constant confounder": (wave, 0.4 * wave),
        }[kind]
        return np.array([decoy, bystander, parent, hidden])

    def rate(time: float, target: np.ndarray) -> np.ndarray:
        parent, hidden = drivers(time)[2:]
        return parent / (1 + parent) - target / 2 + hidden

    start = rng.uniform(0.5, 1.5, experiments)
    target = solve_ivp(rate, _TIMES[[0, -1]], start, t_eval=_TIMES, rtol=1e-6, atol=1e-8).y
    others = np.transpose([drivers(time)[:3] for time in _TIMES], (2, 0, 1))
    clean = np.dstack([others, target]).reshape(-1, len(VARIABLES))
    return time_courses(
        clean + noise * rng.standard_normal(clean.shape),
        np.tile(_TIMES, experiments),
        np.repeat(np.arange(1, experiments + 1), len(_TIMES)),
        VARIABLES,
    )
