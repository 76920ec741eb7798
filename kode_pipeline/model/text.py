"""The printed equations in words and numbers."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.errors import InputError
from kode_pipeline.model import latex
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.language import Scheme, to_text
from kode_pipeline.model.language import formulas as tree
from kode_pipeline.model.named import scheme_of
from kode_pipeline.model.terms import Term, terms_of

_WIDTH = 100
# The digits of a law's constants in the table of coefficients.
_IN_FULL = 12

Terms = dict[str, float]
"""Coefficients by term, NaN for an f. The constant's term is `1`."""


def equations(model: xr.Dataset, digits: int = 4, named: bool = False, format: str = "text") -> str:
    """An equation for each variable, with `digits` significant figures.

    Known terms have coefficients in the user's units. Any other component prints as f(...).
    If `named`, constants have names, and the text is in the language of written equations.
    """
    _check(digits, format)
    if format == "latex":
        return _latex(model, digits, named)
    if named or "known" in model.attrs:
        return to_text(scheme_of(model), digits, named)
    lines: list[str] = []
    unnamed = False
    for symbol, terms in _discovered(model, digits).values():
        parts = [_signed(value, term, digits) for term, value in terms.items() if value]
        lines += _wrapped(f"d {symbol}/dt =", parts or ["0"])
        unnamed |= bool(np.isnan(list(terms.values())).any())
    if unnamed:
        lines += ["", "Each f is a different function, learned from the data."]
    return "\n".join(lines)


def coefficients(model: xr.Dataset) -> pd.DataFrame:
    """The numbers of `equations` in full: `target`, `term`, `coefficient` (NaN for an f)."""
    if "known" in model.attrs:
        rates = _with_values(scheme_of(model)).rates
        rows = [(name, *_split(term)) for name in rates for term in tree.terms(rates[name])]
    else:
        found = _discovered(model, _IN_FULL)
        rows = [(name, *each) for name, (_, terms) in found.items() for each in terms.items()]
    return pd.DataFrame(rows, columns=["target", "term", "coefficient"])


def to_sympy(model: xr.Dataset, named: bool = False) -> dict[str, Any]:
    """Each variable's rate of change, in the user's units."""
    from kode_pipeline.model.symbolic import expressions

    scheme = scheme_of(model)
    return _in_order(expressions(scheme if named else _with_values(scheme)), model)


def symbols(field: VectorField) -> list[str]:
    """What stands for each regulator. A name such as `IL-6` is quoted, lest it read as a sum."""
    variables, inputs = (
        [name if name.isidentifier() else repr(name) for name in group]
        for group in (field.variables, field.inputs)
    )
    if field.transform != "none":
        variables = [f"{field.transform}({name})" for name in variables]
    return variables + inputs


def term_text(term: Term, shown: list[str], digits: int = _IN_FULL) -> str:
    """Without its coefficient. `shown` are the `symbols`."""
    function = [f"f({', '.join(shown[k] for k in term.unknown)})"] if term.unknown else []
    factors = (
        _factor(each.filled(*(f"{x:.{digits}g}" for x in each[2:])), shown[each.regulator])
        for each in term.factors
    )
    return "*".join([*function, *factors]) or "1"


def _check(digits: int, format: str) -> None:
    if not isinstance(digits, int | np.integer) or digits < 1:
        raise InputError(f"digits must be a whole number of 1 or more, not {digits!r}.")
    if format not in ("text", "latex"):
        raise InputError(f"The format must be 'text' or 'latex', not {format!r}.")


def _discovered(model: xr.Dataset, digits: int) -> dict[str, tuple[str, Terms]]:
    """For each variable, its symbol and its terms; from format 3 on, for each depot too."""
    field = VectorField(model)
    shown, labels, result = symbols(field), field.variables + field.inputs, {}
    for target, own in enumerate(terms_of(field, field.equations)):
        terms: Terms = {}
        for term in own:
            text = term_text(term, shown, digits)
            terms[text] = terms.get(text, 0) + term.coefficient
        result[labels[target]] = shown[target], terms
    for k in map(labels.index, field.depots if "observation_variance" in model else ()):
        result[labels[k]] = shown[k], {shown[k]: -float(field.uptake[k])}
    return result


def _values(scheme: Scheme) -> dict[str, tree.Formula]:
    return {name: tree.number(x) for name, x in (scheme.guesses | scheme.fixed).items()}


def _with_values(scheme: Scheme) -> Scheme:
    return scheme.substituted(_values(scheme))


def _numbered(scheme: Scheme) -> dict[str, int]:
    return {each.name: at for at, each in enumerate(scheme.unknowns, 1)}


def _in_order(rates: dict[str, Any], model: xr.Dataset) -> dict[str, Any]:
    """By the model's variables, and then its depots."""
    return {name: rates[name] for name in names(model, "target")} | rates


def _latex(model: xr.Dataset, digits: int, named: bool) -> str:
    scheme = scheme_of(model)
    shown, functions = scheme if named else _with_values(scheme), _numbered(scheme)
    defined = shown.definitions | (_values(scheme) if named else {})
    return latex.aligned(
        [latex.equation(*each, digits, functions) for each in _in_order(shown.rates, model).items()]
        + [latex.definition(*each, digits, functions) for each in defined.items()]
    )


def _split(term: tree.Formula) -> tuple[str, float]:
    """A written term's text and the product of its leading numbers."""

    def apart(node: tree.Formula) -> tuple[float, tree.Formula]:
        if node.op == tree.NUMBER:
            return node.value, tree.number(1)
        if node.op == "*":
            (first, left), (second, right) = map(apart, node.args)
            return first * second, tree.product(left, right)
        if node.op == "/":
            value, above = apart(node.args[0])
            return value, tree.apply("/", above, node.args[1])
        return 1.0, node

    sign, size = tree.signed(term)
    value, rest = apart(size)
    is_function = any(node.op == tree.UNKNOWN for node in tree.walk(rest))
    return tree.formula_text(rest, _IN_FULL, "f"), np.nan if is_function else sign * value


def _factor(formula: str, symbol: str) -> str:
    """A formula in x, written in `symbol` and bracketed unless it can be multiplied as it is."""
    outermost = formula = formula.strip()
    while (shorter := re.sub(r"\([^()]*\)", "", outermost)) != outermost:
        outermost = shorter
    if re.search(r"[-+%<>]|//", outermost):
        formula = f"({formula})"
    return re.sub(r"\bx\b", lambda _: symbol, formula)


def _signed(value: float, term: str, digits: int) -> str:
    if np.isnan(value):
        return f"+ {term}"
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
