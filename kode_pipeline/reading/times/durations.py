"""Times written as text: 25:30:00, 90 min, 1h30, Day 3, T4."""

import math
import re
import unicodedata
from typing import NamedTuple

from kode_pipeline.reading.times.dates import MONTHS
from kode_pipeline.reading.times.units import SECONDS, UNITS

NUMBER = r"\d+(?:[.,]\d+)?"
UNIT = "|".join(sorted([*UNITS, "m"], key=len, reverse=True))
PREFIX = "timepoint|time|tp|ct|zt|t|days?|d|weeks?|wk|w|months?|years?|hours?|hr|h|min"
STEADY = r"steady(?:[ _.-]?state)?|inf(?:inity)?"
HALF_DAY = r"(?:1[0-2]|0?\d)(?::[0-5]\d)? ?[ap]\.?m\.?"
_NAMED_HOURS = {"noon": "12:00", "midday": "12:00", "midnight": "0:00"}
_CLOCK = re.compile(
    r"(?:(-?\d+)(?: ?d| days?,?|\.) ?)?([+-]?)(\d+):([0-5]?\d)(?::([0-5]?\d(?:[.,]\d+)?))?"
    r" ?(?:([ap])\.?m\.?|h)?"
)
_AMOUNT = re.compile(rf"({NUMBER})[ _]?({UNIT})\.? ?")
_AMOUNTS = re.compile(rf"([+-]?)((?:{NUMBER}[ _]?(?:{UNIT})\.? ?)+)")
_LABELLED = re.compile(rf"([^\W\d_]+)[ _=.]*(-?{NUMBER})[ _]?({UNIT})?")


class Duration(NamedTuple):
    """An amount of time. `form` is `clock`, `unit` (90 min), `prefix` (Day 3), `label` (S3) or
    `steady`."""

    amount: float
    unit: str
    form: str


def parse_duration(text: str) -> Duration | None:
    """The time that a text gives, or None."""
    if len(text) > 40:
        return None
    text = unicodedata.normalize("NFKC", text).casefold().replace("−", "-")
    if re.fullmatch(f"{STEADY}|ss", text):
        return Duration(math.inf, "", "steady")
    if ":" not in text and re.fullmatch(HALF_DAY, text):
        text = re.sub(r"^\d+", r"\g<0>:00", text)
    if clock := _CLOCK.fullmatch(_NAMED_HOURS.get(text, text)):
        return _from_clock(clock)
    if amounts := _AMOUNTS.fullmatch(re.sub(r"(?<=\dh)(\d\d)$", r"\1min", text)):
        parts = [(_number(amount), _unit(unit)) for amount, unit in _AMOUNT.findall(amounts[2])]
        unit = parts[0][1]
        total = sum(amount * (SECONDS[each] / SECONDS[unit]) for amount, each in parts)
        return Duration(-total if amounts[1] == "-" else total, unit, "unit")
    if text in MONTHS:
        return Duration(MONTHS[text], "months", "prefix")
    if labelled := _LABELLED.fullmatch(text):
        prefix, amount, suffix = labelled.groups("")
        known = re.fullmatch(PREFIX, prefix)
        unit = _unit(suffix) or (UNITS.get(prefix, "") if known else "")
        return Duration(_number(amount), unit, "prefix" if known else "label")
    return None


def _from_clock(clock: re.Match[str]) -> Duration:
    days, sign, hour, minute, second, half = clock.groups("0")
    hours = int(hour) if half == "0" else int(hour) % 12 + 12 * (half == "p")
    seconds = 3600 * hours + 60 * int(minute) + _number(second)
    return Duration(24 * int(days) + (-seconds if sign == "-" else seconds) / 3600, "h", "clock")


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def _unit(word: str) -> str:
    return "min" if word == "m" else UNITS.get(word, "")
