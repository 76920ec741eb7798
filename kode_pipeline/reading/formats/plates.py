"""Plate readers' exports: each well is an experiment, and each channel a variable.

Each channel has a block, with its wells in columns or in rows.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import NUMBER, TEXT, Grid
from kode_pipeline.reading.formats import rows, series
from kode_pipeline.reading.formats.plate_blocks import Block, read_blocks
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts import wells
from kode_pipeline.reading.layouts.header import is_time_name, table_under, trimmed
from kode_pipeline.reading.layouts.timing import find_times
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.reading.times.column import is_plain_time
from kode_pipeline.settings.data import DataSettings

_TOP = 300
_MANY = 12


class _Part(NamedTuple):
    """A block as it was found: its wells, the other names beside them, and how to read it."""

    wells: list[str]
    others: list[str]
    read: Callable[[Record], list[Block]]


def recognise(source: Source) -> Reading | None:
    """Headings, or the first cells of rows, are the names of wells."""
    settings = source.settings
    if not source.allows("plate") or settings.name_column or settings.value_column:
        return None
    grid = _with_whole_wells(trimmed(source.grid))
    parts = _wells_in_columns(grid, source) or _wells_in_rows(grid, source)
    if settings.layout == "plate" and not (parts and wells.split_well(parts[0].wells[0])):
        with suppress(InputError):  # an export need not be one plain table
            if len(parts) < 2 and (reading := series.recognise(source)):
                return reading
        if not parts:
            raise InputError(
                f"{grid.origin.title} shows no wells beside a time. Name them A1, A2 and so on, "
                "or list their names in a plate map and give it with --samples."
            )
    if not parts or (certainty := _certainty(parts, source)) is None:
        return None

    def read() -> Samples:
        record = Record()
        return read_blocks([block for part in parts for block in part.read(record)], source, record)

    meaning = f"{listing(parts[0].wells, 6)} are wells, each an experiment of its own"
    return Reading(certainty, read, meaning, "--layout plate")


def _certainty(parts: list[_Part], source: Source) -> Certainty | None:
    """Genes and compartments have names like G1 too, so a few such names prove nothing."""
    settings = source.settings
    names = {name for part in parts for name in part.wells}
    if settings.layout == "plate" or source.sheet:
        return Certainty.CERTAIN
    if names & {*settings.variables, *settings.inputs}:
        return None
    split = [wells.split_well(name) or (name, "") for name in names]
    places = {wells.position(well) for well, _ in split}
    others = {name for part in parts for name in part.others} - {*settings.inputs, *settings.drop}
    hints = {name for name in others if wells.is_housekeeping(name) or wells.is_blank(name)}
    if None in places:
        return Certainty.CERTAIN  # they are called Well 1, Well 2, ...
    letters = sorted({place[0] for place in places if place})
    adjacent = letters[-1] - letters[0] < len(letters)
    several = len(letters) > 1 and (letters[0] < 2 or adjacent)
    small = any(well[0].islower() for well, _ in split)  # as the variables of a model often are
    if several and len(places) >= _MANY * (1 + small) and len(others - hints) < len(places) / 2:
        return Certainty.CERTAIN
    if others - hints or not adjacent or letters[0] > (2 if several else 0):
        return None
    padded = any(re.fullmatch(r"\D+0\d", well) for well, _ in split)
    if (hints or padded) and len(places) > 2:
        return Certainty.CERTAIN
    if small or any(channel for _, channel in split) or len(places) < (4 if several else 6):
        return None
    return Certainty.CERTAIN if len(parts) > 1 and len(places) > 4 else Certainty.POSSIBLE


def _with_whole_wells(grid: Grid) -> Grid:
    """BMG gives a well's letter and number in two columns. Here the first has the whole name."""
    top = grid.take_rows(slice(_TOP)).take_columns(slice(2))
    rows = np.flatnonzero((top.kinds == TEXT).all(axis=1))
    if not any(
        re.fullmatch(r"well\Wrow,well\Wcol.*", ",".join(top.row_texts(row)).lower()) for row in rows
    ):
        return grid
    rows = np.flatnonzero((grid.kinds[:, 0] == TEXT) & (grid.kinds[:, 1] == NUMBER))
    names = np.array([grid.text(row, 0) + grid.text(row, 1) for row in rows], object)
    codes = grid.codes.copy()
    codes[rows, 0] = len(grid.pool) + np.arange(len(rows))
    grid = replace(grid, codes=codes, pool=np.append(grid.pool, names))
    return grid.take_columns(np.arange(grid.width) != 1)


def _well_cells(grid: Grid) -> np.ndarray:
    """(row, column) the cells that name a well."""
    used = np.unique(grid.codes[grid.kinds == TEXT])
    named = [code for code in used if wells.split_well(grid.pool[code])]
    return np.isin(grid.codes, named) & (grid.kinds == TEXT)


def _is_time(grid: Grid, row: int, column: int) -> bool:
    return grid.kinds[row, column] == NUMBER or is_plain_time(grid.text(row, column))


