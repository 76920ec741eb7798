"""Which rows belong to one experiment, and which are replicates of each other."""

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.explaining import Measured, hidden_experiments
from kode_pipeline.reading.layouts.labels import (
    Labels,
    column_labels,
    cross,
    required_labels,
    without_slips,
)
from kode_pipeline.reading.layouts.marks import Marks, find_marks
from kode_pipeline.reading.layouts.series import Grouping, read_in_turn, separates
from kode_pipeline.reading.layouts.stacking import past_midnight, series_numbers
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.samples import as_marks
from kode_pipeline.reading.times.column import Times


def group_rows(
    table: Table, times: Times, columns: list[int], measured: Measured, ordered: bool = True
) -> tuple[Grouping, list[int]]:
    """The grouping, and those of the columns that played no part in it.

    `ordered` says whether the order of the rows means anything, as it does not in a sample sheet.
    """
    settings, rows = table.settings, Grouping.of(times.values, measured.variable)
    chosen = [table.find(name, "experiment") for name in settings.experiment]
    for column in chosen:
        rows.experiment = rows.experiment.joined(required_labels(table, column, "experiment"))
    marks = find_marks(table, columns, measured.names)
    columns = [column for column in columns if column not in marks.columns]
    wanted = {*settings.variables, *settings.inputs}
    free = [at for at in columns if at not in chosen and table.names[at] not in wanted]
    replicates = replicate_columns(table, free)
    for column in replicates:
        labels = column_labels(table, column) or Labels(*table.body.labels(column))
        rows.replicate = cross(rows.replicate, labels.codes)
    if not chosen:
        chosen = _label_columns(table, rows, [at for at in free if at not in replicates], ordered)
    unlabelled = len(rows.experiment.texts) == 1 and not rows.replicate.any()
    chosen += _apply_marks(table, rows, marks, ordered)
    if times.form == "clock" and ordered:
        pass_midnight(rows, table)

    def look_for_experiments(mixed_only: bool) -> None:
        if not settings.experiment and settings.stacked != "replicates":
            others = [at for at in columns if at not in replicates and at not in chosen]
            chosen.extend(hidden_experiments(table, rows, others, measured, mixed_only))

    if settings.stacked == "experiments" or (unlabelled and ordered and not settings.experiment):
        look_for_experiments(mixed_only=True)
        if settings.stacked == "experiments" or set(chosen) <= set(marks.columns):
            _split_series(table, rows)
    look_for_experiments(mixed_only=False)
    _separate_steady_states(table, rows)
    if chosen:
        names = dict.fromkeys(table.names[column] for column in chosen)
        table.record.note(f"The experiments are named by {listing(names)}.")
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


def _label_columns(table: Table, rows: Grouping, columns: list[int], ordered: bool) -> list[int]:
    """Name the experiments by each column that sets series apart; the likeliest go first.

    A sample sheet has many labels that cut across the series, so there the name must be telling.
    """

    def trust(column: int) -> int:
        name, worded = table.names[column], not table.is_measured(column)
        if not ordered and (
            known.is_one_of(name, known.LABORATORY) or not known.may_be_label(name)
        ):
            return 0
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
        if labels is None:
            continue
        if not separates(rows, labels.codes, trusts[column]):
            if not (ordered and read_in_turn(rows, labels.codes)):
                continue
            if len(rows.experiment.texts) == 1:  # it names the whole run, and no vessel
                rows.experiment = Labels.blank(len(rows.time))
        rows.experiment = rows.experiment.joined(without_slips(table, labels, "experiment"))
        chosen.append(column)
    return chosen


def _apply_marks(table: Table, rows: Grouping, marks: Marks, ordered: bool) -> list[int]:
    """Give the rows their interventions. Returns their columns if they tell experiments apart."""
    if not marks.columns:
        return []
    if ordered:
        marks = marks._replace(by_kind={k: _held(rows, m) for k, m in marks.by_kind.items()})
    rows.marks, labels = marks.by_kind, marks.labels()
    after = cross(rows.experiment.codes, labels.codes)
    if after.max() == rows.experiment.codes.max():
        return []
    # Within a named experiment, one that follows another in time begins midway.
    frame = pd.DataFrame({"experiment": rows.experiment.codes, "part": after, "time": rows.time})
    parts = frame.groupby(["experiment", "part"])["time"].agg(["min", "max"]).sort_values("min")
    overlap = (parts["min"] <= parts["max"].groupby("experiment").shift()).any()
    if not overlap and not rows.steady.any():
        table.record.note("An intervention holds only at the times whose rows name it.")
        return []
    rows.experiment = rows.experiment.joined(labels)
    return marks.columns


def _held(rows: Grouping, marks: np.ndarray) -> np.ndarray:
    """Interventions that are typed only on the first row of a series hold for all of it."""
    given, held = marks != None, marks.copy()  # noqa: E711
    for series in rows.each_series():
        for run in np.split(series, np.flatnonzero(np.diff(rows.time[series]) < 0) + 1):
            timed = run[~rows.steady[run]]
            if given[timed[1:]].any():
                return marks
            if len(timed) > 2 and (np.diff(rows.time[timed]) > 0).all():
                held[run[~given[run]]] = as_marks([marks[timed[0]]])
    return held


def _separate_steady_states(table: Table, rows: Grouping) -> None:
    """Steady states under different inputs are no replicates."""
    inputs = [at for at, name in enumerate(table.names) if name in table.settings.inputs]
    for column in inputs if rows.steady.all() else []:
        labels = Labels(*table.body.labels(column))
        if cross(rows.experiment.codes, labels.codes).max() > rows.experiment.codes.max():
            rows.experiment = rows.experiment.joined(labels)


def pass_midnight(rows: Grouping, table: Table) -> None:
    """Add a day wherever the clock of a series passes midnight."""
    hours = rows.time.copy()
    for series in rows.each_series():
        hours[series] = past_midnight(hours[series])
    if (hours != rows.time).any():
        rows.time = hours
        table.record.warn(f"{table.title}: where the clock goes back, a new day is taken to start.")


def _split_series(table: Table, rows: Grouping) -> None:
    """Start an experiment wherever the time starts again."""
    if not rows.repeated().any() and rows.variable.any():
        return
    body, stacked = table.body, table.settings.stacked
    gaps = np.diff(body.rows, prepend=0) > 1
    numbers, counts = np.zeros(body.height, int), set()
    for series in rows.each_series():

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
