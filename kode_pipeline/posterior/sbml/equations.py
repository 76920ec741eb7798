"""The equations that `simulate` solves, as rate rules."""

from collections.abc import Collection

import numpy as np

from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.laws import LAWS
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
    document: Document, field: VectorField, bounds: Bounds, clamped: Collection[int]
) -> dict[str, float]:
    """A rule for each variable that is not clamped. Returns `ShapeWriter.errors`."""
    names, equations = field.variables + field.inputs, field.equations
    ids = [document.ids[name] for name in names]
    to_model_scale, chain_rule = _TRANSFORMS[field.transform]
    modelled = [to_model_scale.format(each) for each in ids[: len(field.variables)]]
    seen = [_seen(document, ids[k], x, bounds, k) for k, x in enumerate(modelled)]
    seen += ids[len(seen) :]

    writer = ShapeWriter(document, field.rank)
    used = np.setdiff1d(equations.regulator[equations.shape >= 0], NONE).tolist()
    shapes = {k: writer(names[k], field.maps[k], seen[k]) for k in used}

    def factor(k: int, shape: int, constants: np.ndarray) -> str:
        return shapes[k][shape] if shape >= 0 else of_law(LAWS[shape].exact, *constants, seen[k])

    for target in (each for each in range(len(modelled)) if each not in clamped):
        own = equations.where(equations.target == target)
        products = [
            " * ".join(factor(*side) for side in zip(*term, strict=True) if side[0] != NONE)
            for term in zip(own.regulator.tolist(), own.shape.tolist(), own.constant, strict=True)
        ]
        rate = weighted_sum(
            [own.intercept[0, target], -own.decay[0, target], *own.coefficient],
            ["", seen[target], *products],
        )
        rate = _braked(document, ids[target], rate, modelled[target], bounds, target)
        document.rate(ids[target], chain_rule.format(ids[target]) + rate)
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
