"""Dates and timestamps, as seconds since 1970."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.reading.samples import flag

_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {"sept": 9} | {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for spelling in (name, name[:3])
}
_EPOCH = dt.datetime(1970, 1, 1)
_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:.*)?|\d{8}T\d{4,6}Z?", re.ASCII)
_CLOCK = re.compile(
    r"(?:t|,? +(?:at )?|_)(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? *(?:([ap])\.?m\.?)?"
    r" *(?:z|utc|gmt)? *(?:([+-])(\d\d):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


class _Written(NamedTuple):
    """A date's three numbers as written, the orders they may be in, and the time of day."""

    parts: tuple[int, ...]
    orders: tuple[str, ...]
    seconds: float = 0.0


def is_date(text: str) -> bool:
    """Whether a text is a valid date in some order."""
    written = _parse(text)
    return bool(written) and not all(np.isnan(_seconds(written, order)) for order in _ORDERS)


def parse_dates(texts: Sequence[str], order: str, place: Callable[[int], str]) -> np.ndarray:
    """Seconds since 1970, or NaN for what is no date. One order must suit all the texts."""
    written = [_parse(text) for text in texts]
    if order != "auto" or all(len(each.orders) == 1 for each in written if each):
        return np.array([_seconds(each, order) for each in written])
    readings = {name: np.array([_seconds(each, name) for each in written]) for name in _ORDERS}
    valid = {name: np.isfinite(seconds).sum() for name, seconds in readings.items()}
    best = [name for name in readings if valid[name] == max(valid.values())]
    if not valid[best[0]]:
        return readings[best[0]]
    span = {name: np.nanmax(readings[name]) - np.nanmin(readings[name]) for name in best}
    # 13/01/24 could be in 2013, but that is worth asking about only if the dates then lie closer.
    best = [name for name in best if name != "year-first" or span[name] <= min(span.values())]
    for rival in best[1:]:
        differs = np.abs(readings[rival] - readings[best[0]]) > 0
        if differs.any():
            position = int(np.argmax(differs))
            choices = " or ".join(
                f"{flag('date_order', name)} for {as_date(readings[name][position])[:10]}"
                for name in best
            )
            raise InputError(
                f"{place(position)}: the day and the month of {texts[position]!r} could be "
                f"swapped, and no other date settles it. Use {choices}."
            )
    return readings[best[0]]


def calendar_seconds(year: float, month: float, day: float) -> float:
    """Seconds since 1970 at the start of a day; NaN if there is no such day."""
    try:
        return (dt.datetime(int(year), int(month), int(day)) - _EPOCH).total_seconds()
    except (ValueError, OverflowError):
        return np.nan


def as_date(seconds: float) -> str:
    """The ISO form of a moment, without the time of day if it is midnight."""
    return str(np.datetime64(round(seconds), "s")).replace("T", " ").removesuffix(" 00:00:00")


def _seconds(written: _Written | None, order: str) -> float:
    if written is None:
        return np.nan
    if len(written.orders) == 1:
        order = written.orders[0]
    if order not in written.orders:
        return np.nan
    year, month, day = (written.parts[position] for position in _ORDERS[order])
    if year < 100:
        year += 2000 if year < 69 else 1900
    return calendar_seconds(year, month, day) + written.seconds


def _parse(text: str) -> _Written | None:
    if len(text) > 60:
        return None
    if _ISO.fullmatch(text):
        try:
            moment = dt.datetime.fromisoformat(text)
        except ValueError:
            pass  # the general pattern below knows more ways to write the time of day
        else:
            seconds = 3600 * moment.hour + 60 * moment.minute + moment.second
            offset = (moment.utcoffset() or dt.timedelta()).total_seconds()
            parts = moment.year, moment.month, moment.day
            return _Written(parts, ("year-first",), seconds + moment.microsecond / 1e6 - offset)
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", text).casefold())
    clock = _CLOCK.search(text)
    day = _parse_day(text[: clock.start()] if clock else text)
    return day._replace(seconds=_time_of_day(clock)) if day and clock else day


def _time_of_day(clock: re.Match[str]) -> float:
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("0")
    if int(hour) > 24 or int(minute) > 59:
        return np.nan
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "p")
    offset = (60 * int(zone_hours) + int(zone_minutes)) * (-1 if sign == "-" else 1)
    return 60 * (60 * hours + int(minute) - offset) + float(second.replace(",", "."))


def _parse_day(text: str) -> _Written | None:
    text = re.sub("[年月]", "-", text).removesuffix("日")
    if numbers := _THREE_NUMBERS.fullmatch(text):
        first, _, second, third = numbers.groups()
        parts = int(first), int(second), int(third)
        if len(first) == 4:
            return _Written(parts, ("year-first",))
        if len(third) == 4:
            return _Written(parts, ("day-first", "month-first"))
        return _Written(parts, tuple(_ORDERS)) if len(third) == 2 and len(first) < 3 else None
    if period := re.fullmatch(r"([12]\d{3})(?:[-/m](\d\d?)-?|[- ]?q([1-4]))", text):
        month = int(period[2]) if period[2] else 3 * int(period[3]) - 2
        return _Written((int(period[1]), month, 1), ("year-first",))
    if period := re.fullmatch(r"(\d\d?)/([12]\d{3})", text):
        return _Written((int(period[2]), int(period[1]), 1), ("year-first",))
    return _with_month_name(text)


def _with_month_name(text: str) -> _Written | None:
    tokens = re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    months = [MONTHS[token] for token in tokens if token in MONTHS]
    numbers = [token for token in tokens if token.isdecimal()]
    if len(months) != 1 or len(tokens) != len(numbers) + 1:
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        numbers.append("1")
    if len(numbers) != 2:
        return None
    order = "year-first" if len(numbers[0]) == 4 else "day-first"
    return _Written((int(numbers[0]), months[0], int(numbers[1])), (order,))
