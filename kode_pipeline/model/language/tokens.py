"""Text into statements of tokens, and faults that point at a place in it."""

import re
from typing import NamedTuple

from kode_pipeline.errors import InputError

MOST_CHARACTERS = 50_000
WORD, FIGURE, END = "word", "figure", "end"

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]+|(?:\#|//)[^\n]*)
    |(?P<figure>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)
    |(?P<word>[^\W\d]\w*|`(?:[^`\n]|``)+`)
    |(?P<sign><->|<=>|->|=>|:=|\*\*|[-+*/^()\[\],;:=~?'\n−×·→⇌∅])""",
    re.VERBOSE,
)
_SAME = {"**": "^", "−": "-", "×": "*", "·": "*", "→": "->", "=>": "->", "⇌": "<->", "<=>": "<->"}
_OPERATORS = frozenset("+-*/^")
_SHOWN = 60


class Place(NamedTuple):
    """A position in a text."""

    text: str
    offset: int

    @property
    def line(self) -> int:
        """Counted from 1."""
        return self.text.count("\n", 0, self.offset) + 1

    def fault(self, message: str) -> InputError:
        """An error with the line, the column, and the text around them."""
        column = self.offset - self.text.rfind("\n", 0, self.offset) - 1
        first = max(column - _SHOWN, 0)
        shown = self.text[self.offset - column :].partition("\n")[0][first : column + _SHOWN]
        shown = "".join(each if each.isprintable() else " " for each in shown)
        return InputError(
            f"Written equations, line {self.line}, column {column + 1}: {message}\n"
            f"    {shown}\n    {' ' * (column - first)}^"
        )


class Token(NamedTuple):
    """A WORD, a FIGURE, the END of a statement, or a sign, whose `kind` is the sign itself."""

    kind: str
    text: str
    place: Place


def statements(text: str) -> list[list[Token]]:
    """Each line's tokens and an END. A line goes on if an operator ends it or starts the next."""
    lines: list[list[Token]] = [[]]
    offset = 0
    while offset < len(text):
        place, match = Place(text, offset), _TOKEN.match(text, offset)
        if match is None or (match.lastgroup == WORD and not _is_name(match[0])):
            raise place.fault(_about(match[0] if match else text[offset]))
        kind, found, offset = match.lastgroup, _SAME.get(match[0], match[0]), match.end()
        if found == "\n":
            lines.append([])
        elif kind == WORD:
            name = found[1:-1].replace("``", "`") if found[0] == "`" else found
            lines[-1].append(Token(WORD, name, place))
        elif kind != "space":
            lines[-1].append(Token(FIGURE if kind == FIGURE else found, found, place))
    joined: list[list[Token]] = []
    for line in filter(None, lines):
        if joined and _goes_on(joined[-1], line):
            joined[-1] += line
        else:
            joined.append(line)
    return [[*line, _end_of(line[-1])] for line in joined]


def _is_name(word: str) -> bool:
    return word.isidentifier() or (word[0] == "`" and word.isprintable())


def _goes_on(before: list[Token], line: list[Token]) -> bool:
    if any(token.kind in ("=", ":=", "->", "<->", "~") for token in line):
        return False
    return line[0].kind in _OPERATORS or before[-1].kind in _OPERATORS | {"(", ",", "=", ":="}


def _end_of(last: Token) -> Token:
    text, offset = last.place
    return Token(END, "", Place(text, min(offset + len(last.text), len(text))))


def _about(found: str) -> str:
    if found == "`":
        return "this backtick is not closed. Write a name as `IL-6`."
    return (
        f"{found[:_SHOWN]!r} has no meaning here. Formulas have + - * / ^ and round brackets, "
        "and a name with other characters stands in backticks, as in `IL-6`."
    )
