"""What a sample sheet says of each sample: its time, its experiment and its inputs.

Its columns play the parts that they would in a wide table, once the conventions of other programs
have been turned into a column of times and one of labels.
"""

import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import MISSING
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.explaining import Measured
from kode_pipeline.reading.layouts.flags import without_excluded
from kode_pipeline.reading.layouts.grouping import group_rows
from kode_pipeline.reading.layouts.headings import split_headings
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import find_times, has_time_column, possible_times
from kode_pipeline.reading.samples import Samples, as_marks
from kode_pipeline.reading.times.column import is_plain_time

_BRANCH = re.compile(r"(.*pseudo.?time|lineage|curve|branch)[ _.]?(\d+|[ _.]\w+)", re.IGNORECASE)
_PREVIOUS, _DELAY = frozenset({"prevcol", "previous", "prev"}), frozenset({"delt", "deltat", "dt"})
_SERIES = "series"


def gives_times(sheet: Table) -> bool:
    """Whether a sheet surely says when each sample was taken."""
    return bool(_chain_columns(sheet) or _branch_columns(sheet)) or has_time_column(sheet)


def described_samples(
    sheet: Table,
    key: int,
    rows: np.ndarray,
    names: list[str],
    values: np.ndarray,
    locate: Callable[[int, str], str],
    limits: dict[str, np.ndarray] | None = None,
) -> Samples:
    """The samples of `values` (sample, name), of which each has the given row in the sheet.

    `key` is the sheet's column that names the samples.
    """
    record = sheet.record
    sample_at = pd.Series(range(len(rows)), sheet.body.rows[rows])
    labels = np.array([sheet.body.text(row, key) for row in range(sheet.body.height)], object)
    label_at = pd.Series(labels, sheet.body.rows)
    sheet = _with_time(sheet, labels, [key])
    sheet = sheet.take_rows(np.isin(sheet.body.rows, sample_at.index))
    sheet, flags = without_excluded(sheet)
    sheet, sample_at = (
        sheet.without(flags),
        sample_at[sample_at.index.isin(sheet.body.rows) | (not flags)],
    )
    sheet, times, columns = find_times(_from_indicators(sheet), optional=True)
    if (untimed := sample_at.index.difference(sheet.body.rows)).size:
        record.warn(f"{sheet.title}: left out {listing(label_at[untimed])}, which have no time.")
    # A row of the sheet stands for each replicate of its sample.
    pairs = pd.DataFrame({"row": sheet.body.rows}).reset_index()
    pairs = pairs.merge(sample_at.rename("sample"), left_on="row", right_index=True)
    own_rows, source = pairs["index"].to_numpy(), pairs["sample"].to_numpy()
    sheet, times = sheet.take_rows(own_rows), times.take(own_rows)
    values = values[source]
    measured = Measured.of(names, values, range(len(names)))
    grouping, columns = group_rows(sheet, times, columns, measured, ordered=False)
    asked = {*sheet.settings.inputs, *sheet.settings.variables} - set(names)
    own = [column for column in columns if sheet.names[column] in asked]
    sheet.set_aside([at for at in columns if at not in own], "describes the samples")
    own_names = [sheet.names[column] for column in own]

    def place(sample: int, name: str) -> str:
        if name in own_names:
            return sheet.place(sample, own[own_names.index(name)])
        return locate(source[sample], name)

    return Samples(
        names + own_names,
        np.hstack([values, sheet.measurements(own)]) if own else values,
        grouping.times(),
        grouping.experiment.texts[grouping.experiment.codes],
        place,
        record,
        dated=times.form == "date",
        marks=grouping.marks | {"sample": as_marks((name,) for name in label_at[sheet.body.rows])},
        limits={name: cells[source] for name, cells in (limits or {}).items()},
    )


def _with_time(sheet: Table, labels: np.ndarray, key: list[int]) -> Table:
    """The sheet with a column of times, and without that of the samples' names."""
    if chain := _chain_columns(sheet):
        return _from_chain(sheet, labels, chain).without(key + chain + _chain_flags(sheet))
    if branches := _branch_columns(sheet):
        return _from_branches(sheet, branches).without(key + branches)
    if sheet.settings.time not in [sheet.names[column] for column in key]:
        sheet = sheet.without(key)
    if has_time_column(sheet) or sheet.settings.time or sheet.settings.time_step:
        return sheet
    # Names such as 7 or T7 could merely count the samples, unless several share each number.
    times = np.array([each.time for each in split_headings(list(labels), sheet.settings)], object)
    if times.all() and (len(set(times)) < len(times) or all(map(is_plain_time, times))):
        sheet.record.note("The times are those in the samples' names.")
        if np.isfinite(numbers := pd.to_numeric(times, errors="coerce")).all():
            return sheet.with_numbers({"time": numbers})
        return sheet.with_labels("time", *pd.factorize(times))
    if len(possible := possible_times(sheet)) == 1:
        return sheet.with_options(time=possible[0])
    raise InputError(
        f"No column of {sheet.title} is named like a time. Add one, or name it with --time."
        + f" The columns are {listing(sheet.names, 20)}." * bool(sheet.names)
    )


