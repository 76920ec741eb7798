"""Units of time, and the names by which a time column is known."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache

SECONDS = {
    "ms": 1e-3,
    "s": 1.0,
    "min": 60.0,
    "h": 3600.0,
    "d": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 * 86400 / 12,
    "quarters": 365.25 * 86400 / 4,
    "years": 365.25 * 86400,
}
_SPELLINGS = {
    "ms": "ms msec millisecond milliseconds",
    "s": "s sec secs second seconds sekunden",
    "min": "min mins minute minutes minuten",
    "h": "h hr hrs hour hours hpi hpf hpt stunde stunden heures hora horas",
    "d": "d day days dpi dpf doy tage jour jours dia dias día días",
    "weeks": "w wk wks week weeks woche",
    "months": "mo month months monat",
    "quarters": "quarter quarters",
    "years": "y yr yrs year years jahr année año",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}

_TIME = {"time", "times", "t", "elapsed", "zeit", "temps", "tiempo", "tempo", "tijd", "tid"}
_TIME |= {"czas", "время", "时间", "時間", "시간", "elapsedtime", "runtime", "pseudotime"}
_DATE = {"date", "dates", "datetime", "timestamp", "datum", "fecha", "日付", "日期"}
_ORDINAL = {"timepoint", "timepoints", "timestep", "tp", "point", "step", "index"}
_FILLERS = {"in", "of", "the", "stamp", "utc", "local", "relative", "rel", "total", "decimal"}
_FILLERS |= {"sample", "sampling", "collection", "measurement", "observation", "survey", "study"}
_FILLERS |= {"incubation", "culture", "process", "experiment", "exp", "julian", "hh", "mm", "ss"}
_SINCE = {"since", "after", "post", "from"}
_PERHAPS = {"age", "generation", "generations", "gen", "cycle", "step", "frame", "passage"}
_PERHAPS |= {"duration", "zt", "ct", "visit", "tick"}
# These are also genes, compartments and statistics.
_TOO_SHORT = {"s", "h", "d", "w", "y", "ms", "mo", "min", "sec", "hr", "dpi", "tp", "tempo", "tid"}


class Likeness(IntEnum):
    """How surely a name is that of a time column."""

    NONE = 0
    PERHAPS = 1
    """A name such as T or Age, which a variable may have too."""
    ORDINAL = 2
    DATE = 3
    UNIT = 4
    TIME = 5


def words(name: str) -> list[str]:
    """The words of a name in lower case, however they were joined."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return re.findall(r"[^\W\d_]+|\d+", spaced.casefold())


def unit_in(name: str) -> str:
    """The unit of time that a name gives, as `Time [h]` and `Day` do; empty if none."""
    stem, bracket = _split_brackets(name)
    found = [UNITS[word] for word in bracket if word in UNITS]
    found = found or [UNITS[word] for word in stem if word in UNITS]
    return found[0] if found else ""


def is_unit(text: str) -> bool:
    """Whether a cell is just a unit of time, such as `(h)`."""
    return len(found := words(text)) == 1 and found[0] in UNITS


@lru_cache(maxsize=1 << 16)
def likeness(name: str) -> Likeness:
    """How surely a column of this name holds times."""
    stem, bracket = _split_brackets(name)
    if since := next((at for at, word in enumerate(stem) if word in _SINCE), 0):
        stem = stem[:since]
    known = set(stem) - _FILLERS
    timed = bool(bracket) and all(word in UNITS or word in _FILLERS for word in bracket)
    if stem == ["t"]:
        if bracket and not timed:
            return Likeness.NONE
        return Likeness.TIME if timed or "t" in name else Likeness.PERHAPS
    if len(stem) == 1 and stem[0] in _TOO_SHORT:
        return Likeness.PERHAPS if name.islower() and stem[0] not in "ywmo" else Likeness.NONE
    if known and known <= _TIME | _DATE | _ORDINAL | UNITS.keys():
        if known & _ORDINAL and not known & UNITS.keys() and not timed:
            if known - {"point", "step", "index"}:
                return Likeness.ORDINAL
        elif known & _DATE:
            return Likeness.DATE
        elif known & (_TIME | _ORDINAL) - {"point", "step", "index"}:
            return Likeness.TIME
        elif known - _TOO_SHORT - _ORDINAL:
            return Likeness.UNIT
    if timed or set(stem) & (_TIME | _DATE) - {"t"} or (stem and stem[0] in _PERHAPS):
        return Likeness.PERHAPS
    return Likeness.NONE


def _split_brackets(name: str) -> tuple[list[str], list[str]]:
    """The words before and after the first bracket, slash or comma."""
    stem, *rest = re.split(r"(?<=\w)\W*?[(\[{/,]", unicodedata.normalize("NFKC", name), maxsplit=1)
    return words(stem), words("".join(rest))
