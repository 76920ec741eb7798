"""What free runs say of the plausible equations: their weights, their band, and their faults."""

import numpy as np

from kode_pipeline.posterior.forecasting.band import Band, middle_and_spread
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns

_DOUBTFUL_ERROR = 0.3
LEAST_ERROR = 0.05
"""Free runs that err by less than this many sds count as about equally good."""
# This share of the free runs' squared error is common to all draws, and at least so many sds are.
_COMMON, _NARROWEST = 0.6, 0.02
# It builds up within this share of the time that a free run has typically lasted.
_OPENING = 0.3
# A variable is not reproduced if free runs miss this share of its variance, beyond the noise.
_MISSED = 0.5


def doubt(error: float) -> float:
    """How much less to rely on the equations' form if free runs err by so many sds: at least 1."""
    return 1 + (error / _DOUBTFUL_ERROR) ** 2


def band(runs: FreeRuns, paths: np.ndarray, posterior, noise: np.ndarray, mean) -> Band:
    """The band whose common part follows the free runs' errors beyond the noise."""
    median, _ = middle_and_spread(paths, posterior.draws.weight)
    excess = np.nan_to_num(runs.excess(median, noise), nan=1)
    sd = runs.sd * np.sqrt(_COMMON * excess**2 + _NARROWEST**2)
    return Band(sd, np.full(len(sd), _OPENING * np.median(runs.elapsed)), noise)


def reproduced(runs: FreeRuns, path: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(variable,) whether a path (row, regulator) follows the measurements."""
    return ~(runs.excess(path, noise) ** 2 > _MISSED)
