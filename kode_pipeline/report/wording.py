"""Numbers and lists of names as the report words them."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence

MOST_NAMES = 5
_MOST_CHARACTERS = 130
_LABEL_LENGTHS = range(24, 49, 8)
_TITLE_WIDTH = 28


def count(number: int, noun: str) -> str:
    """Such as `1 edge` or `1,200 edges`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def some(names: Iterable[str], most: int = MOST_NAMES, separator: str = ", ") -> str:
    """The first few names, and how many more there are."""
    every = list(names)
    while most > 1 and sum(map(len, every[:most])) > _MOST_CHARACTERS:
        most -= 1
    if len(every) > most:
        return f"{separator.join(every[:most])} and {len(every) - most:,} more"
    if len(every) > 1 and separator == ", ":
        return f"{separator.join(every[:-1])} and {every[-1]}"
    return separator.join(every)


def shortened(names: Sequence[str]) -> list[str]:
    """Labels for charts. A long name loses its middle, as far as that keeps it distinct."""
    labels = list(names)
    for length in reversed(_LABEL_LENGTHS):
        cut = [_cut(name, length) for name in names]
        uses = Counter(cut)
        labels = [new if uses[new] == 1 else old for new, old in zip(cut, labels, strict=True)]
    return labels


def _cut(name: str, length: int) -> str:
    """Keep as many whole words of the end as fit, since names tend to differ there."""
    if len(name) <= length:
        return name
    tail = re.sub(r"^[^\W_]*[\W_](?=.{4})|^.", "", name[4 - length :], count=1, flags=re.DOTALL)
    return f"{name[: length - 1 - len(tail)]}…{tail}"


def wrapped(title: str) -> str | list[str]:
    """An axis title, in several lines if it is too long for a small chart."""
    return title if len(title) <= _TITLE_WIDTH else textwrap.wrap(title, _TITLE_WIDTH)


def decimal(value: float) -> str:
    """A measure to two decimals."""
    return f"{value:.2f}" if math.isfinite(value) else "undefined"


def figures(value: float) -> str:
    """An estimate to three significant figures."""
    return f"{float(f'{value:.3g}'):g}".replace("-", "−", value < 0)


def probability_text(value: float) -> str:
    """Two decimals, but never a certainty."""
    return ">0.99" if value > 0.99 else "<0.01" if value < 0.01 else decimal(value)
