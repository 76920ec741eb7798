"""Columns that change what a value means: CENS makes it a limit, and `exclude` leaves it out."""

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.grid import MISSING, TEXT
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.samples import flag
from kode_pipeline.reading.times.units import words

FLAGS = ("cens", "censored", "censoring", "blq", "bql", "bloq")
LIMITS = ("lloq", "loq", "llod", "lod")
_EXCLUDING = ("ignore", "ignored", "exclude", "excluded", "excl", "omit")
_MEANINGS = {"0": 0, "no": 0, "n": 0, "1": 1, "yes": 1, "y": 1, "left": 1, "<": 1}
_MEANINGS |= {"-1": -1, "right": -1, ">": -1}


def with_flags_applied(
    table: Table, columns: list[int], value: int | None = None
) -> tuple[Table, list[int]]:
    """The table with a limit in each flagged cell, and the columns but for the flags.

    `CENS` is the flag of a long table's `value` or of a lone variable, and `virus_CENS` of `virus`.
    """
    asked = {*table.settings.variables, *table.settings.inputs, *table.settings.experiment}
    parts = {at: words(table.names[at]) for at in columns if table.names[at] not in asked}
    flags = [at for at, each in parts.items() if each and each[-1] in FLAGS]
    if not flags:
        return table, columns
    stated = {tuple(each[:-1]): at for at, each in parts.items() if each and each[-1] in LIMITS}
    values = [value] if value is not None else _variables(table, columns)
    values = [at for at in values if at not in flags and at not in stated.values()]
    used: list[int] = []
    for column in flags:
        stem = parts[column][:-1]
        own = [at for at in values if not stem or words(table.names[at]) == stem]
        if not own or np.isnan(side := _sides(table, column)).any():
            continue
        limit, levels = stated.get(tuple(stem)), table.body.numbers[side > 0, own[0]]
        # Limits repeat, whereas the values of a subject who left a study do not.
        repeating = limit is not None or len(pd.unique(levels)) <= max(3, len(levels) / 2)
        if len(own) == 1 and repeating:
            table = flagged(table, column, own[0], limit)
        elif side.any():
            table.record.warn(
                f"{table.title}: {table.names[column]!r} is not used, as it does not show which "
                "values are a detection limit. Write <1 or BLQ in those cells, or use --limit."
            )
        used += [column] if limit is None else [column, limit]
    table.set_aside(used, "marks the values below a detection limit")
    return table, [column for column in columns if column not in used]


def _variables(table: Table, columns: list[int]) -> list[int]:
    settings = table.settings
    claimed = {*settings.inputs, *settings.experiment, settings.replicate}
    return [
        at
        for at in columns
        if table.is_measured(at) and (name := table.names[at]) not in claimed
        if name in settings.variables
        or not (known.may_be_label(name) or known.is_one_of(name, known.REPLICATE))
    ]


def flagged(table: Table, column: int, value: int, limit: int | None) -> Table:
    """The table with a limit in each flagged cell: that of the `limit` column, or else its own."""
    side, levels = _sides(table, column), table.body.numbers[:, value]
    if (unknown := np.flatnonzero(np.isnan(side))).size:
        raise InputError(
            f"{table.place(unknown[0], column)}: {table.body.text(unknown[0], column)!r} does not "
            "say whether the value is censored. Write 1 below a limit, -1 above one, or else 0."
        )
    if not (levels < 0).any():
        levels = np.where(levels == 0, np.nan, levels)  # zero only fills the cell
    if limit is not None:
        stated = table.measurements([limit])[:, 0]
        levels = np.where(np.isnan(stated), levels, stated)
    own = table.limits([value])
    levels = levels if own is None else np.where(np.isfinite(own[:, 0]), own[:, 0], levels)
    if above := int((side < 0).sum()):
        table.record.warn(
            f"{table.title}: {table.names[column]!r} marks {above} values as above an upper limit. "
            "Only lower limits are modelled, so they are left out."
        )
    limits = np.where(side > 0, np.where(np.isnan(levels), np.inf, levels), np.nan)
    return table.with_limits(value, side != 0, limits[side != 0])


def limit_column(table: Table) -> int | None:
    """The column, such as LLOQ, that gives each row's detection limit."""
    return next((at for at, name in enumerate(table.names) if name.casefold() in LIMITS), None)


def _sides(table: Table, column: int) -> np.ndarray:
    """(row,) 1 below a limit, -1 above one, 0 for a measurement, and NaN for any other cell."""
    body, (codes, texts) = table.body, table.body.labels(column)
    meant = [1 if t in body.origin.limits else _MEANINGS.get(t.casefold(), np.nan) for t in texts]
    numbers = body.numbers[:, column]
    side = np.where(np.isnan(numbers), np.array(meant, float)[codes], numbers)
    side[body.kinds[:, column] <= MISSING] = 0
    return np.where(np.isin(side, (-1, 0, 1)), side, np.nan)


def without_excluded(
    table: Table, headings: tuple[str, ...] = _EXCLUDING
) -> tuple[Table, list[int]]:
    """The table without the rows that a column such as `exclude` marks, and those columns."""
    settings = table.settings
    columns: list[int] = []
    claimed = {*settings.variables, *settings.inputs, *settings.experiment, *settings.drop}
    for column, name in enumerate(table.names):
        if name.casefold() not in headings or name in claimed:
            continue
        numbers, (codes, texts) = table.body.numbers[:, column], table.body.labels(column)
        if np.nansum(numbers % 1) or len(pd.unique(numbers)) > 5:
            continue  # a measurement
        keeping = ("no", "n", "f", "keep", "include")
        worded = np.array([text.casefold() not in keeping for text in texts], bool)[codes]
        marked = (np.nan_to_num(numbers) != 0) | (worded & (table.body.kinds[:, column] == TEXT))
        if marked.size and marked.all():
            raise InputError(
                f"{table.title}: {name!r} excludes every row. Empty its cells in the rows to keep, "
                f"or use {flag('drop', *settings.drop, name)}."
            )
        if marked.any():
            rows = ", ".join(table.body.line(row) for row in np.flatnonzero(marked)[:4])
            more = f" and {marked.sum() - 4:,} more" * bool(marked.sum() > 4)
            commented = set(texts[codes[marked]]) <= {"C", "c", "#", "@"}  # NONMEM's own marks
            (table.record.note if commented else table.record.warn)(
                f"{table.title}: left out {rows}{more}, which {name!r} marks. To keep them, use "
                f"{flag('drop', *settings.drop, name)}."
            )
        table.set_aside([column], "marks the rows to leave out")
        table, columns = table.take_rows(~marked), [*columns, column]
    return table, columns
