"""What free runs through the data say of the draws: their band, and their faults."""

import numpy as np

from kode_pipeline.posterior.forecasting.band import Band, faded, middle_and_spread
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns

# This share of the free runs' squared error is common to all draws, and at least so many sds are.
_COMMON, _NARROWEST = 0.6, 0.02
# It builds up within this share of the time that a free run has typically lasted.
_OPENING = 0.3
# A variable is not reproduced if free runs miss this share of its variance, beyond the noise.
_MISSED = 0.5


def band(
    runs: FreeRuns,
    paths: np.ndarray,
    weight: np.ndarray,
    noise: np.ndarray,
    mean: np.ndarray | None,
) -> Band:
    """From the draws' paths (draw, row, regulator), given the `noise` sd (variable,).

    A variable that their median does not reproduce fades to its `mean`, if there is one, at the
    rate that suits the free runs best. The common part follows the error that is then left.
    """
    median = middle_and_spread(paths[..., : len(noise)], weight)[0]
    elapsed, typical, fading = runs.elapsed[:, None], np.median(runs.elapsed), None
    if mean is not None and (lost := ~reproduced(runs, median, noise)).any():
        rates = np.outer(np.r_[0, np.geomspace(0.03, 10, 11)] / typical, lost)
        errors = [runs.mean_squares(faded(median, elapsed, np.array([x, mean]))) for x in rates]
        fading = np.array([rates[np.argmin(errors, axis=0), np.arange(len(lost))], mean])
    excess = np.nan_to_num(runs.excess(faded(median, elapsed, fading), noise))
    sd = runs.sd * np.sqrt(_COMMON * excess**2 + _NARROWEST**2) * runs.seen.any(axis=0)
    return Band(sd, np.full(len(sd), _OPENING * typical), noise, fading=fading)


def reproduced(runs: FreeRuns, path: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(variable,) whether a path (row, regulator) follows the measurements."""
    return ~(runs.excess(path, noise) ** 2 > _MISSED)
