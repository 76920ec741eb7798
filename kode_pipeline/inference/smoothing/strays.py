"""Cells that do not belong to their trajectory.

A cell is good, or else a draw from a broad distribution. How often that is, for single cells and
for whole samples, is learned from all variables together. A good cell's error with itself left out
has Student's distribution, and a wider one where the cells around it are hard to predict too: a
real transient shows in its neighbours, or at the same time in the other experiments.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.special import betaln, expit, logit, ndtri

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing.smoother import Trajectories, left_out
from kode_pipeline.model.observation import level_moments, likeliest_shape

# A cell is set aside for judgement if normal noise would reach so far in this share of variables.
_SUSPECT = 0.02
_FREEDOM = 8
# The Beta prior of the rates of stray cells and of stray samples.
_STRAY, _GOOD = 0.1, 100.0


class _Errors:
    """Each cell's `error` (sample, variable) in units of `sd`, in a fit that is without it."""

    def __init__(self, timeline: Timeline, values: np.ndarray) -> None:
        self._knot, self._values = timeline.knot_of_sample, values
        self.error, self.sd = np.empty((2, *values.shape))

    def update(self, columns: np.ndarray, out: np.ndarray, paths: Trajectories) -> None:
        """From the `paths` of some variables, fitted without the cells that are `out`."""
        values, at = self._values[:, columns], (paths.value[self._knot], paths.variance[self._knot])
        mean, variance = left_out(values, ~out[:, columns], *at)
        # Exact data have no noise to be measured against.
        sd = np.maximum(paths.noise, 1e-6 * np.fmax.reduce(np.abs(values))) * np.sqrt(1 + variance)
        with np.errstate(invalid="ignore"):
            self.error[:, columns], self.sd[:, columns] = (values - mean) / sd, sd


def find_strays(
    timeline: Timeline,
    values: np.ndarray,
    exempt: np.ndarray,
    paths: Trajectories,
    without: Callable[[np.ndarray, np.ndarray], Trajectories],
) -> np.ndarray:
    """(sample, variable) the probability that each of the `values` is stray; 0 if it is `exempt`.

    `paths` were fitted to them all. `without(columns, out)` fits some variables again, without the
    cells that are `out`. Strays hide each other, so suspects are set aside before any is judged.
    """
    errors, out = _Errors(timeline, values), np.zeros(values.shape, bool)
    errors.update(np.arange(values.shape[1]), out, paths)
    judged, stray = np.isfinite(errors.error) & ~exempt, np.zeros(values.shape)

    def refit(columns: np.ndarray) -> None:
        if len(columns):
            errors.update(columns, out, without(columns, out))

    # The second pass is for the suspects' neighbours. Replicates that agree are no strays.
    for _ in range(2):
        spared = np.logical_or.reduceat(out, timeline.first_sample)[timeline.knot_of_sample]
        new = _suspects(timeline, np.where(judged & ~spared, np.abs(errors.error), np.nan))
        out |= new
        refit(np.flatnonzero(new.any(axis=0)))
    while out.any():
        factor = np.where(out, _log_bayes_factor(timeline, values, out, errors), -np.inf)
        stray[out] = _probability(np.nan_to_num(factor, nan=-np.inf), judged)[out]
        back = out & (stray <= 0.5)
        out &= ~back
        if not len(columns := np.flatnonzero(back.any(axis=0) & out.any(axis=0))):
            break
        refit(columns)
    return stray


def _neighbours(timeline: Timeline, cells: np.ndarray) -> list[np.ndarray]:
    """`cells` (sample, variable) one and two samples away, to both sides; NaN beyond a series."""
    series = pd.DataFrame(cells).groupby(timeline.experiment[timeline.knot_of_sample])
    return [series.shift(step).to_numpy() for step in (-2, -1, 1, 2)]


def _suspects(timeline: Timeline, size: np.ndarray) -> np.ndarray:
    """Only the worst of some neighbours, since a spike makes errors around it too."""
    robust_sd = np.minimum(pd.DataFrame(size).median().to_numpy() / ndtri(0.75), 1)
    near = np.array(_neighbours(timeline, size))
    is_worst = ~((near[:2] > size) | (near[2:] >= size)).any(axis=0)
    return is_worst & (size > -ndtri(_SUSPECT / 2 / len(size)) * robust_sd)


def _widening(
    timeline: Timeline, out: np.ndarray, errors: _Errors, level: np.ndarray
) -> np.ndarray:
    """(sample, variable) the mean squared error of the cells that are most like each one.

    Those are its neighbours, the cells at its `level`, or those at its time in all experiments.
    """
    squares = np.where(out, np.nan, errors.error**2)
    near = _neighbours(timeline, squares)
    beside = (1 + np.nansum(near, axis=0)) / (1 + np.isfinite(near).sum(axis=0))
    level = np.nan_to_num(level)
    shape = likeliest_shape(np.nan_to_num(squares), np.isfinite(squares), level)
    # The lower quartile, since strays in two of three experiments are no pattern yet.
    since = timeline.since_start[timeline.knot_of_sample]
    at_once = pd.DataFrame(errors.error**2).groupby(since)
    quartile = at_once.quantile(0.25, "lower").where(at_once.count() > 2).loc[since].to_numpy()
    by_level = shape(level, level_moments(level))
    return np.fmax(np.fmax(beside, quartile / ndtri(0.625) ** 2), np.fmax(by_level, 1))


def _log_bayes_factor(
    timeline: Timeline, values: np.ndarray, out: np.ndarray, errors: _Errors
) -> np.ndarray:
    """(sample, variable) for stray against good. A stray may be several times the usual value."""
    miss = errors.error * errors.sd
    sd = errors.sd * np.sqrt(_widening(timeline, out, errors, values - miss))
    kept = pd.DataFrame(np.where(out, np.nan, values))
    width = np.fmax(np.sqrt((kept**2).mean().to_numpy()), sd)
    with np.errstate(invalid="ignore", divide="ignore"):
        good = _log_student(miss, sd, _FREEDOM)
        return _log_student(values - kept.mean().to_numpy(), width, 2) - good


def _log_student(x: np.ndarray, scale: np.ndarray, freedom: float) -> np.ndarray:
    constant = betaln(0.5, freedom / 2) + np.log(freedom) / 2
    return -(freedom + 1) / 2 * np.log1p((x / scale) ** 2 / freedom) - np.log(scale) - constant


def _probability(log_factor: np.ndarray, judged: np.ndarray) -> np.ndarray:
    """(sample, variable) with the two rates by expectation-maximisation.

    In a stray sample, each cell is as likely stray as not.
    """
    sample, variable = np.nonzero(log_factor > -1e300)
    factor, cells = log_factor[sample, variable], judged.sum(axis=1)
    good = cells - np.bincount(sample, minlength=len(cells))

    def log_likelihood(rate: float) -> np.ndarray:
        each = np.logaddexp(np.log1p(-rate), np.log(rate) + factor)
        return np.bincount(sample, each, len(cells)) + good * np.log1p(-rate)

    cell_rate = sample_rate = 1 / _GOOD
    for _ in range(30):
        whole = expit(logit(sample_rate) + log_likelihood(0.5) - log_likelihood(cell_rate))
        whole *= cells > 1
        alone = (1 - whole[sample]) * expit(logit(cell_rate) + factor)
        cell_rate = (alone.sum() + _STRAY) / ((1 - whole) @ cells + _GOOD)
        sample_rate = (whole.sum() + _STRAY) / (len(whole) + _GOOD)
    result = np.zeros(judged.shape)
    result[sample, variable] = alone + whole[sample] * expit(factor)
    return result
