"""How much each variable changes over time beyond its noise.

In each experiment the values are projected on cosines of the rank of their times. Change shows in
the slow cosines. Noise shows equally in all of them, and between replicates. So F tests of the
slowest few against the rest need no replicates and no fitted curve, and take a few matrix products
for a whole transcriptome.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import fdtrc

_COSINES = (1, 2, 4, 8, 16, 32, 64)
"""The numbers of slow cosines that are tried in each experiment."""


class Change(NamedTuple):
    """For each variable, the evidence that it changes."""

    p_value: np.ndarray
    """How often noise around a level for each experiment would look as much like change. It is
    conservative, and 0 where the samples are too few to tell."""
    ratio: np.ndarray
    """The variance along the slow cosines over that of the noise; about 1 without change."""

    def ranking(self) -> np.ndarray:
        """The variables' positions, from the one that changes most clearly."""
        return np.lexsort((-self.ratio, self.p_value))


def change_in(data: xr.Dataset) -> Change:
    """The change of each variable of a Dataset."""
    return change_over_time(data["value"].values, data["time"].values, data["experiment"].values)


def change_over_time(values: np.ndarray, time: np.ndarray, experiment: np.ndarray) -> Change:
    """The change of each column of `values` (sample, variable), in which NaN is not measured."""
    values, least_noise = _stabilised(values)
    series = pd.factorize(experiment)[0]
    # Experiments that are a lone steady state form one series, in which any difference is change.
    lone = np.bincount(series, np.isfinite(time))[series] == 0
    time, series = np.where(lone, series, time), np.where(lone, -1, series)
    p_value, ratio = np.zeros(values.shape[1]), np.zeros(values.shape[1])
    measured = ~np.isnan(values)
    patterns = pd.Series([column.tobytes() for column in np.packbits(measured, axis=0).T])
    for columns in patterns.groupby(patterns).indices.values():
        rows = measured[:, columns[0]]
        block = values[np.ix_(rows, columns)]
        p_value[columns], ratio[columns] = _test(
            block, time[rows], series[rows], least_noise[columns]
        )
    return Change(p_value, ratio)


def _stabilised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Values whose noise is more even, and the least variance that each variable's noise can have.

    Variables that are never negative get their square root. One that has zeros is taken for counts,
    in units of the smallest value: their roots have a variance of a quarter unit, even if a few
    replicates happen to agree.
    """
    unsigned = ~(values < 0).any(axis=0)
    unit = np.min(values, where=values > 0, initial=np.inf)
    counted = unsigned & (values == 0).any(axis=0) & np.isfinite(unit)
    return np.where(unsigned, np.sqrt(np.abs(values)), values), np.where(counted, unit / 4, 0)


def _test(
    values: np.ndarray, time: np.ndarray, series: np.ndarray, least_noise: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The smallest p-value of the nested F tests, times their number, and its ratio."""
    total, freedom = np.zeros(values.shape[1]), 0
    explained, spent = np.zeros((len(_COSINES), values.shape[1])), np.zeros(len(_COSINES), int)
    for code in np.unique(series):
        own = values[series == code]
        own = own - own.mean(axis=0)
        rank = np.unique(time[series == code], return_inverse=True)[1]
        if code < 0:
            means = pd.DataFrame(own).groupby(rank).transform("mean").to_numpy()
            explained, spent = explained + (means**2).sum(axis=0), spent + rank.max()
        else:
            # Without replicates, the fastest third of the cosines is kept for the noise.
            counts = np.minimum(_COSINES, min(rank.max(), 2 * (len(own) - 1) // 3))
            angles = np.outer(rank + 0.5, np.arange(counts.max() + 1)) * np.pi / (rank.max() + 1)
            power = (np.linalg.qr(np.cos(angles))[0].T @ own) ** 2
            explained, spent = explained + power.cumsum(axis=0)[counts], spent + counts
        total, freedom = total + (own**2).sum(axis=0), freedom + len(own) - 1
    tests = np.unique(spent, return_index=True)[1]
    tests = tests[(spent[tests] > 0) & (spent[tests] < freedom)]
    if not tests.size:
        return (total == 0).astype(float), total / max(freedom, 1)
    signal, spent = explained[tests] / spent[tests, None], spent[tests, None]
    noise = np.maximum((total - explained[tests]) / (freedom - spent), least_noise + 1e-14 * total)
    ratios = np.divide(signal, noise, np.zeros_like(signal), where=noise > 0)
    p_values = fdtrc(spent, freedom - spent, ratios)
    best = p_values.argmin(axis=0), np.arange(values.shape[1])
    return np.minimum(1, len(tests) * p_values[best]), ratios[best]
