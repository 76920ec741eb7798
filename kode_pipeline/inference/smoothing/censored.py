"""Trajectories through cells that are only known to be at or below a detection limit.

Expectation propagation stands a normal measurement in for each: the one that, with all the other
cells, gives the trajectory the mean and the variance that the limit would give it.
"""

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing.smoother import Smoother, Trajectories, Tuning, left_out
from kode_pipeline.model.observation import censored

_ROUNDS = 12


def with_limits(
    timeline: Timeline,
    values: np.ndarray,
    limit: np.ndarray,
    amounts: np.ndarray,
    tuning: Tuning,
    paths: Trajectories,
) -> Trajectories:
    """`paths`, which were fitted to `values` (sample, variable), given the `limit`s too.

    `amounts` (variable,) says where zero may be a bound.
    """
    cells = sample, variable = np.nonzero(np.isfinite(limit))
    if not len(sample):
        return paths
    # A series that is never detected needs a lower end too. That of an amount is zero.
    known = np.fmax(values, limit)
    least, most = np.nanmin(known, axis=0)[variable], np.nanmax(known, axis=0)[variable]
    high, knots = limit[cells], (timeline.knot_of_sample[sample], variable)
    low = high - 2 * np.where(most > least, most - least, 1)
    low = np.where(amounts[variable] & (least >= 0) & (high > 0), np.maximum(low, 0), low)
    unit = np.maximum(paths.noise[variable], 1e-6 * (high - low))
    filled, weight = values.copy(), np.ones(values.shape)
    filled[cells], weight[cells] = (low + high) / 2, 1 / (1 + ((high - low) / unit) ** 2)
    for _ in range(_ROUNDS):
        fit = Smoother(timeline, filled, weight).trajectories(tuning)
        mean, variance = left_out(
            filled[cells], weight[cells], fit.value[knots], fit.variance[knots]
        )
        value, variance = censored(mean, variance * unit**2, unit**2, low, high)
        # Half a step at a time, since the neighbours move too.
        new, old = unit**2 / np.maximum(variance, unit**2) / 2, weight[cells] / 2
        filled[cells] = (old * filled[cells] + new * value) / (old + new)
        weight[cells] = old + new
    return paths._replace(value=fit.value, slope=fit.slope, variance=fit.variance)
