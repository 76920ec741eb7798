"""Terms and kernels as formulas in the infix notation of SBML Level 3."""

import ast
from collections.abc import Callable, Iterable
from typing import Any, NoReturn

import numpy as np

from kode_pipeline.model.kernels import formulas

_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "^"}
# Where SBML's name differs from NumPy's. Its `log` has the base 10.
_CALLS = {"log": "ln({})", "log2": "log(2, {})", "log1p": "ln(1 + {})", "expm1": "(exp({}) - 1)"}
_TRACED = {*_CALLS, "exp", "log10", "sqrt", "sin", "cos", "tan", "sinh", "cosh", "tanh"}


def number(value: float) -> str:
    """A number that can stand anywhere in a formula."""
    return f"({float(value)!r})" if np.signbit(value) else repr(float(value))


def weighted_sum(weights: Iterable[float], factors: Iterable[str]) -> str:
    """Σ weight · factor, without the zeros. The factor of a constant is empty."""
    parts = [
        f"{number(weight)} * {factor}" if factor else number(weight)
        for weight, factor in zip(weights, factors, strict=True)
        if weight
    ]
    # One call keeps a long sum flat, where a chain of + would nest as deep as it is long.
    return f"plus({', '.join(parts)})" if len(parts) > 1 else f"({parts[0]})" if parts else "0"


def of_term(term: str, symbol: str) -> str:
    """A term such as `x/(0.1 + x)`, with `symbol` for x. Raises `InputError` if it is none."""
    formulas.parse(term)
    return _written(ast.parse(" ".join(term.split()).replace("^", "**"), mode="eval").body, symbol)


def of_law(law: str, half: float, exponent: float, symbol: str) -> str:
    """One of the formulas of `model.laws`, with its constants and with `symbol` for x."""
    text = law.format(K=number(half), n=number(exponent))
    return _written(ast.parse(text.replace("^", "**"), mode="eval").body, symbol)


def _written(node: ast.expr, symbol: str) -> str:
    """Every operation is bracketed, because SBML reads a^b^c and -a^b in its own way."""
    match node:
        case ast.Name("x"):
            return symbol
        case ast.Name(constant):
            return number(getattr(np, constant))
        case ast.BinOp(left, operator, right):
            sign = _OPERATORS[type(operator)]
            return f"({_written(left, symbol)} {sign} {_written(right, symbol)})"
        case ast.UnaryOp(operator, operand):
            return f"({'-' * isinstance(operator, ast.USub)}{_written(operand, symbol)})"
        case ast.Call(ast.Name(name), arguments):
            return _call(name, ", ".join(_written(each, symbol) for each in arguments))
    return number(ast.literal_eval(node))


def _call(name: str, arguments: str) -> str:
    return _CALLS.get(name, name + "({})").format(arguments)


def of_kernel(kernel: Any) -> str | None:
    """k(x, y), found by calling the kernel on symbols; None if it does more than arithmetic."""
    try:
        return np.asarray(kernel(np.array([_Symbol("x")]), np.array([_Symbol("y")]))).item().text
    except Exception:  # A plugin may fail in any way on what is not a number.
        return None


def _operation(sign: str) -> tuple[Callable, Callable]:
    """The method for an operator, and its reflection."""

    def apply(left: Any, right: Any) -> Any:
        if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
            return NotImplemented
        texts = (each.text if isinstance(each, _Symbol) else number(each) for each in (left, right))
        return _Symbol(f"({f' {sign} '.join(texts)})")

    return apply, lambda right, left: apply(left, right)


class _Symbol:
    """Writes down the arithmetic that is done with it, and refuses to be compared."""

    def __init__(self, text: str) -> None:
        self.text = text

    __add__, __radd__ = _operation("+")
    __sub__, __rsub__ = _operation("-")
    __mul__, __rmul__ = _operation("*")
    __truediv__, __rtruediv__ = _operation("/")
    __pow__, __rpow__ = _operation("^")

    def __neg__(self) -> "_Symbol":
        return _Symbol(f"(-{self.text})")

    def __abs__(self) -> "_Symbol":
        return _Symbol(f"abs({self.text})")

    def __getattr__(self, name: str) -> Callable[[], "_Symbol"]:
        """NumPy applies a function to an object by calling the method of that name."""
        if name not in _TRACED:
            raise AttributeError(name)
        return lambda: _Symbol(_call(name, self.text))

    def __bool__(self) -> NoReturn:
        raise TypeError("A formula cannot branch.")

    def __eq__(self, other: object) -> NoReturn:
        raise TypeError("A formula cannot branch.")
