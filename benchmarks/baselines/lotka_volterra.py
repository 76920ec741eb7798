"""A generalised Lotka-Volterra model, fitted by ridge regression.

Each variable's Δlog(x)/Δt is regressed on the mean state and the inputs of the gaps in which it is
present at both ends. A forecast solves those equations, and stays within the range of the data.
"""

from functools import partial

import numpy as np
import xarray as xr
from sklearn.linear_model import Ridge

from benchmarks.baselines import Peer
from benchmarks.baselines.arrays import edge_table, levels, series

_STEPS = 16
"""Of a forecast, in each gap."""


def fit(data: xr.Dataset, seed: int, ridge: float) -> Peer:
    """`ridge` is the penalty on standardised regulators; self-limitation gets a hundredth of it.

    A variable that is often absent and then appears, as a product does, gets Δx/Δt instead.
    """
    times, values = series(data)
    count, samples = data.sizes["variable"], np.concatenate(values)
    before, after = (np.concatenate([each[part] for each in values]) for part in np.s_[:-1, 1:])
    middle = np.c_[(before + after)[:, :count] / 2, before[:, count:]]
    gaps = np.concatenate([np.diff(each) for each in times])
    present = (before > 0) & (after > 0)
    appears = (before <= 0) & (after != 0)
    per_head = ((appears.mean(axis=0) < 0.1) & (present.sum(axis=0) > 2))[:count]
    sd = np.where(np.ptp(samples, axis=0) > 0, samples.std(axis=0), 1)
    slopes, intercepts, sizes = np.zeros((count, len(sd))), np.zeros(count), np.ones(count)
    for target in range(count):
        rows, scale = (present[:, target], np.log) if per_head[target] else (gaps > 0, np.asarray)
        rate = (scale(after[rows, target]) - scale(before[rows, target])) / gaps[rows]
        units = np.where(np.arange(len(sd)) == target, sd / 10, sd)
        fitted = Ridge(ridge).fit(middle[rows] / units, rate)
        slopes[target], intercepts[target] = fitted.coef_ / units, fitted.intercept_
        sizes[target] = rate.std() or 1
    ends = samples[:, :count].min(axis=0), samples[:, :count].max(axis=0)
    edges = edge_table(data, np.abs(slopes) * sd / sizes[:, None])
    return Peer(edges, partial(_simulate, slopes, intercepts, per_head, ends))


def _simulate(
    slopes: np.ndarray,
    intercepts: np.ndarray,
    per_head: np.ndarray,
    ends: tuple[np.ndarray, np.ndarray],
    start: dict[str, float],
    times: np.ndarray,
    inputs: dict[str, np.ndarray],
) -> np.ndarray:
    path = [state := np.array(list(start.values()))]
    for gap, level in zip(np.diff(times), levels(inputs, times), strict=False):
        for _ in range(_STEPS):
            change = gap / _STEPS * (intercepts + slopes @ np.concatenate([state, level]))
            grown = state * np.exp(np.minimum(change, 50))
            state = np.where(per_head, grown, state + change).clip(*ends)
        path.append(state)
    return np.array(path)
