"""Which experiments repeat each other, and so explore nothing new."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.sparse.csgraph import connected_components

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values

# Starts are the same if they differ by less than this many sds, in the root mean square.
_SAME_START = 0.25


def designs(data: xr.Dataset) -> np.ndarray:
    """(experiment,) numbers, in order of appearance. Repeats and copies share one.

    Experiments repeat each other if they start alike and had the same done to them.
    """
    number, labels = pd.factorize(data["experiment"].values)
    values, time = modelled_values(data), data["time"].values
    first = time == time[np.unique(number, return_index=True)[1]][number]
    spread = pd.DataFrame(values).std().to_numpy()
    starts = pd.DataFrame(values[first] / np.where(spread > 0, spread, 1))
    start = starts.groupby(number[first]).mean().to_numpy()
    treatment, alike = _treatments(data, number, labels), np.eye(len(labels), dtype=bool)
    for each, own in enumerate(start):
        same = np.flatnonzero(treatment == treatment[each])
        squares = (start[same] - own) ** 2
        compared = np.isfinite(squares).sum(axis=1)
        alike[each, same] = np.nansum(squares, axis=1) < _SAME_START**2 * compared
    return connected_components(alike, directed=False)[1]


def _treatments(data: xr.Dataset, number: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(experiment,) equal numbers for equal inputs, knockouts, perturbations and doses."""
    done = np.c_[data["input_value"].values, interventions.overridden(data)]
    doses, kinds = interventions.doses(data), []
    for each, label in enumerate(labels):
        own, time = done[number == each], data["time"].values[number == each]
        changes = np.flatnonzero(np.diff(own, axis=0).any(axis=1)) + 1
        given = doses.loc[doses["experiment"] == label, ["time", "amount", "target"]]
        course = own[np.r_[0, changes]].tobytes(), time[changes].tobytes(), np.isinf(time[0])
        kinds.append((*course, tuple(given.itertuples(index=False))))
    return pd.factorize(pd.Series(kinds))[0]
