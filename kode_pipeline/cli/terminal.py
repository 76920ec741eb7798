"""Plain text for the terminal. Users' names pass through here, and are never markup."""

import re
import sys
import unicodedata
from collections.abc import Sequence
from typing import Any, TextIO

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str = "", file: TextIO | None = None) -> None:
    """Print text. Control characters, with which a name could steer the terminal, are spelt out."""
    print(_CONTROL.sub(lambda found: repr(found[0])[1:-1], text), file=file, flush=True)


def complain(text: str) -> None:
    """Print to standard error."""
    say(text, sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Show a warning as a plain line, without its place in the code."""
    complain(f"Warning: {message}")


def table(rows: Sequence[Sequence[str]], indent: str = "") -> str:
    """Rows of cells as aligned columns."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    padded = (
        [cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        for row in rows
    )
    return "\n".join(indent + "  ".join(cells).rstrip() for cells in padded)


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )
