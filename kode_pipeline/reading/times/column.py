"""The times in one column of a grid, whatever their form."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from kode_pipeline.reading.cells.grid import NUMBER, TEXT, Grid
from kode_pipeline.reading.limits import LARGEST_VALUE
from kode_pipeline.reading.times.dates import calendar_seconds, is_date, parse_dates
from kode_pipeline.reading.times.durations import parse_duration
from kode_pipeline.reading.times.units import SECONDS, Likeness, likeness, words

_SERIAL_OF_1970 = 25_569


@dataclass(frozen=True)
class Times:
    """A time for each row, inf at steady state, or NaN where the cell holds none."""

    values: np.ndarray
    unit: str = ""
    form: str = "number"
    """`number`, `clock` (in hours) or `date` (in seconds since 1970)."""

    def take(self, rows: np.ndarray) -> "Times":
        """The times of these rows."""
        return replace(self, values=self.values[rows])


def is_plain_time(text: str) -> bool:
    """Whether a text could hardly be anything but a time: a date, a clock or `90 min`."""
    duration = parse_duration(text)
    return is_date(text) or (duration is not None and duration.form in ("clock", "unit", "steady"))


def column_times(grid: Grid, column: int, name: str, unit: str, date_order: str) -> Times:
    """The times in a column whose heading is `name` and gives `unit`."""
    times = _finite_times(grid, column, name, unit, date_order)
    steady = np.isposinf(times.values)
    for row in np.flatnonzero(np.isposinf(grid.numbers[:, column])):
        steady[row] = not grid.text(row, column)[-1].isdigit()  # 1e999 is a slip
    return replace(times, values=np.where(steady, np.inf, times.values))


def _finite_times(grid: Grid, column: int, name: str, unit: str, date_order: str) -> Times:
    kinds = grid.kinds[:, column]
    numbers = np.where(
        np.abs(grid.numbers[:, column]) < LARGEST_VALUE, grid.numbers[:, column], np.nan
    )
    rows = np.flatnonzero(kinds == TEXT)
    positions, codes = pd.factorize(grid.codes[rows, column])

    def place(position: int) -> str:
        return grid.place(rows[np.argmax(positions == position)], column, name)

    written = text_times(list(grid.pool[codes]), unit, date_order, place).take(positions)
    count = np.isfinite(written.values).sum()
    amounts = numbers[(kinds == NUMBER) & ~np.isposinf(grid.numbers[:, column])]
    if count <= np.count_nonzero(amounts):
        if count and unit and written.unit == unit:  # a few cells repeat the heading's unit
            plain = np.array([is_plain_time(text) for text in grid.pool[codes]])[positions]
            numbers[rows[plain]] = written.values[plain]
        times = _numeric_dates(numbers, name, unit) or Times(numbers, unit)
        times.values[rows[np.isposinf(written.values)]] = np.inf
        return times
    # Among texts with units, a bare number needs the heading's unit, unless it is 0.
    if written.form == "date" or not unit or written.unit != unit:
        numbers = np.where((numbers == 0) & (written.form != "date"), 0.0, np.nan)
    numbers[rows] = written.values
    if written.form == "clock" and words(name)[-2:] == ["mm", "ss"] and "h" not in name.lower():
        return Times(numbers, "min")
    return replace(written, values=numbers)


def text_times(
    texts: Sequence[str], unit: str, date_order: str, place: Callable[[int], str]
) -> Times:
    """The times that these texts give, as dates or as durations, whichever suits more of them."""
    dates = parse_dates(texts, date_order, place)
    undated = zip(texts, np.isnan(dates), strict=True)
    durations = [parse_duration(text) if other else None for text, other in undated]
    steady = np.array([each is not None and each.form == "steady" for each in durations], bool)
    found = [each for each in durations if each and each.form != "steady"]
    if np.isfinite(dates).sum() > len(found):
        return Times(np.where(steady, np.inf, dates), "s", "date")
    units = [each.unit for each in found if each.unit]
    clock = any(each.form == "clock" for each in found)
    if clock or (units and not unit):
        unit = "h" if clock else min(set(units), key=lambda each: (-units.count(each), each))
    # "Mouse 2" between two blocks is a title, unless all the times are such labels.
    labels = {
        re.sub(r"[\W\d_]", "", text).casefold()
        for text, each in zip(texts, durations, strict=True)
        if each and each.form == "label"
    }
    labelled = len(labels) == 1 and all(each.form == "label" for each in found)
    values = [
        np.nan
        if each is None or (each.form == "label" and not labelled)
        else each.amount * SECONDS[each.unit] / SECONDS[unit]
        if each.unit not in ("", unit)
        else each.amount
        for each in durations
    ]
    time = np.array(values, float)
    if clock:
        return Times(_with_minutes_first(time, texts), unit, "clock")
    if found and all(each.amount > 0 and each.form != "label" for each in found):
        time[[text.casefold() == "baseline" for text in texts]] = 0
    return Times(time, unit)


def _with_minutes_first(hours: np.ndarray, texts: Sequence[str]) -> np.ndarray:
    """In `30:00, 45:00, 1:00:00` the hour is only written once there is one."""
    colons = np.array([text.count(":") for text in texts])
    short, full = np.flatnonzero(colons == 1), np.flatnonzero(colons == 2)
    if short.size and full.size and short[-1] < full[0]:
        last, following = hours[short[-1]], hours[full[0]]
        if 1 <= following < min(last, 2) and last < 60:
            return np.where(colons == 1, hours / 60, hours)
    return hours


def _numeric_dates(numbers: np.ndarray, name: str, unit: str) -> Times | None:
    """Dates as a spreadsheet counts them, or as 20240131, which would leap at a month's end."""
    given = numbers[~np.isnan(numbers)]
    if unit == "s" or not given.size:
        return None
    if likeness(name) == Likeness.DATE and given.min() > 20_000 and given.max() < 70_000:
        return Times(np.round((numbers - _SERIAL_OF_1970) * SECONDS["d"]), "s", "date")
    if given.min() < 18000101 or given.max() > 21001231:
        return None
    positions, days = pd.factorize(numbers, use_na_sentinel=False)
    seconds = np.array(
        [calendar_seconds(day // 10000, day // 100 % 100, day % 100) for day in days]
    )
    valid = np.isfinite(seconds[positions]).sum() == given.size and not (given % 1).any()
    return Times(seconds[positions], "s", "date") if valid else None
