"""The table of constants: estimates, intervals, units, and what the data leave open."""

import numpy as np
import pandas as pd

from kode_pipeline.inference.written.combinations import Combination
from kode_pipeline.inference.written.dimensions import Dimensions
from kode_pipeline.inference.written.intervals import Estimates
from kode_pipeline.model.language import Binding
from kode_pipeline.model.language.formulas import factors, formula_text, names_in, signed, terms


def parameters(found: Estimates, fixed: list[Combination], time_unit: str) -> pd.DataFrame:
    """A row for each constant, or for each experiment's. Weights of functions are left out."""
    problem, u = found.fit.problem, found.fit.point.u
    constants, binding = problem.constants, problem.binding
    names = pd.Series(constants.names, dtype=object)[constants.of_entry].reset_index(drop=True)
    experiment = np.full(len(u), "", object)
    for at, constant in enumerate(constants.each):
        experiment[constants.entry[:, at]] = problem.cells.experiments if constant.own else ""
    estimate, lower, upper = map(constants.values, (u, found.lower, found.upper))
    se = constants.slopes(u) * np.sqrt(np.diag(found.covariance))
    note = np.select(
        [found.identified, np.isfinite(found.upper), np.isfinite(found.lower)],
        ["", "The data give only an upper limit.", "The data give only a lower limit."],
        "The data do not fix it.",
    ).astype(object)
    for each in fixed:
        note[each.entries] += f" They fix {each.formula} = {each.estimate:.4g} ± {each.se:.2g}."
    places = {name: _places(binding, name) for name in constants.names}
    table = pd.DataFrame(
        {
            "name": names,
            "experiment": experiment,
            "estimate": estimate,
            "se": np.where(found.identified, se, np.nan),
            "lower": lower,
            "upper": upper,
            "identified": found.identified,
            "unit": names.map(Dimensions(binding).units(time_unit or "time")).fillna(""),
            "target": [places[name][0] for name in names],
            "term": [places[name][1] for name in names],
            "half_life": np.log(2) / _losses(binding, names, estimate),
            "note": note,
        }
    )
    return table.loc[[not name.startswith("?") for name in names]]


def _places(binding: Binding, constant: str) -> tuple[str, str]:
    """The variables in whose rates a constant stands, and the first term that has it."""
    found = [
        (name, signed(term)[1])
        for name, rate in zip(binding.variables, binding.rates, strict=True)
        for term in terms(rate)
        if constant in binding.scheme.reads(term)
    ]
    return ", ".join(dict(found)), formula_text(found[0][1], 4) if found else ""


def _losses(binding: Binding, names: pd.Series, values: np.ndarray) -> np.ndarray:
    """(entry,) the value, if the constant times a variable is a loss of that variable; else NaN."""
    signs = {}
    for variable, rate in zip(binding.variables, binding.rates, strict=True):
        for sign, size in map(signed, terms(rate)):
            own = names_in(size)
            if (
                len(own) == 2
                and variable in own
                and sorted(x.name for x in factors(size)) == sorted(own)
            ):
                signs[own[own[0] == variable]] = -sign
    losses = values * names.map(signs).to_numpy(float)
    return np.where(losses > 0, losses, np.nan)
