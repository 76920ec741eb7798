"""A model's constants, stray cells and experiments as tables. Before format 3 they are empty."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from kode_pipeline.data.dataset import names
from kode_pipeline.data.sources import UNKNOWN
from kode_pipeline.model import text
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.named import Constant, Named
from kode_pipeline.model.terms import Factor, terms_of
from kode_pipeline.posterior.constants import across_draws

_LEVEL = 0.95
_PARAMETERS = {
    "name": str,
    "experiment": str,
    "estimate": float,
    "se": float,
    "lower": float,
    "upper": float,
    "identified": bool,
    "target": str,
    "term": str,
    "unit": str,
    "half_life": float,
    "note": str,
}
_OUTLIERS = {
    "file": str,
    "row": "Int64",
    "variable": str,
    "value": float,
    "expected": float,
    "probability": float,
    "experiment": str,
    "time": float,
    "sample": int,
}
_EXPERIMENTS = {
    "experiment": str,
    "kind": str,
    "name": str,
    "factor": float,
    "lower": float,
    "upper": float,
}


def parameters(model: xr.Dataset) -> pd.DataFrame:
    """Each constant of `equations(named=True)`, with its standard error and 95% interval.

    For discovered equations those are from its spread over the draws that have its term.
    """
    if "parameter_name" in model:
        stored = {key: model.get(f"parameter_{key}") for key in _PARAMETERS}
        columns = {key: each.values for key, each in stored.items() if each is not None}
        return _table(pd.DataFrame(columns), _PARAMETERS)
    if "state" not in model:
        return _table(pd.DataFrame(), _PARAMETERS)
    field = VectorField(model)
    constants, values = across_draws(model, field)
    draws = pd.DataFrame(values[:, field.plausible.weight > 0])
    shown = text.symbols(field)
    table = pd.DataFrame([_described(each, field, shown) for each in constants])
    if not constants:
        return _table(table, _PARAMETERS)
    # The median distance, as a draw with a further, similar term can have any value for this one.
    count = draws.count(axis=1).where(lambda count: count > 1)
    distance = draws.sub(table["estimate"], axis=0).abs().median(axis=1).where(count.notna())
    table["se"] = distance / stats.norm.ppf(0.75)
    if "printed_se" in model:
        # Few draws may have the term, and some of those may be copies of one.
        se = model["printed_se"].values
        own = [se[_place(model, c)] if c.field == "coefficient" else np.nan for c in constants]
        table["se"] = np.fmax(table["se"], own)
    half = stats.t.ppf((1 + _LEVEL) / 2, count.fillna(np.inf)) * table["se"]
    table["lower"], table["upper"] = table["estimate"] - half, table["estimate"] + half
    table["identified"] = half < table["estimate"].abs()
    table["note"] = np.select(
        [table["identified"], half.isna()],
        ["", "No interval: it does not vary between draws, or too few have its term."],
        "Its interval includes 0.",
    )
    return _table(table, _PARAMETERS)


def outliers(model: xr.Dataset) -> pd.DataFrame:
    """The cells that the fit discounted, in the order of the data and in the user's units."""
    if "stray_sample" not in model:
        return _table(pd.DataFrame(), _OUTLIERS)
    table = pd.DataFrame({key: model[f"stray_{key}"].values for key in _OUTLIERS})
    return _table(table.assign(row=table["row"].where(table["row"] != UNKNOWN)), _OUTLIERS)


def experiments(model: xr.Dataset) -> pd.DataFrame:
    """Each experiment's factors with 95% intervals, if the experiments differ.

    The `kind` is `rate`, with the `name` of a constant, or `scale`, with that of a variable.
    """
    columns: list[tuple[str, str, str, int]] = []
    if "experiment_factor" in model:
        rates = [c for c in Named(VectorField(model)).constants if c.field == "coefficient"]
        columns += [("rate", c.name, "factor", _place(model, c)) for c in rates if c.terms]
    if "experiment_scale" in model:
        columns += [("scale", name, "scale", k) for k, name in enumerate(names(model, "target"))]
    rows, z = [], stats.norm.ppf((1 + _LEVEL) / 2)
    for at, experiment in enumerate(names(model, "experiment") if columns else ()):
        for kind, name, key, k in columns:
            factor, se = (model[f"experiment_{key}{end}"].values[at, k] for end in ("", "_se"))
            ends = np.sort(factor * np.exp([-z * se, z * se]))
            rows.append((experiment, kind, name, factor, *ends))
    return _table(pd.DataFrame(rows, columns=list(_EXPERIMENTS)), _EXPERIMENTS)


def interactions(model: xr.Dataset) -> pd.DataFrame:
    """The rates per head, if the equations are dx_j/dt = x_j (r_j + Σ_k a_jk x_k); else empty.

    Each target has a row, with r as `growth rate` and a column of a for each regulator.
    """
    field, powers = VectorField(model), {"x": 1, "x^2": 2}
    columns = ["growth rate", *field.variables, *field.inputs]
    empty = pd.DataFrame(columns=columns, dtype=float).rename_axis("target")
    if field.written or field.transform != "none":
        return empty
    terms, rates = [term for own in terms_of(field, field.equations) for term in own], {}
    for term in (each for each in terms if each.coefficient):
        # Any other formula counts as too many factors.
        factors = [k for k, formula, *_ in term.factors for _ in range(powers.get(formula, 3))]
        if term.unknown or term.target not in factors or len(factors) > 2:
            return empty
        factors.remove(term.target)
        rates[term.target, 1 + factors[0] if factors else 0] = term.coefficient
    table = np.zeros((len(field.variables), len(columns)))
    for place, value in rates.items():
        table[place] = value
    return pd.DataFrame(table, pd.Index(field.variables, name="target"), columns)


def _place(model: xr.Dataset, constant: Constant) -> int:
    """The printed parameter that a coefficient is: a linear term may be stored as the decay."""
    *others, last = constant.terms[0].places
    return others[0] if others and model["draw_decay"].values[0, constant.terms[0].target] else last


def _described(constant: Constant, field: VectorField, shown: list[str]) -> dict[str, object]:
    row: dict[str, object] = {"name": constant.name, "estimate": constant.value}
    if not constant.terms:
        depot = (field.variables + field.inputs)[constant.factor]
        return row | {"target": depot, "term": depot, "half_life": np.log(2) / constant.value}
    is_loss = any(
        each.coefficient < 0 and each.factors == (Factor(each.target, "x"),)
        for each in constant.terms
    )
    if is_loss and field.transform == "none":
        row["half_life"] = np.log(2) / constant.value
    targets = ", ".join(field.variables[each.target] for each in sorted(constant.terms))
    return row | {"target": targets, "term": text.term_text(constant.terms[0], shown, 4)}


def _table(frame: pd.DataFrame, columns: dict) -> pd.DataFrame:
    blank = {name: "" for name, kind in columns.items() if kind is str}
    return (
        frame.reindex(columns=list(columns))
        .astype(dict.fromkeys(blank, object))
        .fillna(blank)
        .astype(columns)
    )
