"""Trajectories from samples: tune the smoother, then evaluate it at the knots and the nodes."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.core import tuning
from kode_pipeline.core.panels import panels
from kode_pipeline.core.timeline import Timeline


class Trajectories(NamedTuple):
    """Smoothed variables, NaN in an experiment that never measured them."""

    knot_value: np.ndarray
    knot_slope: np.ndarray
    node_value: np.ndarray
    node_slope: np.ndarray
    bandwidth: np.ndarray
    """(experiment, variable), in units of time."""
    penalty: np.ndarray
    """(experiment, variable) the noise variance of one sample relative to the kernel's."""
    noise: np.ndarray
    """(variable,) the noise sd: the root of RSS / tr(I - A)."""
    leverage: np.ndarray
    """(variable,) the mean of A's diagonal: 1 if the fit interpolates."""


def smooth_samples(timeline: Timeline, values: np.ndarray, pooled: bool, seed: int) -> Trajectories:
    """Smooth `values` (sample, variable), in which NaN means not measured."""
    centre, spread = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    spread[spread == 0] = 1
    standard = (values - centre) / spread
    mean, count = timeline.average(standard)
    scatter = np.nansum((standard - mean[timeline.knot_of_sample]) ** 2, axis=0)
    unit = timeline.typical_gap

    knots = list(panels(timeline.time / unit, timeline.experiment, mean, count))
    tuned = tuning.pooled(knots, scatter) if pooled else tuning.separate(knots, seed)
    shape = (timeline.experiment[-1] + 1, values.shape[1])
    bandwidth, penalty = (np.broadcast_to(each, shape) for each in tuned)

    value, slope, leverage = _evaluate(timeline, mean, count, bandwidth, penalty)
    n_knots = len(timeline.time)
    squares = scatter + np.nansum(count * (mean - value[:n_knots]) ** 2, axis=0)
    freedom = np.maximum(count.sum(axis=0) - leverage.sum(axis=0), 1e-9)
    value, slope = centre + spread * value, slope * spread / unit
    return Trajectories(
        value[:n_knots],
        slope[:n_knots],
        value[n_knots:],
        slope[n_knots:],
        bandwidth * unit,
        penalty,
        spread * np.sqrt(squares / freedom),
        leverage.sum(axis=0) / (count > 0).sum(axis=0),
    )


def _evaluate(
    timeline: Timeline,
    mean: np.ndarray,
    count: np.ndarray,
    bandwidth: np.ndarray,
    penalty: np.ndarray,
) -> np.ndarray:
    """Value, slope and leverage (knot then node, variable). Nodes are steps without data."""
    time = np.r_[timeline.time, timeline.node_time] / timeline.typical_gap
    experiment = np.r_[timeline.experiment, timeline.experiment[timeline.node_knot]]
    order = np.lexsort((time, experiment))
    blank = np.zeros((len(timeline.node_time), mean.shape[1]))
    mean, count = np.r_[mean, blank], np.r_[count, blank]
    result = np.empty((3, *mean.shape))
    for panel in panels(time[order], experiment[order], mean[order], count[order]):
        noise = penalty[panel.experiments, :, None]
        factor = panel.filter(bandwidth[panel.experiments, :, None], noise)
        posterior, level_share = panel.fit(factor)
        unexplained = (factor.inverse_diagonal() - level_share) * noise / np.maximum(panel.count, 1)
        unknown = np.where(panel.count.any(axis=0), 0, np.nan)
        parts = (
            posterior.value + unknown,
            posterior.slope + unknown,
            (1 - unexplained) * (panel.count > 0),
        )
        real = panel.point >= 0
        result[:, order[panel.point[real]]] = [part[real][..., 0] for part in parts]
    return result
