"""Which rows belong to one experiment, and which are replicates of each other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.labels import (
    Labels,
    column_labels,
    cross,
    required_labels,
    without_slips,
)
from kode_pipeline.reading.layouts.stacking import past_midnight, series_numbers
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.samples import flag
from kode_pipeline.reading.times.column import Times


@dataclass
class Grouping:
    """Each row's time, experiment and replicate. `variable` tells a long table's rows apart."""

    time: np.ndarray
    variable: np.ndarray
    experiment: Labels
    replicate: np.ndarray

    def has_repeats(self) -> bool:
        """Whether two rows agree in all four."""
        moments = pd.factorize(self.time)[0]
        codes = cross(moments, self.experiment.codes, self.variable, self.replicate)
        return codes.max() + 1 < len(codes)


def group_rows(
    table: Table, times: Times, columns: list[int], variable: np.ndarray | None = None
) -> tuple[Grouping, list[int]]:
    """The grouping, and those of the columns that played no part in it."""
    settings, blank = table.settings, Labels.blank(table.body.height)
    rows = Grouping(times.values, blank.codes if variable is None else variable, blank, blank.codes)
    chosen = [table.find(name, "experiment") for name in settings.experiment]
    for column in chosen:
        rows.experiment = rows.experiment.joined(required_labels(table, column, "experiment"))
    wanted = {*settings.variables, *settings.inputs}
    free = [at for at in columns if at not in chosen and table.names[at] not in wanted]
    replicates = replicate_columns(table, free)
    for column in replicates:
        labels = column_labels(table, column) or Labels(*table.body.labels(column))
        rows.replicate = cross(rows.replicate, labels.codes)
    free = [column for column in free if column not in replicates]
    if not chosen:
        chosen = _label_columns(table, rows, free)
    if times.form == "clock":
        _pass_midnight(table, rows)
    unlabelled = len(rows.experiment.texts) == 1 and not rows.replicate.any()
    if settings.stacked == "experiments" or (unlabelled and not settings.experiment):
        _split_series(table, rows)
    if not settings.experiment and settings.stacked != "replicates":
        chosen += _condition_columns(table, rows, [at for at in columns if at not in replicates])
    if chosen:
        table.record.note(
            f"The experiments are named by {listing(table.names[c] for c in chosen)}."
        )
    used = {*replicates, *(at for at in chosen if table.names[at] not in settings.inputs)}
    return rows, [column for column in columns if column not in used]


def replicate_columns(table: Table, columns: list[int]) -> list[int]:
    """The columns that number the replicates."""
    if table.settings.replicate is not None:
        return [table.find(table.settings.replicate, "replicate")]
    found = [
        column
        for column in columns
        if known.is_one_of(table.names[column], known.REPLICATE) and is_whole(table, column)
    ]
    for column in found:
        table.record.note(f"{table.names[column]!r} numbers replicates, not experiments.")
    return found


def is_whole(table: Table, column: int) -> bool:
    """Whether a column has cells, and no number in it has a fraction."""
    values = table.body.numbers[:, column]
    filled = table.number_counts[column] + table.text_counts[column]
    return bool(filled) and not (values != np.round(values))[~np.isnan(values)].any()


def _label_columns(table: Table, rows: Grouping, columns: list[int]) -> list[int]:
    """Name the experiments by each column that sets series apart; the likeliest go first."""

    def trust(column: int) -> int:
        name, worded = table.names[column], not table.is_measured(column)
        if known.is_one_of(name, known.EXPERIMENT) and known.is_label(name):
            return 3
        if known.may_be_label(name):
            return 2 if worded or known.is_label(name) else 1
        return int(worded and not known.is_one_of(name, known.NOTE))

    chosen = []
    trusts = {column: level for column in columns if (level := trust(column))}
    for column in sorted(trusts, key=lambda column: -trusts[column]):
        labels = column_labels(table, column)
        if labels is None and trusts[column] == 3 and is_whole(table, column):
            labels = required_labels(table, column, "experiment")
        if labels is None or not _separates(rows, labels.codes, trusts[column]):
            continue
        rows.experiment = rows.experiment.joined(without_slips(table, labels, "experiment"))
        chosen.append(column)
    return chosen


def _spans(time: np.ndarray, codes: np.ndarray) -> np.ndarray:
    first, last = np.full(codes.max() + 1, np.inf), np.full(codes.max() + 1, -np.inf)
    np.minimum.at(first, codes, time)
    np.maximum.at(last, codes, time)
    return last - first


def _separates(rows: Grouping, labels: np.ndarray, trust: int) -> bool:
    """Whether labels split the experiments into series. The less trusted, the more is asked.

    3: most rows are in series of several times. 2: the series also run in parallel. 1: they also
    follow one another or share most times. 0: they follow one another or share all times equally.
    """
    before = rows.experiment.codes
    after = cross(before, labels) if before.any() else labels
    spans = _spans(rows.time, after)
    if (spans[after] > 0).mean() < 0.5:
        return False
    if trust == 3:
        return after.max() > before.max() or before.max() == 0
    if spans.sum() <= 1.05 * _spans(rows.time, before).sum():
        return False
    return trust == 2 or _in_blocks(rows, labels) or _crosses_time(rows, after, trust == 0)


def _in_blocks(rows: Grouping, labels: np.ndarray) -> bool:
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


def _condition_columns(table: Table, rows: Grouping, columns: list[int]) -> list[int]:
    """Keep apart the levels of a numeric condition, such as a dose, that would pass for noise."""
    numbers = table.body.numbers
    suspects = [
        column
        for column in columns
        if table.number_counts[column] == len(numbers)
        and table.names[column] not in table.settings.variables
        and 3 <= np.count_nonzero(numbers[:, column] == numbers[0, column]) < len(numbers)
    ]
    chosen = []
    for column in suspects[:50]:
        if not rows.has_repeats():
            break
        if _separates(rows, pd.factorize(numbers[:, column])[0], trust=0):
            rows.experiment = rows.experiment.joined(Labels(*table.body.labels(column)))
            chosen.append(column)
    if unexpected := [
        table.names[c] for c in chosen if table.names[c] not in table.settings.inputs
    ]:
        table.record.warn(
            f"{table.title}: each value of {listing(unexpected)} has its own series of times, so "
            f"it names an experiment. To model its effect too, use {flag('inputs', *unexpected)}."
        )
    return chosen


def _each_series(rows: Grouping) -> list[np.ndarray]:
    codes = cross(rows.experiment.codes, rows.variable, rows.replicate)
    return np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])


def _pass_midnight(table: Table, rows: Grouping) -> None:
    hours = rows.time.copy()
    for series in _each_series(rows):
        hours[series] = past_midnight(hours[series])
    if (hours != rows.time).any():
        rows.time = hours
        table.record.warn(f"{table.title}: where the clock goes back, a new day is taken to start.")


def _split_series(table: Table, rows: Grouping) -> None:
    """Start an experiment wherever the time starts again."""
    if not rows.has_repeats() and rows.variable.any():
        return
    body, stacked = table.body, table.settings.stacked
    gaps = np.diff(body.rows, prepend=0) > 1
    numbers, counts = np.zeros(body.height, int), set()
    for series in _each_series(rows):

        def place(row: int, series: np.ndarray = series) -> str:
            return f"{table.title}, {body.line(series[row])}"

        found = series_numbers(rows.time[series], stacked, table.record, place, gaps[series])
        numbers[series] = found
        counts.add(found.max())
    if len(counts) > 1 and len(rows.experiment.texts) == 1:
        raise InputError(
            f"{table.title}: the time starts again more often for some variables than for others, "
            "so their series cannot be matched. Add a column named experiment, or use "
            "--stacked replicates if all rows belong to one."
        )
    rows.experiment = rows.experiment.joined(Labels.counting(numbers))
