"""Formulas as trees, and as text in the language of written equations."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

NUMBER, NAME, UNKNOWN, NEGATIVE = "number", "name", "?", "negative"
FUNCTIONS = ("exp", "log", "log1p", "sqrt", "sin", "cos", "tanh", "abs", "min", "max")
TIME = "time"

_BINDING = {"+": 1, NEGATIVE: 2, "*": 2, "/": 2, "^": 3}
_ATOM = 4


class Formula(NamedTuple):
    """A node of a tree. Its `op` says what it is:

    NUMBER            `value`
    NAME              `name`
    +                 the sum of any number of `args`; a difference has a NEGATIVE among them
    * / ^ min max     of two `args`
    NEGATIVE, and the other FUNCTIONS   of one
    UNKNOWN           a function of the `args` that is to be learned; `name` tells it from others
    """

    op: str
    args: tuple["Formula", ...] = ()
    value: float = 0.0
    name: str = ""


def number(value: float) -> Formula:
    """A leaf."""
    return Formula(NUMBER, value=float(value))


def symbol(name: str) -> Formula:
    """A leaf."""
    return Formula(NAME, name=name)


def apply(op: str, *args: Formula) -> Formula:
    """An operator or a function."""
    return Formula(op, args)


def total(parts: Iterable[Formula]) -> Formula:
    """The sum, which is 0 if there are no parts."""
    flat = tuple(term for part in parts for term in terms(part))
    return Formula("+", flat) if len(flat) > 1 else flat[0] if flat else number(0)


def product(*factors: Formula) -> Formula:
    """The product, without factors of 1."""
    result, *rest = [each for each in factors if each != number(1)] or [number(1)]
    for factor in rest:
        result = _times(result, factor)
    return result


def _times(left: Formula, right: Formula) -> Formula:
    if right.op in ("*", "/"):
        return apply(right.op, _times(left, right.args[0]), right.args[1])
    return left if right == number(1) else apply("*", left, right)


def terms(formula: Formula) -> tuple[Formula, ...]:
    """The parts of a sum. Zero has none."""
    return formula.args if formula.op == "+" else () if formula == number(0) else (formula,)


def factors(formula: Formula) -> list[Formula]:
    """The parts of a product, whatever its sign."""
    if formula.op in ("*", NEGATIVE):
        return [factor for each in formula.args for factor in factors(each)]
    return [formula]


def signed(formula: Formula) -> tuple[int, Formula]:
    """A term's sign as it is written, and the term without it."""
    if formula.op == NEGATIVE:
        sign, size = signed(formula.args[0])
        return -sign, size
    if formula.op == NUMBER and formula.value < 0:
        return -1, number(-formula.value)
    if formula.op in ("*", "/"):
        sign, size = signed(formula.args[0])
        return sign, apply(formula.op, size, formula.args[1])
    return 1, formula


def walk(formula: Formula) -> Iterator[Formula]:
    """Every node, in the order of reading."""
    waiting = [formula]
    while waiting:
        yield (node := waiting.pop())
        waiting += reversed(node.args)


def names_in(*formulas: Formula) -> list[str]:
    """Each name once, in the order of reading."""
    return list(dict.fromkeys(n.name for each in formulas for n in walk(each) if n.op == NAME))


def substitute(formula: Formula, meanings: Mapping[str, Formula]) -> Formula:
    """With formulas in place of some names and unknown functions."""
    if formula.op in (NAME, UNKNOWN) and formula.name in meanings:
        return meanings[formula.name]
    return formula._replace(args=tuple(substitute(each, meanings) for each in formula.args))


def quoted(name: str) -> str:
    """A name as the language writes it. A backtick within it is doubled."""
    return name if name.isidentifier() else "`" + name.replace("`", "``") + "`"


def number_text(value: float, digits: int | None = None) -> str:
    """With so many significant figures, or else exactly."""
    return f"{value:.{digits}g}" if digits else repr(float(value)).removesuffix(".0")


def formula_text(formula: Formula, digits: int | None = None, unknown: str = "?") -> str:
    """Text that reads back as the same function. `unknown` is the name of every UNKNOWN."""

    def text(node: Formula, binding: int = 0) -> str:
        sign, size = signed(node)
        if sign < 0:
            own, shown = _BINDING[NEGATIVE], "-" + text(size, _BINDING[NEGATIVE])
        else:
            own, shown = _BINDING.get(size.op, _ATOM), unsigned(size)
        return f"({shown})" if own < binding else shown

    def unsigned(node: Formula) -> str:
        if node.op == NUMBER:
            return number_text(node.value, digits)
        if node.op == NAME:
            return quoted(node.name)
        if node.op == "+":
            later = (
                f" {'+-'[sign < 0]} {text(size, 2)}" for sign, size in map(signed, node.args[1:])
            )
            return text(node.args[0], 1) + "".join(later)
        if node.op in _BINDING:
            left, right = (_ATOM, _ATOM) if node.op == "^" else (2, 3)
            return text(node.args[0], left) + node.op + text(node.args[1], right)
        name = unknown if node.op == UNKNOWN else node.op
        return f"{name}({', '.join(map(text, node.args))})"

    return text(formula)
