"""Trajectories from samples: tune the smoother, then evaluate it at the knots and the nodes."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing import tuning
from kode_pipeline.inference.smoothing.clock import Clock
from kode_pipeline.inference.smoothing.panels import panels

# Those above 1 are for designs whose first gaps are short: only they can show so fast a start.
_SLOWINGS = (0.0, 0.08, 0.25, 0.75, 4.0, 25.0)
# What an uneven clock must gain in -2 log likelihood.
_PRICE_OF_SLOWING = 3.0


class Tuning(NamedTuple):
    """The smoother's constants."""

    bandwidth: np.ndarray
    """(experiment, variable), in typical gaps."""
    penalty: np.ndarray
    """(experiment, variable) the noise variance of one sample relative to the kernel's."""
    slowing: np.ndarray
    """(variable,) see `Clock`."""


class Trajectories(NamedTuple):
    """Smoothed variables, NaN in an experiment that never measured them."""

    value: np.ndarray
    """(knot then node, variable)"""
    slope: np.ndarray
    noise: np.ndarray
    """(variable,) the noise sd: the root of RSS / tr(I - A)."""
    leverage: np.ndarray
    """(variable,) the mean of A's diagonal: 1 if the fit interpolates."""
    variance: np.ndarray
    """(knot, variable) that of `value`, relative to the noise's."""


def left_out(
    sample: np.ndarray, weight: np.ndarray, value: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A trajectory's `value` and `variance` at a sample, had that sample been left out."""
    others = np.maximum(1 - weight * variance, 1e-12)
    return sample - (sample - value) / others, variance / others


class Smoother:
    """For `values` (sample, variable), in which NaN means not measured.

    `weight` is each one's precision relative to a sample's. Tuning takes it to be 1.
    """

    def __init__(
        self, timeline: Timeline, values: np.ndarray, weight: np.ndarray | float = 1.0
    ) -> None:
        self._timeline = timeline
        sure = np.where(np.greater_equal(weight, 1), values, np.nan)
        self._centre, self._spread = np.nanmean(sure, axis=0), np.nanstd(sure, axis=0)
        self._spread[self._spread == 0] = 1
        standard = (values - self._centre) / self._spread
        self._mean, self._count = timeline.average(standard, weight)
        self._scatter = np.nansum((standard - self._mean[timeline.knot_of_sample]) ** 2, axis=0)

    def tune_separately(self, seed: int) -> Tuning:
        """The paper's rule, for each experiment alone."""
        time = Clock.of(self._timeline, 0).knot
        knots = list(panels(time, self._timeline.experiment, self._mean, self._count))
        return Tuning(*tuning.separate(knots, seed), np.zeros(len(self._scatter)))

    def tune_pooled(self, settling: bool, coarse: bool = False) -> Tuning:
        """By restricted likelihood; with `settling`, slow the clock for as long as that helps."""
        bandwidth, penalty, slowing, least = np.full((4, len(self._scatter)), np.inf)
        active = np.arange(len(self._scatter))
        timeline = self._timeline
        first_gap = np.median(timeline.gap[np.diff(timeline.gap_start, prepend=-2) > 1])
        most = (np.inf if first_gap < 0.9 * timeline.typical_gap else 1) if settling else 0
        for trial in (each for each in _SLOWINGS if each <= most):
            time, experiment = Clock.of(timeline, trial).knot, timeline.experiment
            knots = list(panels(time, experiment, self._mean[:, active], self._count[:, active]))
            widths, penalties, loss = tuning.pooled(knots, self._scatter[active], coarse)
            loss += _PRICE_OF_SLOWING * (trial > 0)
            better = loss < least[active]
            won = active[better]
            bandwidth[won], penalty[won] = widths[better], penalties[better]
            slowing[won], least[won] = trial, loss[better]
            if not len(active := active[loss < least[active] + _PRICE_OF_SLOWING]):
                break
        rows = (self._timeline.experiment[-1] + 1, 1)
        return Tuning(np.tile(bandwidth, rows), np.tile(penalty, rows), slowing)

    def trajectories(self, tuned: Tuning) -> Trajectories:
        """The fit under a tuning."""
        n_knots, n_variables = self._mean.shape
        result = np.empty((3, n_knots + len(self._timeline.node_time), n_variables))
        for slowing in np.unique(tuned.slowing):
            chosen = tuned.slowing == slowing
            result[..., chosen] = self._evaluate(Clock.of(self._timeline, slowing), tuned, chosen)
        value, slope, variance = result
        leverage = np.nan_to_num(variance[:n_knots]) * self._count
        misfit = np.nansum(self._count * (self._mean - value[:n_knots]) ** 2, axis=0)
        freedom = np.maximum(self._count.sum(axis=0) - leverage.sum(axis=0), 1e-9)
        return Trajectories(
            self._centre + self._spread * value,
            self._spread * slope,
            self._spread * np.sqrt((self._scatter + misfit) / freedom),
            leverage.sum(axis=0) / (self._count > 0).sum(axis=0),
            variance[:n_knots],
        )

    def _evaluate(self, clock: Clock, tuned: Tuning, chosen: np.ndarray) -> np.ndarray:
        """Value, slope and variance (knot then node, chosen). Nodes are steps without data."""
        timeline, time = self._timeline, np.r_[clock.knot, clock.node]
        experiment = np.r_[timeline.experiment, timeline.experiment[timeline.node_knot]]
        order = np.lexsort((time, experiment))
        blank = np.zeros((len(clock.node), chosen.sum()))
        mean, count = (np.r_[each[:, chosen], blank][order] for each in (self._mean, self._count))
        result = np.empty((3, *mean.shape))
        for panel in panels(time[order], experiment[order], mean, count):
            width, noise = (each[panel.experiments][:, chosen, None] for each in tuned[:2])
            factor = panel.filter(width, noise)
            posterior, variance = panel.fit(factor), panel.diagonals(factor)[1] / noise
            unknown = np.where(panel.count.any(axis=0), 0, np.nan)
            parts = posterior.value + unknown, posterior.slope + unknown, variance + unknown
            real = panel.point >= 0
            result[:, order[panel.point[real]]] = [part[real][..., 0] for part in parts]
        result[1] *= clock.pace[:, None]
        return result
