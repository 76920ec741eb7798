"""Headings that are times, perhaps with a condition and a replicate: 12, CT2.1, WT_4h_rep2."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from kode_pipeline.reading.cells.grid import NUMBER as NUMBER_KIND
from kode_pipeline.reading.cells.grid import TEXT, Grid
from kode_pipeline.reading.layouts.vocabulary import VARIABLE, is_one_of, is_replicate_tag
from kode_pipeline.reading.times.column import is_plain_time
from kode_pipeline.reading.times.durations import NUMBER, PREFIX, UNIT
from kode_pipeline.settings.data import DataSettings

_START, _END = r"(?<![^\W_])", r"(?=$|[\W_]|r(?:ep)?\d)"
# In order of trust: in "D1_24h" the time is 24h. R puts an X before a heading that is a number.
_TIME_TOKENS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_START}(?:x|{PREFIX})?[ _=]?(?P<time>(?:(?<!\w)-)?{NUMBER}[ _]?(?:{UNIT})){_END}",
        rf"{_START}(?P<time>(?:{PREFIX})[ _=.]?-?{NUMBER}){_END}",
        rf"^(?-i:X)?(?P<time>-?{NUMBER})(?=$|[ _-]*(?:r|rep|replicate)?[ _]?\d+$)",
    )
]
_REPLICATE = re.compile(
    rf"{_START}((?:bio|tech)?rep(?:l|licate|eat)?[ _.]?(?:\d+|[a-z])|b?r\d+){_END}", re.IGNORECASE
)


class Heading(NamedTuple):
    """The parts of a heading; `time` is empty if it gives none."""

    time: str
    experiment: str = ""
    replicate: str = ""


def split_headings(texts: list[str], settings: DataSettings) -> list[Heading]:
    """The time, the experiment and the replicate in each heading."""
    headings, numbered = [_split(text) for text in texts], settings.numbered_columns
    if settings.layout == "rows" and not any(heading.time for heading in headings):
        # Only the user's word makes times of the numbers in alpha0, alpha7, alpha14.
        found = [re.fullmatch(r"([^\W\d_]+)[ _]?(\d{1,4})", text) for text in texts]
        return [Heading(each[2], each[1]) if each else Heading("") for each in found]
    if numbered == "replicates" or (numbered == "auto" and _dots_count_replicates(headings)):
        for position, heading in enumerate(headings):
            if dotted := re.fullmatch(r"(\D*\d+)\.(\d+)", heading.time):
                headings[position] = heading._replace(time=dotted[1], replicate=dotted[2])
    return headings


def has_time_headings(top: Grid, row: int, settings: DataSettings) -> bool:
    """Whether a row is a header of times, with the names of the variables down the side."""
    if settings.layout != "auto" or settings.time or row + 1 >= top.height:
        return False
    texts = top.row_texts(row)
    timed = np.array([bool(_split(text).time) for text in texts])
    if timed.sum() < 3 or timed.sum() < (~timed).sum() - 3 or timed.all():
        return False
    below = top.kinds[row + 1]
    side = [at for at in np.flatnonzero(~timed) if below[at] == TEXT]
    if any(is_plain_time(top.text(row + 1, at)) for at in side[:1]):
        return False
    announced = any(is_one_of(texts[at], VARIABLE) for at in np.flatnonzero(~timed))
    numbers = top.numbers[row, timed]
    if np.isnan(numbers).any():
        plain = sum(map(is_plain_time, texts)) >= 3
        return announced or plain or (bool(side) and not (below[~timed] == NUMBER_KIND).any())
    # Numbers could also be the first row of a table without a header; times are more orderly.
    steps = np.diff(numbers)
    restarts = (steps >= 0) | (numbers[1:] == numbers[0])
    orderly = steps.any() and (restarts.all() or (steps <= 0).all())
    return announced or (bool(side) and (orderly or not texts[side[0]]))


def _split(text: str) -> Heading:
    if len(text) > 80:
        return Heading("")
    if re.fullmatch(rf"-?{NUMBER}(?:[eE][+-]?\d+)?", text) or is_plain_time(text):
        return Heading(text)
    for pattern in _TIME_TOKENS:
        if token := pattern.search(text):
            rest = f"{text[: token.start()]} {text[token.end() :]}"
            tag = _REPLICATE.search(rest)
            replicate = tag[1] if tag else ""
            parts = re.findall(r"[^\s_.()\[\]-]+(?:[.-]\d+\w*)?", _REPLICATE.sub(" ", rest))
            if parts and not tag and text[token.end() :] and is_replicate_tag(parts[-1]):
                replicate = parts.pop()
            return Heading(token["time"], " ".join(parts), replicate)
    return Heading("")


def _dots_count_replicates(headings: list[Heading]) -> bool:
    """Whether 2.1, 2.2, 4.1, 4.2 count replicates, as R and pandas number repeated headings.

    They do if the digits after the point count up from 0 or 1 at every time, and stop short of 9.
    """
    counts = defaultdict(set)
    for heading in headings:
        if parts := re.fullmatch(r"\D*(\d+)(?:\.(\d+))?", heading.time):
            counts[parts[1]].add(parts[2] or "0")
    repeated = [found for found in counts.values() if len(found) > 1]
    return (
        len(repeated) >= 3
        and all(len(digits) == 1 for found in counts.values() for digits in found)
        and max(int(digits) for found in counts.values() for digits in found)
        <= min(8, max(map(len, repeated)))
    )
