"""What free runs say of the plausible equations: their weights, their band, and their faults."""

import numpy as np

from kode_pipeline.dynamics.band import Band, middle_and_spread
from kode_pipeline.dynamics.free_runs import FreeRuns

# A draw whose free runs err twice as much as another's gets 2 ** -_SHARPNESS of its weight.
_SHARPNESS = 2.0
# No forecast is taken to be better than this, in sds.
_LEAST_ERROR = 0.05
# A variable is not reproduced if free runs miss this share of its variance, beyond the noise.
_MISSED = 0.5


def weights(runs: FreeRuns, paths: np.ndarray) -> np.ndarray:
    """(draw,) from the paths (draw, row, regulator)."""
    error = np.nan_to_num(runs.error(paths))
    shares = np.exp(-_SHARPNESS * np.log(np.hypot(error, _LEAST_ERROR)).mean(axis=1))
    return shares / shares.sum()


def band(runs: FreeRuns, paths: np.ndarray, weight: np.ndarray, noise: np.ndarray) -> Band:
    """The band whose common part is as large as the free runs' errors beyond the noise."""
    median, _ = middle_and_spread(paths, weight)
    excess = np.nan_to_num(runs.error(median) ** 2 - (noise / runs.sd) ** 2, nan=1)
    sd = runs.sd * np.sqrt(np.maximum(excess, 0) + _LEAST_ERROR**2)
    ones = np.ones(len(sd))
    return Band(1.2 * ones, sd, np.median(runs.elapsed) / 4 * ones, noise)


def reproduced(runs: FreeRuns, path: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(variable,) whether a path (row, regulator) follows the measurements."""
    return ~(runs.error(path) ** 2 - (noise / runs.sd) ** 2 > _MISSED)
