"""Terms and kernels as formulas in the infix notation of SBML Level 3."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NoReturn

import numpy as np

from kode_pipeline.model.kernels import formulas
from kode_pipeline.model.language.formulas import NAME, NEGATIVE, NUMBER, TIME, Formula
from kode_pipeline.model.named import tree_of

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
    return of_tree(tree_of(term), {"x": symbol})


def of_law(law: str, half: float, exponent: float, symbol: str) -> str:
    """One of the formulas of `model.laws`, with its constants and with `symbol` for x."""
    ids = {"x": symbol, "K": number(half), "n": number(exponent)}
    return of_tree(tree_of(law.format(K="K", n="n")), ids)


def of_tree(node: Formula, ids: Mapping[str, str]) -> str:
    """Every operation is bracketed, because SBML reads a^b^c and -a^b in its own way."""
    parts = [of_tree(each, ids) for each in node.args]
    if node.op == NUMBER:
        return number(node.value)
    if node.op == NAME:
        return ids.get(TIME, TIME) if node.name == TIME else ids[node.name]
    if node.op == NEGATIVE:
        return f"(-{parts[0]})"
    if node.op in ("*", "/", "^"):
        return f"({parts[0]} {node.op} {parts[1]})"
    return _call("plus" if node.op == "+" else node.op, ", ".join(parts))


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
