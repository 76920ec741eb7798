"""Treatments that the data do not name, but which end at the same time in every experiment.

Where one ends, the slopes of its targets jump. Trajectories bend anyway, but not in all
experiments at one time more than both before and after.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from kode_pipeline.data.timeline import Timeline

_FALSE_ALARMS = 1e-3


def switch_time(timeline: Timeline, values: np.ndarray) -> float | None:
    """The time since the start at which the slopes of `values` (knot, variable) jump, if any."""
    time, start = timeline.time, timeline.gap_start
    # A bend is the distance from the line between the samples two gaps before and after.
    knot = start[:-3][start[3:] - start[:-3] == 3] + 2
    along = ((time[knot] - time[knot - 2]) / (time[knot + 2] - time[knot - 2]))[:, None]
    line = (1 - along) * values[knot - 2] + along * values[knot + 2]
    bends = pd.DataFrame((values[knot] - line) ** 2)
    size = (bends / bends.mean()).mean(axis=1).to_numpy()
    table = pd.Series(size, [timeline.since_start[knot], timeline.experiment[knot]]).unstack()
    table = np.log(table.where(table > 0).dropna())
    if min(table.shape) < 3:
        return None
    # (time, experiment) how far each bend exceeds the usual ones before it, and those after it.
    before, after = (each.expanding(2).median().shift() for each in (table, table[::-1]))
    excess = (table - np.maximum(before, after[::-1])).dropna()
    if excess.empty:
        return None
    rise = excess.mean(axis=1)
    peak = excess.loc[rise.idxmax()]
    if stdtr(len(peak) - 1, -peak.mean() / max(peak.sem(), 1e-9)) * len(rise) > _FALSE_ALARMS:
        return None
    # The relaxation that follows a switch bends too.
    return float(min(rise.index[rise > 0], key=lambda each: _misfit(timeline, values, each)))


def _misfit(timeline: Timeline, values: np.ndarray, until: float) -> float:
    """Σ log RSS of each value on the one before, with an intercept for each treatment."""
    start = timeline.gap_start
    treatment = np.where(timeline.since_start[start] < until, timeline.experiment[start], -1)
    both = np.isfinite(values[start] + values[start + 1])
    sides = (pd.DataFrame(values[knot]).where(both) for knot in (start, start + 1))
    x, y = (each - each.groupby(treatment).transform("mean") for each in sides)
    squares = (y**2).sum() - (x * y).sum() ** 2 / (x**2).sum()
    return float(np.log(squares[squares > 0]).sum())


def treatments(timeline: Timeline, until: float) -> np.ndarray:
    """(experiment, node) 1 from the start of each time course `until` a time since then."""
    knot = timeline.node_knot
    experiment = timeline.experiment[knot]
    on = timeline.since_start[knot] < until
    return 1.0 * (on & (experiment == np.unique(experiment[on])[:, None]))
