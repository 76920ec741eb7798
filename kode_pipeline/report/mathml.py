"""Formulas as MathML. A node is [tag, *children], and users' names are only ever its text."""

import re
from typing import Any

from kode_pipeline.model.language.formulas import (
    NAME,
    NEGATIVE,
    NUMBER,
    UNKNOWN,
    Formula,
    number,
    signed,
    terms,
)
from kode_pipeline.posterior.network.export import visible

Node = list[Any]

_DIGITS = 3
_MINUS, _TIMES = "−", ["mo", "·"]


def derivative(of: str) -> Node:
    """The left side of a differential equation."""
    return ["mfrac", ["mrow", ["mtext", "d\u2009"], name(of)], ["mtext", "dt"]]


def line(left: Node, right: Formula) -> list[Node]:
    """An equation in parts, between which a line may break."""
    first, *others = terms(right) or [number(0)]
    return [["mrow", left, ["mo", "="], _node(first)], *map(_added, others)]


def name(text: str) -> Node:
    """A variable or a constant. The number of a rate constant, as in k1, is a subscript."""
    if found := re.fullmatch(r"([kKn])(\d+)", text):
        return ["msub", ["mi", found[1]], ["mn", found[2]]]
    return ["mi", visible(text)]


def _added(term: Formula) -> Node:
    """The empty node makes the sign an operator between two terms, with their spacing."""
    sign, size = signed(term)
    return ["mrow", ["mi"], ["mo", "+" if sign > 0 else _MINUS], _factor(size)]


def _node(formula: Formula) -> Node:
    sign, size = signed(formula)
    if sign < 0:
        return ["mrow", ["mo", _MINUS], _factor(size)]
    op, args = size.op, size.args
    if op == NUMBER:
        return _number(size.value)
    if op == NAME:
        return name(size.name)
    if op == "+":
        return ["mrow", _node(args[0]), *map(_added, args[1:])]
    if op == "*":
        return ["mrow", _factor(args[0]), _TIMES, _factor(args[1])]
    if op == "/":
        return ["mfrac", *map(_node, args)]
    if op == "^":
        base = _node(args[0])
        return ["msup", base if base[0] in ("mi", "mn") else _bracketed(base), _node(args[1])]
    if op == "sqrt":
        return ["msqrt", _node(args[0])]
    listed = [part for each in args for part in (["mo", ","], _node(each))][1:]
    return ["mrow", ["mi", "f" if op == UNKNOWN else op], _bracketed(*listed)]


def _factor(formula: Formula) -> Node:
    is_open = formula.op in ("+", NEGATIVE) or signed(formula)[0] < 0
    return _bracketed(_node(formula)) if is_open else _node(formula)


def _bracketed(*nodes: Node) -> Node:
    """Only an operator stretches, and without a font for mathematics it does so too eagerly."""
    tag = "mo" if any(map(_has_fraction, nodes)) else "mtext"
    return ["mrow", [tag, "("], *nodes, [tag, ")"]]


def _has_fraction(node: Node | str) -> bool:
    return isinstance(node, list) and (node[0] == "mfrac" or any(map(_has_fraction, node[1:])))


def _number(value: float) -> Node:
    digits, _, exponent = f"{value:.{_DIGITS}g}".partition("e")
    if not exponent:
        return ["mn", digits]
    power = ["msup", ["mn", "10"], ["mn", str(int(exponent)).replace("-", _MINUS)]]
    return ["mrow", ["mn", digits], ["mo", "×"], power]
