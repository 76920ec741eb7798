"""What free runs say of the plausible equations: their weights, their band, and their faults."""

import numpy as np

from kode_pipeline.dynamics.band import Band, middle_and_spread
from kode_pipeline.dynamics.free_runs import FreeRuns

# A draw whose free runs err twice as much as another's gets 2 ** -_SHARPNESS of its weight.
_SHARPNESS = 2.0
# The joint fit has this weight against the regressions where the best free runs are exact, and
# half of it where they err by so many sds: it is the first to suffer if the form is wrong.
_JOINT_WEIGHT, _JOINT_ERROR = 1.5, 0.3
LEAST_ERROR = 0.05
"""No forecast is taken to be better than this, in sds."""
# A variable is not reproduced if free runs miss this share of its variance, beyond the noise.
_MISSED = 0.5


def weights(runs: FreeRuns, paths: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """(draw,) from the paths (draw, row, regulator), and which draws are the `joint` fit's."""
    error = np.sqrt(np.mean(np.nan_to_num(runs.error(paths)) ** 2, axis=1) + LEAST_ERROR**2)
    share = _JOINT_WEIGHT / (1 + (error.min() / _JOINT_ERROR) ** 2) / max(joint.sum(), 1)
    shares = np.where(joint, share, 1 / (~joint).sum()) * error**-_SHARPNESS
    return shares / shares.sum()


def band(runs: FreeRuns, paths: np.ndarray, weight: np.ndarray, noise: np.ndarray) -> Band:
    """The band whose common part is as large as the free runs' errors beyond the noise."""
    median, _ = middle_and_spread(paths, weight)
    excess = np.nan_to_num(runs.error(median) ** 2 - (noise / runs.sd) ** 2, nan=1)
    sd = runs.sd * np.sqrt(np.maximum(excess, 0) + LEAST_ERROR**2)
    ones = np.ones(len(sd))
    return Band(1.2 * ones, sd, np.median(runs.elapsed) / 4 * ones, noise)


def reproduced(runs: FreeRuns, path: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(variable,) whether a path (row, regulator) follows the measurements."""
    return ~(runs.error(path) ** 2 - (noise / runs.sd) ** 2 > _MISSED)