def _wells_in_columns(grid: Grid, source: Source) -> list[_Part]:
    settings, parts = source.settings, []
    worded = np.flatnonzero((grid.kinds == TEXT).sum(axis=1) >= max(2, grid.width / 4))
    headers: dict[int, tuple[list[int], int]] = {}
    for row in worded.tolist():
        # Once the first header is known, only its like can be another.
        if headers and grid.kinds[row, headers[min(headers)][0][0]] == NUMBER:
            continue
        if not headers and row > _TOP:
            break
        cells = grid.row_texts(row)
        if len(found := _well_columns(cells, source)) > 1:
            time = _time_column(grid, row, found[0], settings)
            if time >= 0 or settings.time_step:
                headers[row] = found, time
    for row, following in zip(
        headers, [*list(headers)[1:], grid.height][: len(headers)], strict=True
    ):
        found, time = headers[row]
        end = _end_of_block(grid, row, following, time if time >= 0 else found[0])
        block, cells = grid.take_rows(slice(row, end)), grid.row_texts(row)
        if not (block.kinds[1:, found] == NUMBER).any():
            continue
        if time >= 0 and not cells[time] and is_time_name(block.text(1, time), settings):
            block = _under_one_header(block, time)
        others = [
            cell
            for at, cell in enumerate(cells)
            if cell and at not in found and not is_time_name(cell, settings)
            if (block.kinds[1:, at] == NUMBER).any()
        ]
        names, title = [cells[at] for at in found], _title(grid, row, others)
        parts.append(_Part(names, others, partial(_column_blocks, block, names, title, settings)))
    return parts


def _time_column(grid: Grid, row: int, first_well: int, settings: DataSettings) -> int:
    """The column that a header names as the time, or leaves unnamed above times; else -1."""
    cells = grid.row_texts(row)
    named = [at for at, cell in enumerate(cells) if is_time_name(cell, settings)]
    below = grid.row_texts(row + 1)[:first_well] if row + 1 < grid.height else []
    timely = [at for at, t in enumerate(below) if is_plain_time(t) or is_time_name(t, settings)]
    return next(iter(named + [at for at in timely if not cells[at]]), -1)


def _under_one_header(block: Grid, time: int) -> Grid:
    """BMG names the time in a second row, beside the wells' contents, which may be blanks."""
    kinds, codes = block.kinds.copy(), block.codes.copy()
    lower = [time, *(at for at, text in enumerate(block.row_texts(1)) if wells.is_blank(text))]
    kinds[0, lower], codes[0, lower] = TEXT, codes[1, lower]
    return replace(block, kinds=kinds, codes=codes).take_rows(np.arange(block.height) != 1)


def _well_columns(cells: list[str], source: Source) -> list[int]:
    """The headings that are wells: by their form, by the map, or else by the user's word."""
    settings = source.settings
    free = [at for at, cell in enumerate(cells) if cell and not wells.is_housekeeping(cell)]
    found = [at for at in free if wells.split_well(cells[at])]
    if len(found) > 1 or not (source.sheet or settings.layout == "plate"):
        return found
    if source.sheet:
        listed = source.sheet.match(cells).rows
        return [at for at in free if listed[at] >= 0]
    free = [at for at in free if not (wells.is_blank(cells[at]) or cells[at] in settings.inputs)]
    return [at for at in free if not is_time_name(cells[at], settings)]


def _end_of_block(grid: Grid, header: int, following: int, column: int) -> int:
    """After an empty row, the first with no time or with an export's detail; or the next title."""
    for row in header + 2 + np.flatnonzero(np.diff(grid.rows[header + 1 : following]) > 1):
        detail = NUMBER not in grid.kinds[row] and np.count_nonzero(grid.kinds[row]) == 2
        if detail or not _is_time(grid, int(row), column):
            return int(row)
    titled = following < grid.height and not _is_time(grid, following - 1, column)
    return max(following - titled, header + 1)


def _title(grid: Grid, row: int, others: list[str]) -> str:
    """A block's channel: a short line above it, what follows T° in its header, or a label.

    Tecan puts the label above the settings, with no numbers in between but theirs.
    """
    cells = list(filter(None, grid.row_texts(row - 1))) if row else []
    if 0 < len(cells) <= 2:
        title = re.sub(r"(?i)^(label|channel|read|name)\s*[:,]+\s*", "", ",".join(cells))
        if len(title) <= 40 and (len(cells) == 1 or cells[1].isdigit() or title == cells[1]):
            return title
    labels = [name[2:].strip() for name in others if name.startswith("T°")]
    for above in range(row - 1, max(row - 30, -1), -1):
        if (grid.kinds[above] == NUMBER).sum() > 2:
            break
        labels += re.findall(r"^Label: *(.+)", grid.text(above, 0))
    return next(iter(labels), "")


