"""The learned equations in words and numbers."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.errors import InputError
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.shapes import formulas

_WIDTH = 100

Terms = dict[str, float]
"""Coefficients by term. The constant's term is `1`."""


def equations(model: xr.Dataset, digits: int = 4) -> str:
    """An equation for each variable, with `digits` significant figures.

    Known terms have coefficients in the user's units. Any other component prints as f(...).
    """
    if not isinstance(digits, int | np.integer) or digits < 1:
        raise InputError(f"digits must be a whole number of 1 or more, not {digits!r}.")
    field = VectorField(model)
    symbols = _symbols(field)
    lines: list[str] = []
    unnamed = False
    for target in range(len(field.variables)):
        terms, functions = _expand(field, target, symbols)
        parts = [_signed(value, term, digits) for term, value in terms.items() if value]
        parts += [f"+ {function}" for function in functions]
        lines += _wrapped(f"d {symbols[target]}/dt =", parts or ["0"])
        unnamed |= bool(functions)
    if unnamed:
        lines += ["", "Each f is a different function, learned from the data."]
    return "\n".join(lines)


def coefficients(model: xr.Dataset) -> pd.DataFrame:
    """The numbers of `equations` in full: `target`, `term`, `coefficient` (NaN for an f)."""
    field = VectorField(model)
    symbols, rows = _symbols(field), []
    for target, name in enumerate(field.variables):
        terms, functions = _expand(field, target, symbols)
        rows += [(name, *each) for each in (terms | dict.fromkeys(functions, np.nan)).items()]
    return pd.DataFrame(rows, columns=["target", "term", "coefficient"])


def _symbols(field: VectorField) -> list[str]:
    """What stands for each regulator. A name such as `IL-6` is quoted, lest it read as a sum."""
    variables, inputs = (
        [name if name.isidentifier() else repr(name) for name in group]
        for group in (field.variables, field.inputs)
    )
    if field.transform != "none":
        variables = [f"{field.transform}({name})" for name in variables]
    return variables + inputs


def _expand(field: VectorField, target: int, symbols: list[str]) -> tuple[Terms, list[str]]:
    """One equation's known terms, and its other components."""
    own = field.equations.where(field.equations.target == target)
    terms: dict[tuple[str, ...], float] = defaultdict(float)
    terms[()] = own.intercept[0, target]
    terms[symbols[target],] = -own.decay[0, target]
    functions = []
    for regulators, shapes, value in zip(own.regulator, own.shape, own.coefficient, strict=True):
        sides = [(k, shape) for k, shape in zip(regulators, shapes, strict=True) if k != NONE]
        known = [
            _factor(f[shape], symbols[k]) for k, shape in sides if (f := formulas(field.maps[k]))
        ]
        if len(known) == len(sides):
            terms[tuple(known)] += value
        else:
            functions.append(f"f({', '.join(symbols[k] for k, _ in sides)})")
    ordered = sorted((key for key in terms if terms[key] or not key), key=len)
    named = {"*".join(key) or "1": float(terms[key]) for key in ordered}
    return named, list(dict.fromkeys(functions))


def _factor(formula: str, symbol: str) -> str:
    """A formula in x, written in `symbol` and bracketed unless it can be multiplied as it is."""
    outermost = formula = formula.strip()
    while (shorter := re.sub(r"\([^()]*\)", "", outermost)) != outermost:
        outermost = shorter
    if re.search(r"[-+%<>]|//", outermost):
        formula = f"({formula})"
    return re.sub(r"\bx\b", lambda _: symbol, formula)


def _signed(value: float, term: str, digits: int) -> str:
    size = f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"
    return size if term == "1" else f"{size}*{term}"


def _wrapped(head: str, parts: list[str]) -> Iterator[str]:
    """Lines that break between terms. The first term has no plus sign."""
    line = f"{head} {parts[0].removeprefix('+ ').replace('- ', '-', 1)}"
    for part in parts[1:]:
        if len(line) + 1 + len(part) > _WIDTH:
            yield line
            line = "   "
        line += f" {part}"
    yield line
