"""A picture of the plate for each time: numbered columns, and a line for each of its rows."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.grid import EMPTY, NUMBER, TEXT, Grid
from kode_pipeline.reading.formats.plate_blocks import Block, read_blocks
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts import wells
from kode_pipeline.reading.layouts.header import is_time_name, table_under, trimmed
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.reading.times.column import Times, column_times, is_plain_time, text_times
from kode_pipeline.reading.times.units import unit_in

_MOST_ROWS, _MOST_COLUMNS = 16, 24
_WIDEST = 8 * (_MOST_COLUMNS + 1)
_FEWEST_TIMES = 3


def recognise(source: Source) -> Reading | None:
    """A header counts 1, 2, 3, ..., above pictures of equally many rows."""
    if not source.allows("plate") or source.grid.width > _WIDEST:
        return None
    grid = trimmed(source.grid)
    numbers = grid.numbers
    counting = (numbers[:, :-2] == 1) & (numbers[:, 1:-1] == 2) & (numbers[:, 2:] == 3)
    headers = np.flatnonzero(counting.any(axis=1) & (grid.kinds[:, 0] != NUMBER))
    if not headers.size or headers[0] + 2 * _FEWEST_TIMES >= grid.height:
        return None
    channels = [
        _counted(numbers[headers[0]], int(at)) for at in np.flatnonzero(counting[headers[0]])
    ]
    if channels[0][0] == 0 or max(map(len, channels)) > _MOST_COLUMNS:
        return None
    record = Record()
    table = table_under(grid.take_rows(slice(headers[0], None)), 0, record, source.settings)
    side = range(channels[0][0])
    named = [at for at in side if is_time_name(table.headings[at], source.settings)]
    clocks = [at for at in side if not table.headings[at] and is_plain_time(table.body.text(0, at))]
    time = next(iter(named + clocks), None)
    table = table.take_rows((table.body.kinds[:, channels[0]] == NUMBER).any(axis=1))
    table = table.take_rows(~np.isin(table.body.rows, grid.rows[headers]))
    table, letters = _lettered(table, channels[0][0])
    if letters is not None:
        starts = np.flatnonzero(np.diff(letters, prepend=_MOST_ROWS) <= 0)
    elif time is not None and len(headers) == 1:
        starts = np.flatnonzero(table.body.kinds[:, time] != EMPTY)
    else:
        return None
    sizes = np.diff(starts, append=table.body.height)
    if len(starts) < _FEWEST_TIMES or starts[0] or not 1 < sizes[0] <= _MOST_ROWS or np.ptp(sizes):
        return None

    def read() -> Samples:
        if time is not None and (table.body.kinds[starts, time] != EMPTY).all():
            name, firsts = table.names[time], table.body.take_rows(starts)
            times = column_times(firsts, time, name, unit_in(name), source.settings.date_order)
        else:
            times = _times_above(grid, table.body.rows[starts], source)
        if not np.isfinite(times.values).all():
            raise _no_times(grid)
        down = range(sizes[0]) if letters is None else letters[: sizes[0]]
        blocks = [
            Block(
                f"channel {number}" if len(channels) > 1 else "",
                times,
                [wells.name(row, at) for row in down for at in range(len(columns))],
                table.measurements(columns).reshape(len(starts), -1),
                {},
            )
            for number, columns in enumerate(channels, 1)
        ]
        samples = read_blocks(blocks, source, record)
        record.layout = "plate, with a grid of wells for each time"
        return samples

    return Reading(Certainty.CERTAIN, read)


def _counted(numbers: np.ndarray, start: int) -> list[int]:
    """The columns from `start` on that count up from 1."""
    in_step = numbers[start:] == np.arange(1, len(numbers) - start + 1)
    return list(range(start, start + int(np.argmin(np.append(in_step, False)))))


def _lettered(table: Table, first: int) -> tuple[Table, np.ndarray | None]:
    """The rows that a letter at the side marks as the plate's, with its place in the alphabet."""
    # Any other heading at the side would make this a table of variables named A, B, C.
    others = [
        heading
        for heading in table.headings[:first]
        if heading
        and not is_time_name(heading, table.settings)
        and not wells.is_housekeeping(heading)
    ]
    for column in range(first if len(others) < 2 else 0):
        codes, texts = table.body.labels(column)
        lettered = np.array([bool(re.fullmatch("[A-P]", text)) for text in texts])[codes]
        details = (table.body.kinds[~lettered] != EMPTY).sum(axis=1) <= 2
        if lettered.any() and details.all():
            places = np.array([ord(text) - ord("A") for text in texts[codes[lettered]]])
            return table.take_rows(lettered), places
    return table, None


def _times_above(grid: Grid, firsts: np.ndarray, source: Source) -> Times:
    """The times in the lines above the pictures, such as `Time [s], 600` or `Cycle 2 (10 min)`."""
    if source.settings.time_step:
        return Times(np.arange(len(firsts)) * source.settings.time_step)
    texts, unit = [], ""
    for first in np.searchsorted(grid.rows, firsts):
        found = ""
        for row in range(max(first - 5, 0), first):
            cells = [grid.text(row, at) for at in np.flatnonzero(grid.kinds[row])[:3]]
            label = re.split(r"[:=]\s+|=", cells[0], maxsplit=1) + cells[1:]
            inner = re.findall(r"\(([^()]*)\)", cells[0])
            if is_time_name(label[0], source.settings) and len(label) > 1 and len(cells) < 3:
                found, unit = label[1], unit_in(label[0])
            elif TEXT in grid.kinds[row]:
                found = next(filter(is_plain_time, [cells[0], *inner]), found)
        texts.append(found)
    times = text_times(texts, unit, source.settings.date_order, lambda _: grid.origin.title)
    plain = pd.to_numeric(np.char.replace(texts, ",", "."), errors="coerce")
    times = replace(times, values=np.where(np.isnan(plain), times.values, plain))
    if not (np.diff(times.values) > 0).all():
        raise _no_times(grid)
    return times


def _no_times(grid: Grid) -> InputError:
    return InputError(
        f"{grid.origin.title} holds plate grids, but not a later time for each. Give the time "
        "between them with --time-step, or export a table with a column for each well."
    )