def _column_blocks(
    block: Grid, names: list[str], title: str, settings: DataSettings, record: Record
) -> list[Block]:
    table, times, columns = find_times(table_under(block, 0, record, settings))
    inputs = [at for at in columns if table.names[at] in table.settings.inputs]
    found = [at for at in columns if table.headings[at] in names]
    # BMG has each reading's channel in the corner's column.
    corner = table.headings[0].casefold() == "well" and bool(table.text_counts[0])
    readings = [table.body.text(row, 0) if corner else "" for row in range(table.body.height)]
    rest = [at for at in columns[corner:] if at not in found + inputs]
    _set_aside(table.record, [table.names[at] for at in rest])
    stimuli = {table.names[at]: table.measurements([at])[:, 0] for at in inputs}
    split = [wells.split_well(table.names[at]) or (table.names[at], "") for at in found]
    values = table.measurements(found)
    return [
        Block(
            channel or own_title,
            times.take(kept),
            [well for well, own in split if own == channel],
            values[kept][:, [own == channel for _, own in split]],
            {name: cells[kept] for name, cells in stimuli.items()},
        )
        for channel in dict.fromkeys(channel for _, channel in split)
        for own_title, kept in _channels(readings, title).items()
    ]


def _channels(labels: list[str], title: str) -> dict[str, np.ndarray]:
    """The readings of each channel, where a block labels each reading and several share a label."""
    if not all(labels) or not 1 < len(set(labels)) <= len(labels) / 3:
        return {title: np.ones(len(labels), bool)}
    return {label: np.array(labels) == label for label in dict.fromkeys(labels)}


def _set_aside(record: Record, names: list[str]) -> None:
    blanks = [name for name in names if wells.is_blank(name)]
    usual = [name for name in names if wells.is_housekeeping(name)]
    record.put_aside(blanks, "a blank")
    record.put_aside(usual, "the reader's own record")
    record.put_aside([name for name in names if name not in blanks + usual], "no well", warn=True)


def _wells_in_rows(grid: Grid, source: Source) -> list[_Part]:
    side = grid.take_columns(slice(3))
    if not _well_cells(side.take_rows(slice(_TOP))).any():
        return []
    cells = _well_cells(side)
    column = int(np.argmax(cells.sum(axis=0)))
    named = cells[:, column] & ((grid.kinds[:, column + 1 :] == NUMBER).sum(axis=1) > 2)
    timed = [
        row
        for row in np.flatnonzero(~cells[:, column])[: 10 * _TOP].tolist()
        if _is_row_of_times(grid, row, column, source.settings)
    ]
    parts = []
    for row, following in zip(timed, [*timed[1:], grid.height][: len(timed)], strict=True):
        body = row + 1 + np.flatnonzero(named[row + 1 : following])
        names = [grid.text(each, column) for each in body]
        if len(names) < 2:
            continue
        if len(set(names)) < len(names):
            return []
        top = row
        while top and wells.is_housekeeping(grid.text(top - 1, column)):
            top -= 1
        full = (grid.kinds[top:following] == NUMBER).sum(axis=1) > 2
        beside = [each for each in top + np.flatnonzero(full) if each != row and not named[each]]
        others = [grid.text(each, column) for each in beside]
        above = [row - 1] if row and grid.rows[row - 1] + 1 == grid.rows[row] else []
        block, title = grid.take_rows(np.array([*above, row, *body])), _title(grid, top, [])
        read = partial(_row_blocks, block, len(above), column, title, others, source.settings)
        parts.append(_Part(names, others, read))
    return parts


def _is_row_of_times(grid: Grid, row: int, column: int, settings: DataSettings) -> bool:
    """Whether times run across a row: it is labelled so, or it heads the wells."""
    labels = [grid.text(row, at) for at in range(min(column + 3, grid.width))]
    times = sum(_is_time(grid, row, at) for at in range(column + 1, min(column + 12, grid.width)))
    heads = labels[column].casefold() in ("", "well", "wells") or not row
    return times > 2 and (heads or any(is_time_name(label, settings) for label in labels))


def _row_blocks(
    block: Grid,
    header: int,
    column: int,
    title: str,
    others: list[str],
    settings: DataSettings,
    record: Record,
) -> list[Block]:
    _set_aside(record, others)
    table = table_under(block, header, record, settings)
    headings = rows.time_headings(table, list(range(column + 1, table.body.width)))
    side = [at for at in range(table.body.width) if at not in headings]
    times = rows.heading_times(table, headings, side)
    cells = [
        table.body.take_columns(np.array(side)).row_texts(row) for row in range(table.body.height)
    ]
    blank = np.array([any(map(wells.is_blank, each)) for each in cells])
    names = np.array([each[column] for each in cells], object)
    table.record.put_aside(list(names[blank]), "a blank")
    values = table.measurements(list(headings))[~blank].T
    return [
        Block(channel, times.take(kept), list(names[~blank]), values[kept], {})
        for channel, kept in _channels([table.groups[at] for at in headings], title).items()
    ]