def _chain_columns(sheet: Table) -> list[int]:
    """The Inferelator's columns: the sample before, and the time since."""
    found = [
        column
        for words in (_PREVIOUS, _DELAY)
        for column, name in enumerate(sheet.names)
        if known.is_one_of(name, words)
    ]
    return found if len(found) == 2 and not has_time_column(sheet) else []


def _chain_flags(sheet: Table) -> list[int]:
    return [at for at, name in enumerate(sheet.names) if name.casefold() in ("ists", "is1stlast")]


def _from_chain(sheet: Table, labels: np.ndarray, columns: list[int]) -> Table:
    """Follow each series from its first sample. Where it forks, the branches share their start."""
    previous, delay = columns[0], sheet.measurements(columns[1:])[:, 0]
    row_of = {label: row for row, label in enumerate(labels)}
    before = {}
    for row in np.flatnonzero(sheet.body.kinds[:, previous] > MISSING).tolist():
        text = sheet.body.text(row, previous)
        if text not in row_of or not delay[row] > 0:
            raise InputError(
                f"{sheet.place(row, previous)}: {text!r} must be a sample of this sheet, and "
                f"{sheet.names[columns[1]]!r} the positive time since."
            )
        before[row] = row_of[text]
    paths = [[last] for last in sorted(before.keys() - set(before.values()))]
    for path in paths:
        while path[0] in before and len(path) <= len(labels):
            path.insert(0, before[path[0]])
    if before.keys() - {row for path in paths for row in path if len(path) <= len(labels)}:
        raise InputError(f"{sheet.title}: {sheet.names[previous]!r} leads in a circle.")
    if not paths:
        raise InputError(f"{sheet.title}: no sample follows another, so there is no time course.")
    paths.sort(key=lambda path: path[0])
    time = np.concatenate([np.cumsum([0, *delay[path[1:]]]) for path in paths])
    series = np.repeat(range(len(paths)), [len(path) for path in paths])
    titles = [f"{labels[path[0]]} to {labels[path[-1]]}" for path in paths]
    return _with_series(sheet.take_rows(np.concatenate(paths)), time, series, titles)


def _branch_columns(sheet: Table) -> list[int]:
    """Pseudotimes, one for each branch, that are missing for the cells of the others."""
    found = [
        column
        for column, name in enumerate(sheet.names)
        if _BRANCH.fullmatch(name) and sheet.number_counts[column] > sheet.text_counts[column]
    ]
    branching = (sheet.number_counts[found] < sheet.body.height).any() or len(found) == 1
    named = sheet.settings.time or (len(found) == 1 and has_time_column(sheet))
    return found if branching and not named else []


def _from_branches(sheet: Table, columns: list[int]) -> Table:
    times = sheet.measurements(columns).T
    branch, row = np.nonzero(~np.isnan(times))
    titles = [sheet.names[column] for column in columns]
    return _with_series(sheet.take_rows(row), times[branch, row], branch, titles)


def _with_series(sheet: Table, time: np.ndarray, series: np.ndarray, titles: list[str]) -> Table:
    headings = [f"{h} (sheet)" if h in ("time", _SERIES) else h for h in sheet.headings]
    sheet = replace(sheet, headings=headings).with_numbers({"time": time})
    sheet = sheet.with_labels(_SERIES, series, np.array(titles, object))
    return sheet.with_options(time="time", experiment=[_SERIES, *sheet.settings.experiment])


def _from_indicators(sheet: Table) -> Table:
    """A 0/1 column for each group, as maSigPro has them, becomes one column of labels.

    A sample that belongs to several groups, as a common start does, is repeated for each.
    """
    numbers, settings = sheet.body.numbers, sheet.settings
    claimed = {*settings.inputs, *settings.experiment, *settings.drop, settings.time}
    binary = np.isin(numbers, (0, 1)).all(axis=0) & (numbers == 1).any(axis=0)
    columns = [
        column
        for column in np.flatnonzero(binary & (numbers == 0).any(axis=0)).tolist()
        if sheet.names[column] not in claimed
        and not known.is_one_of(sheet.names[column], known.REPLICATE)
    ]
    groups = numbers[:, columns].sum(axis=1)
    if settings.experiment or len(columns) < 2 or groups.min() < 1 or (groups == 1).mean() < 0.7:
        return sheet
    row, group = np.nonzero(numbers[:, columns])
    titles = np.array([sheet.names[column] for column in columns], object)
    return sheet.take_rows(row).without(columns).with_labels("condition", group, titles)
