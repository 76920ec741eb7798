"""A regulator's shapes as formulas: exactly where the kernel allows, and otherwise as splines."""

import numpy as np
from scipy.interpolate import CubicSpline

from kode_pipeline.errors import InputError
from kode_pipeline.model.kernels.features import LANDMARKS, FeatureMap
from kode_pipeline.model.kernels.formulas import parse
from kode_pipeline.model.kernels.shapes import Shapes, formulas
from kode_pipeline.posterior.sbml.document import Document
from kode_pipeline.posterior.sbml.formulas import number, of_kernel, of_term, weighted_sum

# A spline's pieces between two landmarks, as far as needed for this share of the shapes' size.
_PIECES, _ACCURACY = (1, 2, 4, 8), 1e-6
_PROBE = np.linspace(0, 1, 1000)
# The step that gives a slope, as a share of the range.
_STEP = 1e-5

Sum = tuple[list[str], np.ndarray]
"""Formulas, and the weights (formula, shape) with which they add up to each shape."""


class ShapeWriter:
    """Adds to a document all that the shapes' formulas refer to."""

    def __init__(self, document: Document, rank: int) -> None:
        self._document, self._rank = document, rank
        self._functions: dict[str, str] = {}
        self.errors: dict[str, float] = {}
        """For each regulator whose shapes are approximated, the largest relative error."""

    def __call__(self, name: str, features: FeatureMap, value: str) -> list[str]:
        """The shapes of the regulator `name`, given the formula of its modelled `value`."""
        if terms := _exact_terms(features):
            return [of_term(term, value) for term in terms]
        stem, span = self._document.ids[name], features.upper - features.lower or 1
        lower, upper = number(features.lower), number(features.upper)
        scaled = self._document.define(
            f"{stem}_scaled", f"(min(max({value}, {lower}), {upper}) - {lower}) / {number(span)}"
        )
        parts, weights = self._nystrom(stem, features, scaled) or self._spline(
            name, features, scaled
        )
        # Beyond the range, shapes go on in a straight line.
        parts += [f"min({value} - {lower}, 0)", f"max({value} - {upper}, 0)"]
        ends = self._values(features, np.array([0, _STEP, 1 - _STEP, 1]))
        weights = np.r_[weights, (ends[1::2] - ends[::2]) / (_STEP * span)]
        return [
            self._document.define(f"{stem}_shape_{at}", weighted_sum(column, parts))
            for at, column in enumerate(weights.T, 1)
        ]

    def _values(self, features: FeatureMap, scaled: np.ndarray) -> np.ndarray:
        """(point, shape) at shares of the regulator's range."""
        x = features.lower + scaled * (features.upper - features.lower)
        return Shapes([features], self._rank)(x[None])[0].T

    def _nystrom(self, stem: str, features: FeatureMap, scaled: str) -> Sum | None:
        """The kernel against each landmark, if it has a formula."""
        if formulas(features) or not (formula := of_kernel(_unguarded(features))):
            return None
        if formula not in self._functions:
            self._functions[formula] = self._document.function("kernel", formula)
        calls = [f"{self._functions[formula]}({scaled}, {number(at)})" for at in LANDMARKS]
        parts = [
            self._document.define(f"{stem}_landmark_{at}", call) for at, call in enumerate(calls, 1)
        ]
        weights = np.vstack([features.projection[: len(parts)], -features.offset])
        return [*parts, ""], weights[:, : self._rank]

    def _spline(self, name: str, features: FeatureMap, scaled: str) -> Sum:
        """A cubic in s, and for each inner knot t a multiple of max(s - t, 0)³."""
        wanted = self._values(features, _PROBE)
        if not np.isfinite(wanted).all():
            raise InputError(
                f"The kernel of {name!r} cannot be written as SBML: its terms are no formulas in "
                "x, and have gaps within the data's range. Give them as `gram.basis` instead."
            )
        for pieces in _PIECES:
            knots = np.linspace(0, 1, pieces * (len(LANDMARKS) - 1) + 1)
            spline = CubicSpline(knots, self._values(features, knots))
            error = np.abs(spline(_PROBE) - wanted).max() / (np.abs(wanted).max() or 1)
            if error < _ACCURACY:
                break
        self.errors[name] = float(error)
        powers = [f"{scaled}^3", f"{scaled}^2", scaled, ""]
        hinges = [f"max({scaled} - {number(knot)}, 0)^3" for knot in knots[1:-1]]
        return powers + hinges, np.r_[spline.c[:, 0], np.diff(spline.c[0], axis=0)]


def _unguarded(features: FeatureMap) -> object:
    return getattr(features.kernel, "kernel", features.kernel)


def _exact_terms(features: FeatureMap) -> list[str]:
    """The kernel's terms, if they are formulas that mean what it computes: a plugin's need not."""
    if not (shown := formulas(features)):
        return []
    terms = list(getattr(_unguarded(features), "formulas", shown))
    x = features.lower + _PROBE * (features.upper - features.lower)
    try:
        functions = [parse(term) for term in terms]
    except InputError:
        return []
    with np.errstate(all="ignore"):
        written = np.array([function(x) for function in functions]).T
        computed = features.kernel.expand(x)  # type: ignore[attr-defined]
        size = np.nan_to_num(np.abs(computed), posinf=0).max(axis=0)
        return terms if np.isclose(written, computed, 0, 1e-9 * size, equal_nan=True).all() else []
