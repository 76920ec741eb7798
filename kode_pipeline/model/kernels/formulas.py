"""Formulas in x, turned into functions without ever being run as code.

Python's parser gives the tree; only the nodes listed here are understood. All arithmetic is in
floating point, so that a huge power overflows at once and does not grow for hours.
"""

import ast
from collections.abc import Callable
from typing import Any

import numpy as np

from kode_pipeline.errors import InputError, suggestion

Function = Callable[[np.ndarray], Any]

FUNCTIONS: dict[str, np.ufunc] = {
    "abs": np.abs,
    "cos": np.cos,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "log2": np.log2,
    "max": np.maximum,
    "min": np.minimum,
    "sin": np.sin,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
}
_CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.UAdd: np.positive,
    ast.USub: np.negative,
}
_LONGEST = 200
"""Characters. This also bounds the nesting, well below Python's limit on recursion."""


def parse(text: str) -> Function:
    """The function of an array x that a formula such as `x^2/(0.1 + x)` stands for."""
    if len(text) > _LONGEST:
        raise InputError(f"The term {text[:30]!r}… is longer than {_LONGEST} characters.")
    try:
        tree = _tree(text)
        function = _build(tree)
    except InputError as error:
        raise InputError(f"The term {text!r} {error}") from None
    if not callable(function):
        raise InputError(
            f"The term {text!r} does not contain x. Leave it out: every equation has a constant."
        )
    return function


def _tree(text: str) -> ast.expr:
    # Python would drop all that follows a #, and so read another formula than was meant.
    if not any(sign in text for sign in "#'\"\\"):
        try:
            return ast.parse(" ".join(text.split()).replace("^", "**"), mode="eval").body
        except (SyntaxError, ValueError, MemoryError, RecursionError):
            pass
    raise InputError("is no formula. Close every bracket and write products with *, as in 2*x.")


def _build(node: ast.expr) -> Function | float:
    """A function of x, or a number if the node does not depend on x."""
    match node:
        case ast.Name("x"):
            return np.asarray
        case ast.Name(name) if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ast.Name(name) if name in FUNCTIONS:
            raise InputError(f"needs brackets after {name}, as in {name}(x).")
        case ast.Name(name):
            raise InputError(
                f"contains {name!r}. Write x for the variable, and a number for each constant."
            )
        case ast.Constant(int(number) | float(number)) if not isinstance(number, bool):
            return _finite(float(number), node)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _apply(_OPERATORS[type(operator)], [left, right], node)
        case ast.UnaryOp(operator, operand) if type(operator) in _OPERATORS:
            return _apply(_OPERATORS[type(operator)], [operand], node)
        case ast.Call(ast.Name(name), arguments, []) if name != "x":
            return _apply(_function(name, len(arguments)), arguments, node)
    raise InputError(
        f"cannot contain {_shown(node)!r}. A term is made of x, numbers, + - * / ^, brackets and "
        f"the functions {', '.join(FUNCTIONS)}."
    )


def _function(name: str, arguments: int) -> np.ufunc:
    if name not in FUNCTIONS:
        advice = "Did you mean 'log'?" if name == "ln" else suggestion(name, FUNCTIONS)
        raise InputError(f"calls {name!r}, which is not known. {advice}")
    if arguments != FUNCTIONS[name].nin:
        wanted = "one argument" if FUNCTIONS[name].nin == 1 else "two arguments"
        raise InputError(f"must give {name} {wanted}.")
    return FUNCTIONS[name]


def _apply(operation: np.ufunc, operands: list[ast.expr], node: ast.expr) -> Function | float:
    parts = [_build(operand) for operand in operands]
    if any(map(callable, parts)):
        return lambda x: operation(*[part(x) if callable(part) else part for part in parts])
    with np.errstate(all="ignore"):
        return _finite(float(operation(*np.array(parts))), node)


def _finite(number: float, node: ast.expr) -> float:
    if not np.isfinite(number):
        raise InputError(f"contains {_shown(node)!r}, which is no finite number.")
    return number


def _shown(node: ast.expr) -> str:
    return ast.unparse(node).replace(" ** ", "^")
