"""Which texts are numbers, in whatever convention the table was written."""

import re
from collections import Counter

import numpy as np

from kode_pipeline.reading.cells.grid import EMPTY, MISSING, NUMBER, TEXT
from kode_pipeline.settings.data import DataSettings

MISSING_SPELLINGS = frozenset(
    {"na", "n/a", "n.a.", "n.a", "nan", "-nan", "<na>", "nat", "null", "none", "nil", "missing"}
    | {"nd", "n.d.", "n.d", "n/d", "no data", "not measured", "\\n"}
    | {"-", "--", "---", "–", "—", ".", "..", "?"}
    | {"#n/a", "#na", "#nv", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!"}
)
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")
}
_TYPOGRAPHY = str.maketrans("−–－＋．，\u00a0\u202f\u2009’", "---+.,   '")
_PLAIN = re.compile(r"[+-]?(?:\d+(\.\d*)?|(\.\d+))(?:[eE][+-]?\d+)?")
_BELOW = re.compile(
    r"(?:(?:b[a-z]{2,4})[ (]*)?(?:<=?|[≤＜]) ?(?P<limit>[-−+.,\d][-−+.,\d e']*)\)?"
    r"|(?:<=?|[≤＜]|below ) ?(?:l?lo[dq]|m?dl|ql|(?:detection )?limit)|below detection"
    r"|blq|bql|bl?loq|blod|bdl|cens|censored",
    re.IGNORECASE,
)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{groups} ']\d{{3}})+"
    return re.compile(
        rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?|[dD][+-]|$)\d*"
    )


_STYLES = {
    "point": (_pattern(".", ","), str.maketrans("dD", "ee", ", '")),
    "comma": (_pattern(",", "."), str.maketrans(",dD", ".ee", ". '")),
}


class AmbiguousNumber(Exception):
    """A text such as 1,234 in a table that does not show which mark is the decimal one."""

    def __init__(self, text: str) -> None:
        self.text = text


def classify(
    texts: list[str], settings: DataSettings, semicolons: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The kind and the number of each text. The clear cases settle those such as 1,234."""
    missing = MISSING_SPELLINGS | {each.strip().casefold() for each in settings.missing}
    kinds, numbers = np.full(len(texts), NUMBER, np.int8), np.full(len(texts), np.nan)
    evidence: Counter[str] = Counter()
    doubtful = {}
    for position, text in enumerate(texts):
        if _THOUSANDS_OR_DECIMALS.fullmatch(text):
            doubtful[position] = text
        elif plain := _PLAIN.fullmatch(text):
            numbers[position] = float(text)
            evidence["point"] += bool(plain.lastindex)
        elif not text[:1].isalpha() and (readings := _readings(text)):
            if len(set(readings.values())) > 1:
                doubtful[position] = text
            elif len(readings) == 1:
                evidence.update(list(readings))
                evidence["grouped by points"] += "comma" in readings and "." in text
            numbers[position] = next(iter(readings.values()))
        elif (word := text.casefold()) in _WORDS:
            numbers[position] = _WORDS[word]
        else:
            kinds[position] = EMPTY if not text else MISSING if word in missing else TEXT
    if doubtful:
        mark: str = settings.decimal
        if mark == "auto":
            mark = _decimal_mark(list(doubtful.values()), evidence, semicolons)
        numbers[list(doubtful)] = [_readings(text)[mark] for text in doubtful.values()]
    return kinds, numbers


def stated_limits(
    texts: list[str], kinds: np.ndarray, settings: DataSettings, semicolons: bool
) -> dict[str, float]:
    """The texts that mean "below a detection limit", with the limit; inf if they state none."""
    matches = (_BELOW.fullmatch(texts[at]) for at in np.flatnonzero(kinds == TEXT))
    found = {match[0]: match["limit"] or "inf" for match in matches if match}
    if not found:
        return {}
    try:  # the other cells settle the decimal mark
        limits = classify([*found.values(), *texts], settings, semicolons)[1]
    except AmbiguousNumber:
        return {}
    return {text: limit for text, limit in zip(found, limits, strict=False) if not np.isnan(limit)}


def _readings(text: str) -> dict[str, float]:
    """The value of a text under each decimal mark with which it is a number."""
    plain = text if text.isascii() else text.translate(_TYPOGRAPHY)
    return {
        mark: float(plain.translate(table))
        for mark, (pattern, table) in _STYLES.items()
        if pattern.fullmatch(plain) and plain[-1] not in "eE+-"
    }


def _decimal_mark(doubtful: list[str], evidence: Counter[str], semicolons: bool) -> str:
    with_point = next((text for text in doubtful if "." in text), None)
    with_comma = next((text for text in doubtful if "." not in text), None)
    if evidence["comma"] > evidence["point"]:
        if with_point and (evidence["point"] or not evidence["grouped by points"]):
            raise AmbiguousNumber(with_point)
        return "comma"
    if not with_comma or (evidence["point"] and not evidence["comma"]):
        return "point"
    if semicolons and not with_point and not evidence["point"]:
        return "comma"
    raise AmbiguousNumber(with_comma)
