"""What a column would explain if it named the experiments.

Every layout asks this of the columns that it would otherwise set aside or take for variables,
since experiments that are pooled by mistake pass for noise.
"""

from collections.abc import Collection, Sequence
from enum import Enum
from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.errors import listing
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.labels import Labels, column_labels, cross
from kode_pipeline.reading.layouts.series import (
    Grouping,
    in_blocks,
    separates,
    spans,
)
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.samples import flag

_MOST_SUSPECTS = 50
_MOST_LEVELS = 2000
_MOST_WITNESSES = 200
# The scatter that is left within the labels' series, as a share of that of the pooled rows. Labels
# that mean nothing leave 1 or more.
_EXPLAINED, _LESSENED = 0.6, 0.85


class Measured(NamedTuple):
    """What the rows of a table measure."""

    names: Collection[str]
    values: np.ndarray
    """(row, column) enough of the numbers to judge labels by. They may include labels."""
    variable: np.ndarray | None = None
    """In a long table, the code of each row's variable."""

    @classmethod
    def of(cls, names: Collection[str], values: np.ndarray, columns: Sequence[int]) -> "Measured":
        """Variables in these columns of the values."""
        return cls(names, values[:, columns[:: len(columns) // _MOST_WITNESSES + 1]])


class Verdict(Enum):
    """What a column of labels explains."""

    NOTHING, PERHAPS, EXPERIMENTS = range(3)


def hidden_experiments(
    table: Table,
    rows: Grouping,
    columns: list[int],
    measured: Measured,
    mixed_only: bool = False,
    source: np.ndarray | slice = slice(None),
) -> list[int]:
    """Split the experiments by each column that explains the rows, and say so.

    `mixed_only` leaves labels that come in blocks to the restarts of the time. `source` gives the
    table's row for each of `rows`, where the table has several samples in a row.
    """
    chosen, doubtful = [], []
    for column, codes in _suspects(table, columns):
        if mixed_only and in_blocks(rows, codes[source]):
            continue
        if table.names[column] in table.settings.inputs and not rows.repeated().any():
            continue  # a stimulus explains the values too
        worded = not table.is_measured(column)
        verdict = judge(rows, codes[source], measured.values, worded)
        if verdict is Verdict.EXPERIMENTS:
            labels = _labels(table, column)
            rows.experiment = rows.experiment.joined(Labels(labels.codes[source], labels.texts))
            chosen.append(column)
        elif verdict is Verdict.PERHAPS and not mixed_only:
            doubtful.append(table.names[column])
    numeric = [table.names[column] for column in chosen if table.is_measured(column)]
    if unexpected := [name for name in numeric if name not in table.settings.inputs]:
        table.record.warn(
            f"{table.title}: each value of {listing(unexpected)} has its own series of times, so "
            f"it names an experiment. To model its effect too, use {flag('inputs', *unexpected)}."
        )
    for name in doubtful:
        if name not in table.settings.inputs:
            table.record.warn(
                f"{table.title}: rows that differ in {name!r} are read as one experiment, although "
                f"their values differ too. If they are separate series, use "
                f"{flag('experiment', name)}."
            )
    return chosen


def _labels(table: Table, column: int) -> Labels:
    codes, texts = column_labels(table, column) or table.body.labels(column)
    return Labels(codes, np.where(texts == "", "none", texts))  # controls often have no label


def _suspects(table: Table, columns: list[int]) -> list[tuple[int, np.ndarray]]:
    """The columns whose cells repeat as labels do. Words and serial numbers go first."""
    numbers, height = table.body.numbers, table.body.height
    found: list[tuple[int, np.ndarray]] = []
    for column in columns:
        name, cells = table.names[column], numbers[:, column]
        if name in table.settings.variables or len(found) == _MOST_SUSPECTS:
            continue
        if table.number_counts[column] == height:
            if not 3 <= np.count_nonzero(cells == cells[0]) < height:
                continue
            codes, most = pd.factorize(cells)[0], min(height / 2, _MOST_LEVELS)
        elif table.is_measured(column) or known.is_one_of(name, known.NOTE):
            continue
        else:
            codes, most = _labels(table, column).codes, height / 2
        if 0 < codes.max() < most:
            found.append((column, codes))

    def unlikeliness(suspect: tuple[int, np.ndarray]) -> tuple[bool, bool]:
        levels = np.unique(np.nan_to_num(numbers[:, suspect[0]]))
        return bool((levels % 1).any()), bool((np.diff(levels) != 1).any())

    return sorted(found, key=unlikeliness)


def judge(rows: Grouping, labels: np.ndarray, values: np.ndarray, worded: bool) -> Verdict:
    """Whether labels, which are words or else might be a measurement, tell experiments apart."""
    pooled = rows.repeated()
    if pooled.any() and separates(rows, labels, trust=0):
        return Verdict.EXPERIMENTS
    if not _run_in_parallel(rows, labels, worded):
        return Verdict.NOTHING
    if pooled.any() and not rows.repeated(labels).any():
        # A coarse measurement may differ by chance in a few repeats, but not in many.
        everywhere = len(np.unique(labels[pooled])) == labels.max() + 1 > 2
        if worded or everywhere or pooled.mean() > 0.5:
            return Verdict.EXPERIMENTS
    runs, cycles = _in_order_of_time(rows, labels)
    if runs and not worded:
        return Verdict.NOTHING
    left = _scatter_left(rows, labels, values)
    if left < _EXPLAINED and (pooled.any() or not cycles or in_blocks(rows, labels)):
        return Verdict.EXPERIMENTS
    return Verdict.PERHAPS if left < (_LESSENED if worded else _EXPLAINED) else Verdict.NOTHING


def _run_in_parallel(rows: Grouping, labels: np.ndarray, worded: bool) -> bool:
    """Whether nearly all rows fall into series of three times or more, and these overlap.

    So do the levels of a coarse measurement, so numbers must also start together or last long.
    """
    before = cross(rows.experiment.codes, rows.variable)
    after = cross(labels, before)
    own, whole = spans(rows.time, after), spans(rows.time, before)
    if own.sum() <= 1.2 * whole.sum():
        return False
    firsts = np.unique(cross(after, pd.factorize(rows.time)[0]), return_index=True)[1]
    is_series = np.bincount(after[firsts])[after] >= 3
    if not worded:
        starts = [pd.Series(rows.time).groupby(each).transform("min") for each in (before, after)]
        is_series &= (starts[0] == starts[1]).to_numpy() | (own[after] >= 0.4 * whole[before])
    return bool(is_series.mean() >= 0.8)


def _in_order_of_time(rows: Grouping, labels: np.ndarray) -> tuple[bool, bool]:
    """Whether the labels come in runs, like a measurement, and in a cycle, like day and night."""
    series = cross(rows.experiment.codes, rows.variable)
    order = np.lexsort((labels, rows.time, series))
    labels, series, time = labels[order], series[order], rows.time[order]
    steps = (np.diff(series) == 0) & (np.diff(time) > 0)
    first = labels[series == series[0]]
    changes, period = first[np.diff(first, prepend=-1) != 0], len(np.unique(first))
    runs = (np.diff(labels)[steps] == 0).mean() > 0.5
    return bool(runs), bool((changes[period:] == changes[:-period]).all())


def _scatter_left(rows: Grouping, labels: np.ndarray, values: np.ndarray) -> float:
    """The scatter within the labels' series over that of the pooled rows, on average."""
    pooled = cross(rows.experiment.codes, rows.variable)
    before, after = (_scatter(rows, series, values) for series in (pooled, cross(pooled, labels)))
    # What is constant within a label's series is a label itself, and no witness.
    ratios = (after / before).where((after > 1e-9 * before) & (before > 0)).to_numpy().ravel()
    ratios = ratios[np.isfinite(ratios)]
    return float(np.exp(np.log(ratios).mean())) if ratios.size else 1.0


def _scatter(rows: Grouping, series: np.ndarray, values: np.ndarray) -> pd.DataFrame:
    """(variable, column) how far a value lies, on average, from the line between its neighbours."""
    order = np.lexsort((rows.time, series))
    order_of = order[:-2], order[1:-1], order[2:]
    inside = series[order_of[0]] == series[order_of[2]]
    earlier, middle, later = (each[inside] for each in order_of)
    gap = rows.time[later] - rows.time[earlier]
    share = np.divide(
        rows.time[middle] - rows.time[earlier], gap, np.full(len(gap), 0.5), where=gap > 0
    )[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        distance = np.abs((1 - share) * values[earlier] + share * values[later] - values[middle])
    distance /= np.sqrt(1 + share**2 + (1 - share) ** 2)
    return pd.DataFrame(distance).groupby(rows.variable[middle]).mean()
