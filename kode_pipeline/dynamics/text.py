"""The learned equations in words and numbers."""

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.dynamics.field import VectorField
from kode_pipeline.errors import InputError
from kode_pipeline.kernels.components import NONE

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
        parts = [_signed(value, term, digits) for term, value in terms.items()]
        parts += [f"+ {function}" for function in functions]
        lines += _wrapped(f"d {symbols[target]}/dt =", parts)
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
    """One equation's known terms with their products multiplied out, and its other components."""
    terms: dict[tuple[str, ...], float] = defaultdict(float)
    terms[()] = field.intercept[target]
    terms[symbols[target],] = -field.decay[target]
    functions = []
    own = field.target == target
    for member, table in zip(field.members[own], field.tables[own], strict=True):
        regulators = member[member != NONE]
        if not all(hasattr(field.maps[k].kernel, "expand") for k in regulators):
            functions.append(f"f({', '.join(symbols[k] for k in regulators)})")
            continue
        (left_terms, left), (right_terms, right) = (_side(field, k, symbols) for k in member)
        for (row, column), value in np.ndenumerate(left[:, :-1] @ table @ right.T):
            terms[left_terms[row] + right_terms[column]] += value
    ordered = sorted((key for key in terms if terms[key] or not key), key=len)
    return {"*".join(key) or "1": float(terms[key]) for key in ordered}, functions


def _side(
    field: VectorField, regulator: int, symbols: list[str]
) -> tuple[list[tuple[str, ...]], np.ndarray]:
    """A regulator's terms with 1 last, and the matrix (term, feature) that makes its features."""
    if regulator == NONE:
        return [()], np.eye(field.rank + 1)[-1:]
    features = field.maps[regulator]
    formulas = features.kernel.terms  # type: ignore[attr-defined]
    matrix = np.zeros((len(formulas) + 1, field.rank + 1))
    matrix[:-1, :-1] = features.projection[: len(formulas), : field.rank]
    matrix[-1] = [*-features.offset[: field.rank], 1]
    return [*((_factor(formula, symbols[regulator]),) for formula in formulas), ()], matrix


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
