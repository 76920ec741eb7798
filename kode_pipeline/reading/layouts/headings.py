"""Headings that are times, perhaps with a condition and a replicate: 12, CT2.1, WT_4h_rep2."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from kode_pipeline.reading.cells.grid import NUMBER as NUMBER_KIND
from kode_pipeline.reading.cells.grid import TEXT, Grid
from kode_pipeline.reading.layouts.vocabulary import (
    INDEPENDENT,
    VARIABLE,
    is_one_of,
    is_replicate_tag,
)
from kode_pipeline.reading.times.column import is_plain_time
from kode_pipeline.reading.times.durations import HALF_DAY, NUMBER, PREFIX, UNIT
from kode_pipeline.settings.data import DataSettings

_START, _END = r"(?<![^\W_])", r"(?=$|[\W_]|r(?:ep)?\d)"
# In order of trust: in "D1_24h" the time is 24h. R puts an X before a heading that is a number.
_TIME_TOKENS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_START}(?-i:X)?(?P<time>{HALF_DAY}|\d\d?:[0-5]\d(?::[0-5]\d)?){_END}",
        rf"{_START}(?:x|{PREFIX})?[ _=]?(?P<time>(?:(?<!\w)-)?{NUMBER}[ _]?(?:{UNIT})){_END}",
        rf"{_START}(?P<time>(?:{PREFIX})[ _=.]?-?{NUMBER}){_END}",
        rf"^(?-i:X)?(?P<time>-?{NUMBER})(?=$|[ _-]*(?:r|rep|replicate)?[ _]?\d+$)",
        rf"{_START}(?P<time>steady(?:[ _.-]?state)?){_END}",
    )
]
_REPLICATE = re.compile(
    rf"{_START}((?:bio|tech)?rep(?:l|licate|eat)?[ _.]?(?:\d+|[a-z])|b?r\d+){_END}", re.IGNORECASE
)
_GLUED = re.compile(r"[^\W\d]\D*\d+(?:[ _.-]?(?:rep|r)\d+|[ _.,-]\d+|[ _.-]?[a-z])?", re.I)


class Heading(NamedTuple):
    """The parts of a heading; `time` is empty if it gives none."""

    time: str
    experiment: str = ""
    replicate: str = ""


def split_headings(texts: list[str], settings: DataSettings) -> list[Heading]:
    """The time, the experiment and the replicate in each heading."""
    headings, numbered = [_split(text) for text in texts], settings.numbered_columns
    if sum(bool(heading.time) for heading in headings) < 3:
        bare = _without_units(texts, asked=settings.layout == "rows")
        headings = bare if any(heading.time for heading in bare) else headings
    headings = _with_trailing_replicates(texts, headings)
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
    timed = np.array([bool(heading.time) for heading in split_headings(texts, settings)])
    if settings.time_step and is_one_of(texts[0], VARIABLE) and not timed.any():
        names = top.codes[row + 1 :, 0]
        return len(np.unique(names)) == len(names) > 1
    if timed.sum() < 3 or timed.sum() < (~timed).sum() - 3 or timed.all():
        return False
    below = top.kinds[row + 1]
    side = [at for at in np.flatnonzero(~timed) if below[at] == TEXT]
    if any(is_plain_time(top.text(row + 1, at)) for at in side[:1]):
        return False
    # Subjects or codes down the side are each on one row.
    announced = any(
        is_one_of(texts[at], VARIABLE)
        or (
            is_one_of(texts[at], INDEPENDENT | {"id"})
            and not settings.time_step
            and len(top.labels(at)[1]) >= top.height - row
        )
        for at in np.flatnonzero(~timed).tolist()
    )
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


def _without_units(texts: list[str], asked: bool) -> list[Heading]:
    """Headings such as WT_30_1 or ctrl.15.a, where only the others show which number is the time.

    Only the user's word makes times of numbers that could count samples, as in S_1 or alpha7.
    """
    none = [Heading("")] * len(texts)
    mark = max("_ -.", key=lambda mark: sum(mark in text for text in texts))
    token = r"[^\W\d_]+|\d+" if mark == "." else rf"[^\W\d_]+|{NUMBER}"
    apart = [re.sub(r"^X(?=\d)", "", text).split(mark) if len(text) <= 80 else [] for text in texts]
    glued = [re.findall(token, text) if _GLUED.fullmatch(text[:80]) else [] for text in texts]
    for fields in (apart, glued):
        places = [[at for at, f in enumerate(each) if re.fullmatch(NUMBER, f)] for each in fields]
        sizes = Counter(len(found) for found in places if found)
        size, count = sizes.most_common(1)[0] if sizes else (0, 0)
        members = [at for at, found in enumerate(places) if len(found) == size]
        if count < 3:
            continue
        numbers = [[fields[at][place] for place in places[at]] for at in members]
        columns = np.char.replace(np.array(numbers), ",", ".").astype(float).T
        timely = [at for at, each in enumerate(columns) if _are_times(each, fields is apart)]
        if not timely and asked:
            timely = [int(np.argmax([len(np.unique(each)) for each in columns]))]
        if len(timely) != 1:
            continue
        headings = list(none)
        for at in members:
            place = places[at][timely[0]]
            rest = " ".join(fields[at][:place] + fields[at][place + 1 :])
            tag = _REPLICATE.search(rest)
            words = _REPLICATE.sub(" ", rest).split()
            last = len(words) and place < len(fields[at]) - 1 and is_replicate_tag(words[-1])
            replicate = tag[1] if tag else words.pop() if last else ""
            headings[at] = Heading(fields[at][place], " ".join(words), replicate)
        return headings
    return none


def _are_times(numbers: np.ndarray, set_apart: bool) -> bool:
    """Whether numbers in headings are spaced as times are, and not as counts or serial numbers."""
    distinct = np.unique(numbers)
    if len(distinct) < 3:
        return False
    shared, steps = len(numbers) >= 1.5 * len(distinct), np.diff(distinct)
    if distinct[0] == 0:
        return shared or (set_apart and bool((steps != 1).any()))
    return shared and set_apart and np.median(steps) != 1


def _with_trailing_replicates(texts: list[str], headings: list[Heading]) -> list[Heading]:
    """The last part of `control.1` or `heat a` counts replicates if it counts up in each group."""
    if any(heading.replicate for heading in headings):
        return headings
    pattern = re.compile(r"(.*\D)[.-](\d\d?)|(.*?) ?\b([a-zA-Z])")
    found = [
        pattern.fullmatch(heading.experiment) if not text.endswith(heading.time) else None
        for text, heading in zip(texts, headings, strict=True)
    ]
    parts = [(each[1] or each[3], each[2] or each[4]) if each else None for each in found]
    tags = defaultdict(set)
    for stem, tag in filter(None, parts):
        tags[stem].add(tag)
    # R numbers only the repeats of a heading, so that the first of them has no number.
    plain = {heading.experiment for heading in headings} & tags.keys()
    for stem, own in tags.items():
        first = min(own)
        counts = [str(n + 1) if first.isdigit() else chr(ord("a") + n) for n in range(len(own))]
        in_turn = {tag.lower() for tag in own} == set(counts) and len(own) + (stem in plain) > 1
        # Alone, `drug A` and `drug B` are conditions, and so are `a` and `b` beside nothing else.
        if not in_turn or (first.isupper() and len(tags) < 2) or not stem:
            return headings
    return [
        heading._replace(experiment=part[0], replicate=part[1]) if part else heading
        for heading, part in zip(headings, parts, strict=True)
    ]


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
