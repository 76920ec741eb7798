"""Discovered equations as SBML: reactions for the terms that they share, and else rate rules."""

from collections.abc import Collection, Mapping

import numpy as np

from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.laws import LAWS
from kode_pipeline.model.terms import amount, reaction_sides, shared, terms_of
from kode_pipeline.posterior.sbml.document import Document
from kode_pipeline.posterior.sbml.formulas import number, of_law, weighted_sum
from kode_pipeline.posterior.sbml.shapes import ShapeWriter

# For each transform: a species on the modelling scale, and the species' slope by that.
_TRANSFORMS = {
    "none": ("{}", ""),
    "log": ("ln({})", "{} * "),
    "log1p": ("ln(1 + {})", "(1 + {}) * "),
}


def add_rates(
    document: Document,
    field: VectorField,
    bounds: Bounds,
    clamped: Collection[int],
    at_zero: Mapping[int, float],
) -> dict[str, float]:
    """The rates of all variables that are not clamped. Returns `ShapeWriter.errors`.

    `at_zero` has the modelled value of each variable that is knocked out on the log scale.
    """
    names, equations = field.variables + field.inputs, field.equations
    ids, count = [document.ids[name] for name in names], len(field.variables)
    to_model_scale, chain_rule = _TRANSFORMS[field.transform]
    modelled = [to_model_scale.format(each) for each in ids[:count]]
    for k, level in at_zero.items():
        modelled[k] = f"piecewise({modelled[k]}, {ids[k]} > 0, {number(level)})"
    seen = [_seen(document, ids[k], x, bounds, k) for k, x in enumerate(modelled)] + ids[count:]

    writer = ShapeWriter(document, field.rank)
    used = np.setdiff1d(equations.regulator[equations.shape >= 0], NONE).tolist()
    shapes = {k: writer(names[k], field.maps[k], seen[k]) for k in used}

    def factor(k: int, shape: int, constants: np.ndarray) -> str:
        half, exponent = constants
        return (
            shapes[k][shape] if shape >= 0 else of_law(LAWS[shape].exact, half, exponent, seen[k])
        )

    terms = zip(equations.regulator, equations.shape, equations.constant, strict=True)
    products = [""] * count + seen[:count]
    products += [
        " * ".join(factor(*s) for s in zip(*t, strict=True) if s[0] != NONE) for t in terms
    ]
    values = np.r_[equations.intercept[0], -equations.decay[0], equations.coefficient]
    left, by_reactions = values.copy(), np.zeros(count, bool)
    groups = shared(terms_of(field, equations)) if field.transform == "none" else []
    for group in (each for each in groups if len(each) > 1):
        places = list(group[0].places)
        rate = weighted_sum(
            values[places] * amount(group[0], group[0]), [products[k] for k in places]
        )
        document.reaction(*reaction_sides(group, names), rate)
        for term in group:
            left[list(term.places)], by_reactions[term.target] = 0, True

    for j, own in enumerate(equations.by_target()):
        if j in clamped:
            continue
        places = np.r_[j, count + j, 2 * count + own]
        rest, free = (
            weighted_sum(x[places], [products[k] for k in places]) for x in (left, values)
        )
        braked = _braked(document, ids[j], free, modelled[j], bounds, j)
        if not by_reactions[j]:
            document.rate(ids[j], chain_rule.format(ids[j]) + braked)
            continue
        # A species that reacts can have no rule, so all else that moves it is a reaction too.
        if left[places].any():
            document.reaction({}, {names[j]: 1}, rest, f"{ids[j]}_other")
        if braked != free:
            document.reaction({}, {names[j]: 1}, f"{braked} - {free}", f"{ids[j]}_bound")
    return writer.errors


def _seen(document: Document, stem: str, x: str, bounds: Bounds, k: int) -> str:
    """A variable as the equations see it, which is on the modelling scale and within limits."""
    if np.isfinite(bounds.lowest[k]):
        x = f"max({x}, {number(bounds.lowest[k])})"
    if np.isfinite(bounds.highest[k]):
        x = f"min({x}, {number(bounds.highest[k])})"
    return x if x == stem else document.define(f"{stem}_value", x)


def _braked(document: Document, stem: str, rate: str, x: str, bounds: Bounds, k: int) -> str:
    """The formula of `Bounds`."""
    sides = [
        ("min", "floor", bounds.floor[k], bounds.floor_brake[k]),
        ("max", "ceiling", bounds.ceiling[k], -bounds.ceiling_brake[k]),
    ]
    if np.isfinite([bounds.floor[k], bounds.ceiling[k]]).any():
        free, parts = document.define(f"{stem}_rate", rate), []
        for part, name, limit, brake in sides:
            parts.append(f"{part}({free}, 0)")
            if np.isfinite(limit):
                room = f"({x} - {document.parameter(f'{stem}_{name}', limit)}) / {number(brake)}"
                parts[-1] += f" * min(max({room}, 0), 1)"
        rate = f"({' + '.join(parts)})"
    return f"piecewise(0, {stem} == 0, {rate})" if bounds.absent[k] else rate
