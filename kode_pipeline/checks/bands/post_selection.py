"""The paper's band, fit ± c₀ σ ‖A_i‖, and the naive one with the normal quantile for c₀.

On a support M the fit is A_M y. Each A_M is S + Gᵀ G W, where S is Kalman's smoother, W the
measurements' precision and G has a row for each coefficient, so A_M is never formed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kode_pipeline.checks.bands.cutoff import normal_cutoff, simultaneous_cutoff, sphere
from kode_pipeline.checks.bands.equation import Band, Equation, posterior
from kode_pipeline.inference.regression.supports import Component, Support, as_members, as_support


class _Columns(NamedTuple):
    """Some coefficients' effects, each (column, knot)."""

    design: np.ndarray
    """On the whitened measurements."""
    effect: np.ndarray
    """On the fit, beyond what S takes up."""
    echo: np.ndarray
    """S applied to `effect`."""


class LinearFit(NamedTuple):
    """The fit on one support."""

    path: np.ndarray
    """(knot,) A y"""
    factor: np.ndarray
    """(column, knot) G"""
    norm: np.ndarray
    """(knot,) the fit's sd relative to σ, which is ‖A_i‖ for equally precise measurements."""


class Refits:
    """The fits of one target on any support, with θ by the paper's unpenalised least squares."""

    def __init__(self, equation: Equation) -> None:
        self.equation, steps = equation, equation.steps
        self.kalman = equation.kalman(steps.retention, steps.process_variance, equation.noise_sd)
        start, values = equation.at_ends(steps.jumps, equation.values), equation.values
        self._response = (values - self.kalman.predict(start, values)) * self.kalman.scale
        self._base = self.kalman.smooth(start, values)
        self._intercept = self._columns_of(equation.constant[None])
        self._known: dict[Component, _Columns] = {}
        self.selected = as_support(equation.members)

        design = np.vstack([each.design for each in self._parts(self.selected)])
        fit, root = posterior(design, self._response, 1)
        mean = root * fit.mean
        self._residual = self._response - mean @ design
        self._working_response = self._response - self._residual / 2 - mean[0] * design[0]

    def multipliers(self, support: Support) -> np.ndarray:
        """(component,) the θ ≥ 0, relative to the model's, that minimise ‖z - Σ θ_m Σ^m c‖².

        With c the residual of the model's fit, z is the response less c/2 and the intercept.
        """
        from scipy.optimize import nnls  # Slow to import, and the default band does not need it.

        if not support:
            return np.zeros(0)
        designs = [each.design for each in self._parts(support)[1:]]
        predictors = np.array([design @ self._residual @ design for design in designs]).T
        norms = np.linalg.norm(predictors, axis=0)
        norms[norms == 0] = 1
        return nnls(predictors / norms, self._working_response, maxiter=50 * len(norms))[0] / norms

    def fit(self, support: Support) -> LinearFit:
        """Refit θ on the support, then β."""
        parts = self._parts(support)
        widths = [len(each.design) for each in parts]
        roots = np.repeat(np.sqrt([1, *self.multipliers(support)]), widths)
        used = roots > 0
        design, effect, echo = (
            np.vstack(each)[used] * roots[used, None] for each in zip(*parts, strict=True)
        )
        fit, root = posterior(design, self._response, 1)
        inverse = fit.inverse_factor * root
        factor = inverse @ effect
        overlap = (factor * self.kalman.precision) @ factor.T
        added = (factor * (2 * inverse @ echo + overlap @ factor)).sum(axis=0)
        norm = np.sqrt(np.maximum(self.kalman.sampling_variance + added, 1e-30))
        return LinearFit(self._base + (root * fit.mean) @ effect, factor, norm)

    def noise_sd(self, fit: LinearFit) -> float:
        """The root of ‖(I - A) y‖² / tr(I - A)."""
        equation, precision = self.equation, self.kalman.precision
        squares = equation.scatter + precision @ (equation.values - fit.path) ** 2
        leverage = precision @ (self.kalman.variance + (fit.factor**2).sum(axis=0))
        return float(np.sqrt(squares / max(precision.sum() - leverage, 1e-9)))

    def cutoff(
        self, family: Sequence[Support], level: float, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """(knot,) c₀: the quantile of the largest standardised error among the family's fits."""
        measured, precision = np.flatnonzero(self.equation.count), self.equation.count
        noise = np.zeros((draws, len(precision)))
        noise[:, measured] = sphere(rng, draws, len(measured)) / np.sqrt(precision[measured])
        shared = self.kalman.smooth(np.zeros(len(precision)), noise).astype(np.float32)
        weighted = (noise * precision).astype(np.float32)
        largest = np.zeros(shared.shape, np.float32)
        for fit in map(self.fit, family):
            factor = fit.factor.astype(np.float32)
            error = (weighted @ factor.T) @ factor
            error += shared
            error /= fit.norm.astype(np.float32)
            np.maximum(largest, np.abs(error, out=error), out=largest)
        return simultaneous_cutoff(largest, len(measured), level)

    def _parts(self, support: Support) -> list[_Columns]:
        for component in set(support) - set(self._known):
            self._known[component] = self._columns_of(self._steps_of(component))
        return [self._intercept, *(self._known[component] for component in support)]

    def _steps_of(self, component: Component) -> np.ndarray:
        """(column, step) a component's integrated features, scaled by the model's √θ. One that
        the model left out gets a common weight: the refit sets its size anyway."""
        equation = self.equation
        features = equation.features.of(as_members([component]))[0]
        place = np.flatnonzero((equation.members == component).all(axis=1))
        weights = equation.weights[place[0]] if len(place) else np.ones(len(features))
        used = features.any(axis=1) & (weights > 0)
        return equation.steps.integrate(features[used]) * np.sqrt(weights[used, None])

    def _columns_of(self, steps: np.ndarray) -> _Columns:
        kalman, forcing = self.kalman, self.equation.at_ends(steps)
        effect = kalman.smooth(forcing)
        echo = kalman.smooth(np.zeros(forcing.shape), effect)
        return _Columns(kalman.predict(forcing) * kalman.scale, effect, echo)


def naive_band(refits: Refits, level: float) -> Band:
    """As if the support had been fixed before the data were seen."""
    fit = refits.fit(refits.selected)
    noise_sd = refits.noise_sd(fit)
    return Band(fit.path, noise_sd * fit.norm, normal_cutoff(level), noise_sd)
