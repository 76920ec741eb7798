"""Doses: jumps in a variable, and the level of an unmeasured depot."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import names, to_model_scale
from kode_pipeline.data.timeline import Timeline

_CELLS_PER_GAP = 32


class Schedule(NamedTuple):
    """The doses into one target, sorted by experiment and time. Each array is (dose,)."""

    experiment: np.ndarray
    """Numbered as in the `Timeline`."""
    time: np.ndarray
    amount: np.ndarray

    def level(self, experiment: ArrayLike, time: ArrayLike, uptake: float = 0.0) -> np.ndarray:
        """Σ amount · exp(-uptake · (time - dose's time)) over the experiment's earlier doses.

        At steady state nothing is left.
        """
        experiment, time = np.broadcast_arrays(experiment, time)
        if not len(self.time):
            return np.zeros(time.shape)
        after = self.amount.astype(float)
        for i in np.flatnonzero(np.diff(self.experiment) == 0):
            after[i + 1] += after[i] * np.exp(-uptake * (self.time[i + 1] - self.time[i]))
        last = np.searchsorted(_key(self.experiment, self.time), _key(experiment, time)) - 1
        dosed = (last >= 0) & (self.experiment[last] == experiment) & np.isfinite(time)
        return dosed * after[last] * np.exp(-uptake * np.where(dosed, time - self.time[last], 0))

    def at_nodes(self, timeline: Timeline, uptake: float) -> np.ndarray:
        """(node,) values that give the level's true integrals, however sharp its peaks are.

        They are those of the nearest polynomial in each gap, so some may be negative.
        """
        start, (points, weights) = timeline.gap_start[:, None], timeline.rule
        edges = np.linspace(0, 1, _CELLS_PER_GAP + 1)
        at = timeline.experiment[start], timeline.time[start] + np.outer(timeline.gap, edges)
        areas = np.diff(self.level(*at) - self.level(*at, uptake)) / uptake
        lagrange = np.vander((edges[1:] + edges[:-1]) / 2, len(points))
        lagrange = lagrange @ np.linalg.inv(np.vander(points))
        values = (areas @ lagrange / np.outer(timeline.gap, weights)).ravel()
        return np.pad(values, (0, len(timeline.node_knot) - len(values)))

    def knot_before(self, timeline: Timeline) -> np.ndarray:
        """(dose,) the knot that starts each dose's gap, or -1 for a dose outside the gaps."""
        knots, doses = _key(timeline.experiment, timeline.time), _key(self.experiment, self.time)
        knot = np.searchsorted(knots, doses, side="right") - 1
        inside = np.isin(knot, timeline.gap_start) & (timeline.experiment[knot] == self.experiment)
        return np.where(inside, knot, -1)


def level(dose_time: ArrayLike, amount: ArrayLike, time: ArrayLike, uptake: float) -> np.ndarray:
    """`Schedule.level` within one experiment."""
    order = np.argsort(dose_time)
    doses = np.asarray(dose_time, float)[order], np.asarray(amount, float)[order]
    return Schedule(np.zeros(len(order), int), *doses).level(0, time, uptake)


def schedule(data: xr.Dataset, target: str) -> Schedule:
    """The doses into a variable or a depot, in the user's units."""
    table = interventions.doses(data)
    table = table[table["target"] == target]
    number = pd.Index(pd.unique(data["experiment"].values)).get_indexer(table["experiment"])
    order = np.lexsort((table["time"], number))
    return Schedule(number[order], *(table[name].to_numpy()[order] for name in ("time", "amount")))


def jumps(data: xr.Dataset, timeline: Timeline) -> dict[int, Schedule]:
    """The doses into each variable that has some, on the modelling scale.

    Under a transform a jump's size depends on where it starts, for which the last measurement
    before it has to serve.
    """
    dosed = set(names(data, "dose_target")) if "dose_target" in data else set()
    transform, result = data.attrs["transform"], {}
    for number, name in enumerate(names(data, "variable")):
        if name not in dosed:
            continue
        result[number] = doses = schedule(data, name)
        if transform != "none":
            mean, count = timeline.average(data["value"].values[:, number])
            last = pd.Series(np.where(count > 0, mean, np.nan)).groupby(timeline.experiment).ffill()
            start = np.append(last, np.nan)[doses.knot_before(timeline)]
            with np.errstate(all="ignore"):
                size = np.diff(to_model_scale(np.array([start, start + doses.amount]), transform).T)
            result[number] = doses._replace(amount=np.where(np.isfinite(size), size, 0)[:, 0])
    return result


def _key(experiment: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Complex numbers sort by their real part first."""
    key = experiment.astype(complex)
    key.imag = time
    return key
