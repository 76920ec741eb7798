"""Reading formulas from tokens, by recursive descent."""

import math
from collections.abc import Sequence
from functools import reduce

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.model.language.formulas import (
    FUNCTIONS,
    NAME,
    NEGATIVE,
    UNKNOWN,
    Formula,
    apply,
    number,
    symbol,
    walk,
)
from kode_pipeline.model.language.program import value_of
from kode_pipeline.model.language.tokens import END, FIGURE, WORD, Place, Token

MOST_NESTING, MOST_EXPONENT, MOST_ARGUMENTS = 50, 100, 4

OPEN = Formula(UNKNOWN)
"""A bare question mark."""


class Reader:
    """A position in one statement. It notes in `places` where each name first stands."""

    def __init__(self, tokens: Sequence[Token], places: dict[str, Place]) -> None:
        self.tokens, self.at, self.places = tokens, 0, places
        self.open_marks: list[Place] = []
        self._nesting = 0

    def peek(self, ahead: int = 0) -> Token:
        """A token that is still to be read."""
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def take(self, *kinds: str) -> Token | None:
        """Read the next token, if it is of one of these kinds."""
        if (token := self.peek()).kind not in kinds:
            return None
        self.at += 1
        return token

    def expect(self, kind: str, wanted: str) -> Token:
        """Read the next token, which must be of this kind."""
        if token := self.take(kind):
            return token
        raise self.unexpected(wanted)

    def unexpected(self, wanted: str) -> InputError:
        """The fault that the next token is not what was wanted."""
        token = self.peek()
        found = "the line ends" if token.kind == END else f"found {token.text!r}"
        return token.place.fault(f"expected {wanted}, but {found}.")

    def name(self, wanted: str = "a name") -> str:
        """Read a name."""
        token = self.expect(WORD, wanted)
        self.places.setdefault(token.text, token.place)
        return token.text

    def formula(self) -> Formula:
        """Read a whole formula."""
        place, formula = self.peek().place, self._sum()
        level = [formula]
        for _ in range(MOST_NESTING):
            level = [each for node in level for each in node.args]
        if level:
            raise place.fault(_TOO_DEEP)
        return formula

    def value(self, wanted: str) -> float:
        """Read a number, which may be a formula of numbers."""
        place, value = self.peek().place, _value(self.formula())
        if value is None:
            raise place.fault(f"expected {wanted}. For a formula, write name := formula.")
        if not math.isfinite(value):
            raise place.fault("this is no finite number.")
        return value

    def _sum(self) -> Formula:
        parts = [self._product()]
        while token := self.take("+", "-"):
            part = self._product()
            parts.append(part if token.kind == "+" else apply(NEGATIVE, part))
        return apply("+", *parts) if len(parts) > 1 else parts[0]

    def _product(self) -> Formula:
        result, count = self._power(), 0
        while token := self.take("*", "/"):
            result, count = apply(token.kind, result, self._power()), count + 1
            if count > MOST_NESTING:
                raise token.place.fault(_TOO_DEEP)
        if (token := self.peek()).kind in (WORD, FIGURE, "(", "?"):
            raise token.place.fault(
                f"an operator is missing before {token.text!r}. Write a product as a*b, and a "
                "name with spaces in backticks."
            )
        return result

    def _power(self) -> Formula:
        self._nesting += 1
        if self._nesting > MOST_NESTING:
            raise self.peek().place.fault(_TOO_DEEP)
        if token := self.take("+", "-"):
            result = self._power() if token.kind == "+" else apply(NEGATIVE, self._power())
        else:
            result = self._atom()
            if self.take("^"):
                place, exponent = self.peek().place, self._power()
                if not abs(_value(exponent) or 0) <= MOST_EXPONENT:
                    raise place.fault(
                        f"an exponent must lie between -{MOST_EXPONENT} and {MOST_EXPONENT}."
                    )
                result = apply("^", result, exponent)
        self._nesting -= 1
        return result

    def _atom(self) -> Formula:
        if token := self.take(FIGURE):
            if not math.isfinite(value := float(token.text)):
                raise token.place.fault("this number is too large: the limit is 1e308.")
            return number(value)
        if token := self.take("("):
            inner = self._sum()
            self._close(token)
            return inner
        if token := self.take("?"):
            return self._unknown(token)
        if self.peek().kind == WORD and self.peek(1).kind == "(":
            return self._call(self.expect(WORD, "a function"))
        if self.peek().kind == "'":
            raise self.peek().place.fault("write a name in backticks, as in `IL-6`, not in quotes.")
        return symbol(self.name("a name, a number or a bracket"))

    def _arguments(self) -> list[Formula]:
        opening, arguments = self.expect("(", "a bracket"), [self._sum()]
        while self.take(","):
            arguments.append(self._sum())
        self._close(opening)
        return arguments

    def _close(self, opening: Token) -> None:
        if self.peek().kind == END:
            raise opening.place.fault("this bracket is not closed. Add a ).")
        self.expect(")", "a closing bracket")

    def _unknown(self, mark: Token) -> Formula:
        if self.peek().kind != "(":
            self.open_marks.append(mark.place)
            return OPEN
        arguments = self._arguments()
        if len(arguments) > MOST_ARGUMENTS or len(set(arguments)) < len(arguments):
            raise mark.place.fault(
                f"an unknown function takes up to {MOST_ARGUMENTS} different arguments. "
                "Write a sum of smaller ones."
            )
        if any(node.op == UNKNOWN for each in arguments for node in walk(each)):
            raise mark.place.fault("one unknown function cannot stand in another. Keep the outer.")
        name = f"?{mark.place.offset}"
        self.places[name] = mark.place
        return Formula(UNKNOWN, tuple(arguments), name=name)

    def _call(self, token: Token) -> Formula:
        name = "log" if token.text == "ln" else token.text
        if name not in FUNCTIONS:
            raise token.place.fault(
                f"{name!r} is no function. {suggestion(name, FUNCTIONS)} For a product, write "
                f"{name}*(...); for a function to be learned, ?(...)."
            )
        arguments, several = self._arguments(), name in ("min", "max")
        if not (2 <= len(arguments) <= MOST_NESTING if several else len(arguments) == 1):
            wanted = f"2 to {MOST_NESTING} arguments" if several else "one argument"
            raise token.place.fault(f"{name} takes {wanted}, not {len(arguments)}.")
        if several:
            return reduce(lambda left, right: apply(name, left, right), arguments)
        return apply(name, *arguments)


_TOO_DEEP = (
    f"this formula is nested more than {MOST_NESTING} deep. Give a part of it a name with :=."
)


def _value(formula: Formula) -> float | None:
    """Of a formula of numbers alone."""
    level = [formula]
    for _ in range(MOST_NESTING):
        if any(node.op in (NAME, UNKNOWN) for node in level):
            return None
        level = [each for node in level for each in node.args]
    return None if level else value_of(formula)
