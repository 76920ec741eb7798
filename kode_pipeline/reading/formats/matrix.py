"""A matrix whose samples a sample sheet describes, as counts from sequencing nearly always come."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import EMPTY, NUMBER, TEXT, Grid
from kode_pipeline.reading.formats import long, rows
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts.designs import described_samples, gives_times
from kode_pipeline.reading.layouts.flags import with_flags_applied
from kode_pipeline.reading.layouts.grouping import replicate_columns
from kode_pipeline.reading.layouts.header import plain_table, table_under, trimmed
from kode_pipeline.reading.layouts.labels import cross, occurrences, required_labels
from kode_pipeline.reading.layouts.leftovers import measured_columns, without_clutter
from kode_pipeline.reading.layouts.sheets import Match, Sheet
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import has_time_column
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import DROPPED, Samples, by_name

_TOP, _SIDE = 100, 6
"""How many rows and columns are searched for the samples' names."""
_REPEAT = re.compile(r"(measurement|reading|rep|replicate|qpcr|total|load)[ _.]?\d", re.IGNORECASE)


def recognise(source: Source) -> Reading | None:
    """There is a sheet, and the table has no times of its own or the sheet overrules them."""
    if (sheet := source.sheet) is None:
        return None
    grid = trimmed(source.grid)
    row, across = _header(grid, sheet)
    if across.size > 1:
        table = table_under(grid, row, source.record, source.settings)
        if gives_times(sheet.table) or not has_time_column(table.take_columns(_side(table))):
            return Reading(Certainty.CERTAIN, lambda: read_across(table, sheet))
    if not gives_times(sheet.table) and source.has_times():
        return None
    table = plain_table(grid, source.record, source.settings)
    matches = [sheet.match(list(table.body.labels(at)[1])) for at in _side(table)]
    column = int(np.argmax([match.size for match in matches]))
    if matches[column].size < 2:
        numeric = [table.names[at] for at in np.flatnonzero(table.number_counts)]
        raise sheet.no_match(table.title, numeric or table.names)
    return Reading(Certainty.CERTAIN, lambda: read_down(table, sheet, column, matches[column]))


def _side(table: Table) -> list[int]:
    return list(range(min(_SIDE, table.body.width)))


def _header(grid: Grid, sheet: Sheet) -> tuple[int, Match]:
    """The row that holds most of the sheet's names, above the first that is mostly numbers."""
    top = grid.take_rows(slice(_TOP))
    numeric = (top.kinds == NUMBER).sum(axis=1) > np.maximum((top.kinds == TEXT).sum(axis=1), 1)
    numeric &= (top.kinds != EMPTY).sum(axis=1) > top.width / 2  # GCT gives the size first
    last = int(np.argmax(numeric)) if numeric.any() else min(top.height - 1, 5)
    matches = [sheet.match(top.row_texts(row)) for row in range(last + 1)]
    if numeric[last] and matches[last].size < 0.8 * (top.kinds[last] == NUMBER).sum():
        matches[last] = Match(0, np.array([], int))  # counts that happen to equal samples' numbers
    row = int(np.argmax([match.size for match in matches]))
    return row, matches[row]


def read_across(table: Table, sheet: Sheet) -> Samples:
    """A row for each variable and a column for each sample."""
    table.record.layout = "variables in rows, with a sample sheet"
    match = sheet.match(table.headings)
    sheet.accept(match, table.record)
    columns = without_clutter(table, list(range(table.body.width)))
    listed = [column for column in columns if match.rows[column] >= 0]
    side = [column for column in columns if match.rows[column] < 0]
    _refuse_twice(table.title, [table.names[column] for column in listed], "column")
    if not side and table.names[0] not in table.settings.drop and match.rows[0] < 0:
        side = [0]
    if not side or not listed:
        raise InputError(
            f"{table.title} needs a column of the variables' names beside the samples."
        )
    table = rows.variable_rows(table, listed)
    name = rows.name_column(table, side, listed)
    variables = required_labels(table, name, "variable")
    if (repeats := occurrences(variables.codes)).any():
        row = int(np.argmax(repeats))
        raise InputError(
            f"{table.title}, {table.body.line(row)}: {variables.texts[variables.codes[row]]!r} has "
            "a row already. Sum such rows, or name a column of unique names with --name-column."
        )
    others = [column for column in side if column != name]
    unlisted = [at for at in others if rows.looks_like_a_sample(table, at)]
    table.set_aside([at for at in others if at not in unlisted], "an annotation")
    table.set_aside(unlisted, f"not in {sheet.table.title}", warn=True)
    names = list(variables.texts)

    def locate(sample: int, variable: str) -> str:
        return table.body.place(names.index(variable), listed[sample], variable)

    values = table.measurements(listed, gaps=True).T
    limits = by_name(names, table.limits(listed), np.transpose)
    return described_samples(
        _own(sheet, table), match.key, match.rows[listed], names, values, locate, limits
    )


