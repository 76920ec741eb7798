"""The names of a plate's wells."""

import re
from collections.abc import Collection

_WELL = r"(?:[Ww]ell[ _]?)?([A-P])(0?[1-9]|1\d|2[0-4])"
_BARE = re.compile(_WELL, re.IGNORECASE | re.ASCII)
_NUMBERED = re.compile(r"well[ _]?\d{1,4}", re.IGNORECASE)
_BEFORE, _AFTER = re.compile(rf"{_WELL}[ _:.-]+(.+)"), re.compile(rf"(.+?)[ _:.-]+{_WELL}")
_BLANK = re.compile(
    r"(blanks?|blk|empty|background|medi(um|a)[ _]only)([ _.]?\d*| B\d*)", re.IGNORECASE
)
_HOUSEKEEPING = re.compile(
    r"(T ?[°º�]|temp(\b|erat|_)|cycle|kinetic read|reading\b|(o2|co2) ?[%\[(]).*", re.I
)


def position(text: str) -> tuple[int, int] | None:
    """The row and the column, from 0, of a well such as B7 or B07."""
    well = _BARE.fullmatch(text)
    return (ord(well[1].upper()) - ord("A"), int(well[2]) - 1) if well else None


def fill_a_plate(texts: Collection[str]) -> bool:
    """Whether labels are all wells, too many and from too many rows to be genes such as G1."""
    if not 12 <= len(texts) <= 384:
        return False
    places = set(map(position, texts))
    return None not in places and len({place[0] for place in places if place}) > 1


def name(row: int, column: int) -> str:
    """The well at a row and a column, which count from 0."""
    return f"{chr(ord('A') + row)}{column + 1}"


def split_well(text: str) -> tuple[str, str] | None:
    """The well and any channel in a heading such as `B7`, `Well 101`, `B7_GFP` or `OD600:B7`."""
    if len(text) > 60:
        return None
    if _BARE.fullmatch(text) or _NUMBERED.fullmatch(text):
        return text, ""
    if found := _BEFORE.fullmatch(text):
        return found[1] + found[2], found[3]
    found = _AFTER.fullmatch(text)
    return (found[2] + found[3], found[1]) if found else None


def is_housekeeping(text: str) -> bool:
    """Whether a heading is that of the reader's own record: its temperature, gases or cycle."""
    return bool(_HOUSEKEEPING.fullmatch(text))


def is_blank(text: str) -> bool:
    """Whether a label says that a well holds no culture."""
    return bool(_BLANK.fullmatch(text))
