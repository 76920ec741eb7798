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
from kode_pipeline.model.laws import LAWS, POWER

_WIDTH = 100
# The digits of a law's constants in the table of coefficients.
_IN_FULL = 12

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
        terms, functions = _expand(field, target, symbols, digits)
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
        terms, functions = _expand(field, target, symbols, _IN_FULL)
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


def _expand(
    field: VectorField, target: int, symbols: list[str], digits: int
) -> tuple[Terms, list[str]]:
    """One equation's known terms, and its other components."""
    own = field.equations.where(field.equations.target == target)
    terms: dict[tuple[str, ...], float] = defaultdict(float)
    terms[()] = own.intercept[0, target]
    terms[symbols[target],] = -own.decay[0, target]
    functions = []
    for term, value in enumerate(own.coefficient):
        sides = own.regulator[term], own.shape[term], own.constant[term]
        known, unknown = _factors(field, *sides, digits)
        factors = [_factor(formula, symbols[k]) for k, formula in known]
        if unknown:
            functions.append("*".join([f"f({', '.join(symbols[k] for k in unknown)})", *factors]))
        else:
            terms[tuple(factors)] += value
    ordered = sorted((key for key in terms if terms[key] or not key), key=len)
    named = {"*".join(key) or "1": float(terms[key]) for key in ordered}
    return named, list(dict.fromkeys(functions))


def _factors(
    field: VectorField,
    regulators: np.ndarray,
    shapes: np.ndarray,
    constants: np.ndarray,
    digits: int,
) -> tuple[list[tuple[int, str]], list[int]]:
    """A term's (regulator, formula in x) for each known factor, and the regulators of its f."""
    known, unknown, powers = [], [], defaultdict[int, float](float)
    for k, shape, (half, exponent) in zip(regulators.tolist(), shapes, constants, strict=True):
        if k == NONE:
            continue
        if shape == POWER:
            powers[k] += exponent
        elif shape < 0 and (shown := LAWS[shape].shown):
            known.append((k, _filled(shown, half, exponent, digits)))
        elif shape < 0:
            unknown.append(k)
        elif terms := formulas(field.maps[k]):
            known.append((k, terms[shape]))
        else:
            return [], sorted(set(regulators.tolist()) - {NONE})
    plain = [(k, _filled("x^{n}", 0, exponent, digits)) for k, exponent in powers.items()]
    return sorted(plain + known, key=lambda each: each[0]), sorted(set(unknown))


def _filled(law: str, half: float, exponent: float, digits: int) -> str:
    """A law's formula with its constants, and without powers of 1."""
    half_text, exponent_text = f"{half:.{digits}g}", f"{exponent:.{digits}g}"
    law = law.replace("^{n}", "") if exponent_text == "1" else law
    return law.format(K=half_text, n=exponent_text).replace("- -", "+ ")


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