def read_down(table: Table, sheet: Sheet, key: int, match: Match) -> Samples:
    """A column of the samples' names, beside a column for each variable or a long table's two."""
    sheet.accept(match, table.record)
    codes, texts = table.body.labels(key)
    dropped = np.isin(texts, table.settings.drop)
    table.record.put_aside(list(texts[dropped]), DROPPED)
    table.record.put_aside(list(texts[match.rows < 0]), f"not in {sheet.table.title}", warn=True)
    kept = (match.rows >= 0) & ~dropped
    table, sample = table.take_rows(kept[codes]), (np.cumsum(kept) - 1)[codes[kept[codes]]]
    free = [
        at for at, name in enumerate(table.names) if at != key and name not in sheet.table.names
    ]
    free, listed = without_clutter(table, free), np.flatnonzero(kept)
    if occurrences(sample).any() and (pair := long.name_and_value(table, free)):
        table, _ = with_flags_applied(table, free, pair[1])
        long.warn_of_cycles(table, pair[1])
        table.record.layout = "long, with a sample sheet"
        variables, columns = required_labels(table, pair[0], "variable"), [pair[1]]
        names, variable = list(variables.texts), variables.codes[:, None]
        cells = [
            f"{s}, {v}"
            for s, v in zip(texts[listed][sample], variables.texts[variables.codes], strict=True)
        ]
        if table.settings.stacked != "replicates" and not replicate_columns(table, free):
            _refuse_twice(table.title, cells, "row", ", or use --stacked replicates")
        replicate = cross(sample, occurrences(cross(sample, variables.codes)))
        listed, sample = listed[sample[np.unique(replicate, return_index=True)[1]]], replicate
    else:
        table.record.layout = "samples in rows, with a sample sheet"
        table, free = with_flags_applied(table, free)
        columns = measured_columns(table, free)
        names, variable = [table.names[at] for at in columns], np.arange(len(columns))[None]
        _refuse_twice(table.title, list(texts[listed][sample]), "row")
        _refuse_twice(table.title, names, "column")
        if len(names) > 1 and all(map(_REPEAT.fullmatch, names)):
            table.record.warn(
                f"{table.title}: {listing(names)} are read as variables. If they are repeated "
                "measurements of each sample's total load, give this table with --totals."
            )
    check_cells(table.title, len(listed), len(names))

    def arrange(cells: np.ndarray) -> np.ndarray:
        arranged = np.full((len(listed), len(names)), np.nan)
        arranged[sample[:, None], variable] = cells
        return arranged

    def locate(at: int, name: str) -> str:
        row, column = np.argwhere((sample[:, None] == at) & (variable == names.index(name)))[0]
        return table.place(row, columns[column])

    values = arrange(table.measurements(columns, gaps=True))
    limits = by_name(names, table.limits(columns), arrange)
    return described_samples(
        _own(sheet, table), match.key, match.rows[listed], names, values, locate, limits
    )


def _own(sheet: Sheet, table: Table) -> Table:
    """The sheet's table, with its remarks going to the matrix's record."""
    return replace(sheet.table, record=table.record)


def _refuse_twice(title: str, names: list[str], place: str, other: str = "") -> None:
    if (twice := pd.Index(names).duplicated()).any():
        name = names[np.argmax(twice)]
        raise InputError(
            f"{title} has more than one {place} for {name!r}. Keep or rename one{other}."
        )
