"""What free runs say of the plausible equations: their weights, their band, and their faults."""

import numpy as np

from kode_pipeline.posterior.forecasting.band import Band, middle_and_spread
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns

# A draw whose free runs err twice as much as another's gets 2 ** -_SHARPNESS of its weight.
_SHARPNESS = 2.0
# The joint fit has this weight against the regressions where the best free runs are exact, and
# less with `doubt`: it is the first to suffer if the form is wrong.
_JOINT_WEIGHT, _DOUBTFUL_ERROR = 1.5, 0.3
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


def weights(runs: FreeRuns, paths: np.ndarray, joint: np.ndarray) -> np.ndarray:
    """(draw,) from the paths (draw, row, regulator), and which draws are the `joint` fit's."""
    error = np.sqrt(runs.mean_squares(paths).mean(axis=1) + LEAST_ERROR**2)
    share = _JOINT_WEIGHT / doubt(error.min()) / max(joint.sum(), 1)
    shares = np.where(joint, share, 1 / (~joint).sum()) * error**-_SHARPNESS
    return shares / shares.sum()


def band(runs: FreeRuns, paths: np.ndarray, weight: np.ndarray, noise: np.ndarray) -> Band:
    """The band whose common part follows the free runs' errors beyond the noise."""
    median, _ = middle_and_spread(paths, weight)
    excess = np.nan_to_num(runs.excess(median, noise), nan=1)
    sd = runs.sd * np.sqrt(_COMMON * excess**2 + _NARROWEST**2)
    return Band(sd, np.full(len(sd), _OPENING * np.median(runs.elapsed)), noise)


def reproduced(runs: FreeRuns, path: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(variable,) whether a path (row, regulator) follows the measurements."""
    return ~(runs.excess(path, noise) ** 2 > _MISSED)
