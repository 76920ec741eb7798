"""Rows as series in time, and whether a column of labels sets series apart."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from kode_pipeline.reading.layouts.labels import Labels, cross
from kode_pipeline.reading.layouts.stacking import in_order


@dataclass
class Grouping:
    """Each row's time, experiment and replicate. `variable` tells a long table's rows apart."""

    time: np.ndarray
    """Finite, so that spans can be compared: steady states have a late time in place of inf."""
    steady: np.ndarray
    variable: np.ndarray
    experiment: Labels
    replicate: np.ndarray
    marks: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, time: np.ndarray, variable: np.ndarray | None = None) -> "Grouping":
        """Rows that all belong to one experiment."""
        blank = Labels.blank(len(time))
        variable = blank.codes if variable is None else variable
        return cls(in_order(time), np.isposinf(time), variable, blank, blank.codes)

    def times(self) -> np.ndarray:
        """The times, with inf at steady state."""
        return np.where(self.steady, np.inf, self.time)

    def series(self) -> np.ndarray:
        """A code for each replicate of each variable in each experiment."""
        return cross(self.experiment.codes, self.variable, self.replicate)

    def each_series(self) -> list[np.ndarray]:
        """The rows of each series, in the order of the table."""
        codes = self.series()
        return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])

    def repeated(self, *labels: np.ndarray) -> np.ndarray:
        """Which rows agree with another in their series, their time and these labels."""
        codes = cross(pd.factorize(self.time)[0], self.series(), *labels)
        return np.bincount(codes)[codes] > 1


def spans(time: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The time from the first to the last row of each code."""
    first, last = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.minimum.at(first, codes, time)
    np.maximum.at(last, codes, time)
    return last - first


def separates(rows: Grouping, labels: np.ndarray, trust: int) -> bool:
    """Whether labels split the experiments into series. The less trusted, the more is asked.

    3: most rows are in series of several times. 2: the series also run in parallel. 1: they also
    follow one another or share most times. 0: they follow one another or share all times equally.
    """
    before = rows.experiment.codes
    after = cross(before, labels) if before.any() else labels
    lengths = spans(rows.time, after)
    if ((lengths[after] > 0) | (rows.steady & (trust >= 2))).mean() < 0.5:
        return False
    if trust == 3:
        return after.max() > before.max() or before.max() == 0
    # Each variable of a long table must be split, which its unit does not do.
    whole, parts = cross(before, rows.variable), cross(after, rows.variable)
    if rows.steady.all():
        return bool(parts.max() > whole.max())
    if spans(rows.time, parts).sum() <= 1.05 * spans(rows.time, whole).sum():
        return False
    return trust == 2 or in_blocks(rows, labels) or _crosses_time(rows, after, trust == 0)


def read_in_turn(rows: Grouping, labels: np.ndarray) -> bool:
    """Whether labels would separate series if the times of one quick round counted as the same."""
    series = cross(labels, rows.experiment.codes, rows.variable)
    order = np.lexsort((rows.time, series))
    gaps = np.diff(rows.time[order])[np.diff(series[order]) == 0]
    if not labels.any() or not gaps.any():
        return False
    times, moment = np.unique(rows.time, return_inverse=True)
    starts = np.diff(times, prepend=-np.inf) > np.median(gaps[gaps > 0]) / 10
    rounds = replace(rows, time=times[starts][np.cumsum(starts) - 1][moment])
    return not starts.all() and separates(rounds, labels, trust=1)


def in_blocks(rows: Grouping, labels: np.ndarray) -> bool:
    """Whether the label changes only where the time starts again."""
    series = cross(rows.experiment.codes, rows.variable)
    order = np.argsort(series, kind="stable")
    changes = (np.diff(labels[order]) != 0) & (np.diff(series[order]) == 0)
    steps = np.diff(rows.time[order])
    restarts = steps < 0 if (steps < 0).sum() <= (steps > 0).sum() else steps > 0
    return bool(restarts[changes].all() and changes.sum() <= len(labels) / 3)


def _crosses_time(rows: Grouping, series: np.ndarray, equally: bool) -> bool:
    """Whether every series has most of the times of its experiment, or all equally often."""
    moments = cross(rows.experiment.codes, pd.factorize(rows.time)[0])
    cells = cross(series, moments)
    frame = pd.DataFrame({"experiment": rows.experiment.codes, "series": series, "time": moments})
    counts = frame.groupby("experiment").nunique()
    share = (cells.max() + 1) / (counts["series"] * counts["time"]).sum()
    if counts["time"].median() < 3:
        return False
    return bool(share == 1 and np.ptp(np.bincount(cells)) == 0 if equally else share >= 0.7)
