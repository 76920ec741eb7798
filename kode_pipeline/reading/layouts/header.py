"""Find the header among titles, comments and export details, and which way the table runs."""

from dataclasses import replace

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.grid import EMPTY, NUMBER, TEXT, Grid
from kode_pipeline.reading.layouts.headings import has_time_headings
from kode_pipeline.reading.layouts.table import NoTimeCourses, Table, fold
from kode_pipeline.reading.layouts.vocabulary import is_replicate_tag
from kode_pipeline.reading.samples import Record
from kode_pipeline.reading.times.column import is_plain_time
from kode_pipeline.reading.times.durations import parse_duration
from kode_pipeline.reading.times.units import Likeness, likeness
from kode_pipeline.settings.data import DataSettings

_TOP = 300
"""How many filled rows are searched for the header."""
_NEAR = 12
"""How many cells beside or below a label show whether it heads times."""


def find_table(grid: Grid, record: Record, settings: DataSettings) -> tuple[Table, bool]:
    """The table in a grid, and whether its headings are times.

    If a labelled row holds the times, the table is turned so that each sample is a row.
    """
    grid = trimmed(grid)
    if grid.width < 2 and not settings.time_step:
        raise NoTimeCourses(
            f"{grid.origin.title} has a single column, but a time course needs times and "
            "measurements. If a text file has more, name what separates them with --delimiter."
        )
    top = grid.take_rows(slice(_TOP))
    given = _given_header(grid, settings)
    row, column, across = _time_label(top, given, settings)
    if across:
        return turned_table(grid, row, column, record, settings), False
    if row < 0:
        row = _fullest_row(top) if given is None else given
        if given is None and _is_data(top, row) and _has_header_in_comment(top, row):
            row, given = row - 1, row - 1
        if row >= 0 and (settings.layout == "rows" or has_time_headings(top, row, settings)):
            return table_under(grid, row, record, settings), True
        if given is None and _is_data(top, row):
            row = -1 - row
    return table_under(grid, row, record, settings), False


def trimmed(grid: Grid) -> Grid:
    """The grid without its empty rows and columns."""
    grid = grid.take_rows((grid.kinds != EMPTY).any(axis=1))
    if not grid.height:
        raise NoTimeCourses(f"{grid.origin.title} is empty.")
    return grid.take_columns((grid.kinds != EMPTY).any(axis=0))


def plain_table(grid: Grid, record: Record, settings: DataSettings) -> Table:
    """The table under the first row that is about as full as any: it need hold no numbers."""
    grid = trimmed(grid)
    top = grid.take_rows(slice(_TOP))
    filled = (top.kinds != EMPTY).sum(axis=1)
    full = filled >= min(filled.max(), max(2, 0.6 * filled.max()))
    full[0] |= top.kinds[0, 0] == EMPTY and filled[0] == top.width - 1
    row = int(np.argmax(full & (~_comments(top) | (filled == filled.max()))))
    return table_under(grid, row, record, settings)


def _given_header(grid: Grid, settings: DataSettings) -> int | None:
    if settings.header_row is None:
        return None
    if settings.header_row == 0:
        return -1
    found = np.flatnonzero(grid.rows[:_TOP] == settings.header_row - 1)
    if not found.size:
        raise InputError(
            f"{grid.origin.title}: row {settings.header_row} is empty or too far down to be the "
            "header. Correct --header-row."
        )
    return int(found[0])


def _time_label(top: Grid, given: int | None, settings: DataSettings) -> tuple[int, int, bool]:
    """The row and column of the cell that labels the times, and whether they run across."""
    filled = (top.kinds != EMPTY).sum(axis=1)
    best, best_score = (-1, -1, False), (0, 0)
    for row, column in _time_names(top, settings):
        if given is not None and row != given:
            continue
        below = _timeliness(top, row, column) if settings.layout != "rows" else 0
        beside = _timeliness(top.flip(), column, row) if settings.layout in ("auto", "rows") else 0
        if filled[row] <= 2 and beside:
            continue  # a line of export details, such as "Date, 2024-05-01"
        if filled[row] <= 2 and has_time_headings(top, row + 1, settings):
            continue  # the label spans a row of times
        across = beside > below
        if across and filled[row] < 0.5 * filled[row:].max():
            continue
        score = (max(below, beside) > 0, min(filled[row], filled[row + 1 :].max(initial=0)))
        if score[0] and score > best_score:
            best, best_score = (row, column, across), score
    return best


def _time_names(top: Grid, settings: DataSettings) -> list[tuple[int, int]]:
    cells = np.argwhere((top.kinds == TEXT) | (np.arange(top.height) == 0)[:, None])
    found: list[tuple[int, int]] = []
    for row, column in cells.tolist():
        text = _uncommented(top.text(row, column))
        if is_time_name(text, settings):
            found.append((row, column))
    return found[:_TOP]


def is_time_name(text: str, settings: DataSettings) -> bool:
    """Whether a cell carries the name given with `time`, or else one of the usual names."""
    if settings.time:
        return fold(text) == fold(settings.time)
    return len(text) < 60 and likeness(text) > Likeness.PERHAPS


