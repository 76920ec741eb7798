"""Equations as SymPy expressions. They are built node by node, so no text is ever evaluated."""

import operator
from collections.abc import Callable
from typing import Any

import sympy

from kode_pipeline.model.language import Scheme
from kode_pipeline.model.language.formulas import NAME, NEGATIVE, NUMBER, UNKNOWN, Formula

_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": sympy.Add,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
    NEGATIVE: operator.neg,
    "abs": sympy.Abs,
    "min": sympy.Min,
    "max": sympy.Max,
    "log1p": lambda x: sympy.log(1 + x),
}


def expressions(scheme: Scheme) -> dict[str, sympy.Expr]:
    """Each variable's rate, with the definitions written out and f1, f2, ... for unknowns."""
    functions = {each.name: f"f{at}" for at, each in enumerate(scheme.unknowns, 1)}
    defined: dict[str, sympy.Expr] = {}

    def built(node: Formula) -> sympy.Expr:
        if node.op == NUMBER:
            is_small_whole = node.value.is_integer() and abs(node.value) < 10
            return sympy.Integer(int(node.value)) if is_small_whole else sympy.Float(node.value)
        if node.op == NAME:
            return defined[node.name] if node.name in defined else sympy.Symbol(node.name)
        if node.op == UNKNOWN:
            return sympy.Function(functions[node.name])(*map(built, node.args))
        return (_OPERATIONS.get(node.op) or getattr(sympy, node.op))(*map(built, node.args))

    for name, formula in scheme.definitions.items():
        defined[name] = built(formula)
    return {name: built(rate) for name, rate in scheme.rates.items()}