def _timeliness(grid: Grid, row: int, column: int) -> int:
    """How surely times follow down a column, from 0 to 4. Labels such as T3 reach at most 1."""
    rows = row + 1 + np.flatnonzero(grid.kinds[row + 1 :, column] >= NUMBER)[:_NEAR]
    texts = [grid.text(each, column) for each in rows if grid.kinds[each, column] == TEXT]
    plain = len(rows) - len(texts) + sum(map(is_plain_time, texts))
    if 2 * plain >= len(rows) > 0:
        return min(plain, 4)
    prefixed = sum(each.form == "prefix" for each in map(parse_duration, texts) if each)
    return int(2 * (plain + prefixed) > len(rows))


def _comments(grid: Grid) -> np.ndarray:
    """The rows that begin with #, unless most do: then it is part of a label such as #12."""
    rows = np.flatnonzero(grid.kinds[:, 0] == TEXT)
    marked = np.zeros(grid.height, bool)
    codes = grid.codes[rows, 0]
    used = np.flatnonzero(np.bincount(codes))
    hashed = [code for code in used if grid.pool[code].startswith("#")]
    marked[rows] = np.isin(codes, hashed)
    numeric = (grid.kinds == NUMBER).any(axis=1) if hashed else marked
    return marked & ~numeric if (marked & numeric).sum() > numeric.sum() / 2 else marked


def _uncommented(text: str) -> str:
    return text.lstrip("#% ") or text


def _fullest_row(top: Grid) -> int:
    """The first row that fills the columns that most rows of numbers fill, but for a corner."""
    filled = (top.kinds != EMPTY) & ~_comments(top)[:, None]
    data = filled[((top.kinds == NUMBER) & filled).any(axis=1)]
    if not len(data):
        return int(np.argmax(filled.sum(axis=1)))
    usual = np.flatnonzero(data.mean(axis=0) >= 0.5)
    counts = filled[:, usual[1:] if len(usual) > 2 else usual].sum(axis=1)
    # A column of notes often has no heading.
    enough = counts >= min(counts.max(), max(3, 0.75 * counts.max()))
    return int(np.argmax(enough))


def _is_data(top: Grid, row: int) -> bool:
    """Whether a row holds numbers wherever the next one does, and so is no header."""
    if row + 1 >= top.height or top.origin.first_row < 1:
        return False
    numeric = top.kinds[row + 1] == NUMBER
    return bool(numeric.any()) and not (top.kinds[row, numeric] == TEXT).any()


def _has_header_in_comment(top: Grid, row: int) -> bool:
    """A comment just above the data is the header if it has a cell for each column."""
    filled = top.kinds != EMPTY
    return bool(row and _comments(top)[row - 1] and (filled[row - 1] == filled[row]).all())


def turned_table(
    grid: Grid, row: int, column: int, record: Record, settings: DataSettings
) -> Table:
    """The table in which the column of labels is the header. Titles above it are left out."""
    titles = ((grid.kinds != EMPTY).sum(axis=1) <= 2) & (np.arange(grid.height) < row)
    kept = ~titles & ~_comments(grid)
    kept[row] = True
    turned = grid.take_rows(kept).flip()
    headings = [_uncommented(text) for text in turned.row_texts(column)]
    body = turned.take_rows(slice(column + 1, None))
    return Table(headings, [""] * turned.width, body, record, settings)


def table_under(grid: Grid, row: int, record: Record, settings: DataSettings) -> Table:
    """The table under a header; `row` = -1 - n means that it has none and starts at row n."""
    headings = grid.row_texts(row) if row >= 0 else [""] * grid.width
    if headings[0].startswith(("#", "% ")):
        headings[0] = _uncommented(headings[0])
    body = grid.take_rows(slice(row + 1 if row >= 0 else -1 - row, None))
    body = body.take_rows(~_comments(body))
    if not body.height:
        raise NoTimeCourses(f"{grid.origin.title} has a header but no rows of data below it.")
    above = row > 0 and grid.rows[row - 1] + 1 == grid.rows[row]
    groups = carried_right(grid.row_texts(row - 1)) if above else [""] * grid.width
    table = _with_subheadings(Table(headings, groups, body, record, settings))
    used = (table.body.kinds != EMPTY).any(axis=0) | np.array(table.headings, bool)
    return table if used.all() else table.take_columns(np.flatnonzero(used).tolist())


def carried_right(cells: list[str]) -> list[str]:
    """Each cell of a row that groups columns holds until the next one."""
    spans: list[str] = []
    for cell in cells:
        spans.append(cell or (spans[-1] if spans else ""))
    return spans


def _with_subheadings(table: Table) -> Table:
    """Take the next row into the header if it tells apart columns under one heading."""
    body, upper = table.body, table.headings
    if body.height < 2 or not any(upper):
        return table
    lower, groups = body.row_texts(0), carried_right(upper)
    shared = [at for at in range(1, body.width) if groups[at] and groups[at] == groups[at - 1]]
    shared = [at for at in shared if (body.kinds[1:, at] == NUMBER).any()]
    if not shared or not all(lower[at] and lower[at] != lower[at - 1] for at in shared):
        return table
    numbered = all(is_replicate_tag(lower[at]) for at in shared) and lower[0] in ("", upper[0])
    if not numbered and (body.kinds[0] == NUMBER).any():
        return table
    spanned = {*shared, *(at - 1 for at in shared)}
    return replace(
        table,
        headings=[lower[at] if at in spanned else upper[at] for at in range(body.width)],
        groups=[groups[at] if at in spanned else "" for at in range(body.width)],
        body=body.take_rows(slice(1, None)),
    )
