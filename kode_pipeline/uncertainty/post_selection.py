"""The paper's band, fit ± c₀ σ ‖A_i‖, and the naive one with the normal quantile for c₀.

On a support M the fit is A_M y. Each A_M is S + Gᵀ G W, where S is the chain's smoother, W the
measurements' precision and G has a row for each coefficient, so A_M is never formed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from kode_pipeline.regression.supports import Component, Support, as_members, as_support
from kode_pipeline.uncertainty.chain import regress
from kode_pipeline.uncertainty.cutoff import normal_cutoff, simultaneous_cutoff, sphere
from kode_pipeline.uncertainty.equation import Band, Equation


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
        self.chain = equation.chain(steps.retention, steps.drift_variance, equation.noise_sd)
        start, values = equation.values * equation.is_start, equation.values
        self._response = (values - self.chain.predict(start, values)) * self.chain.scale
        self._base = self.chain.smooth(start, values)
        self._intercept = self._columns_of(equation.constant[None])
        self._known: dict[Component, _Columns] = {}
        self.selected = as_support(equation.members)

        design = np.vstack([each.design for each in self._parts(self.selected)])
        mean = regress(design, self._response, _unit_penalty(len(design))).mean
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
        fit = regress(design, self._response, _unit_penalty(len(design)))
        inverse = solve_triangular(fit.factor, np.eye(len(design)), lower=True)
        factor = inverse @ effect
        overlap = (factor * self.chain.precision) @ factor.T
        added = (factor * (2 * inverse @ echo + overlap @ factor)).sum(axis=0)
        norm = np.sqrt(np.maximum(self.chain.sampling_variance + added, 1e-30))
        return LinearFit(self._base + fit.mean @ effect, factor, norm)

    def noise_sd(self, fit: LinearFit) -> float:
        """The root of ‖(I - A) y‖² / tr(I - A)."""
        equation, precision = self.equation, self.chain.precision
        squares, freedom = equation.replicates
        squares += precision @ (equation.values - fit.path) ** 2
        leverage = precision @ (self.chain.variance + (fit.factor**2).sum(axis=0))
        return float(np.sqrt(squares / max(freedom + len(equation.series.knot) - leverage, 1e-9)))

    def cutoff(
        self, family: Sequence[Support], level: float, draws: int, rng: np.random.Generator
    ) -> np.ndarray:
        """(knot,) c₀: the quantile of the largest standardised error among the family's fits."""
        measured, precision = self.equation.series.knot, self.chain.precision
        noise = np.zeros((draws, len(precision)))
        noise[:, measured] = sphere(rng, draws, len(measured)) / np.sqrt(precision[measured])
        shared = self.chain.smooth(np.zeros(len(precision)), noise).astype(np.float32)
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
        """(column, gap) a component's integrated features, scaled by the model's √θ. One that
        the model left out gets a common weight: the refit sets its size anyway."""
        equation = self.equation
        features = equation.features.of(as_members([component]))[0]
        place = np.flatnonzero((equation.members == component).all(axis=1))
        weights = equation.weights[place[0]] if len(place) else np.ones(len(features))
        used = features.any(axis=1) & (weights > 0)
        return equation.steps.integrate(features[used]) * np.sqrt(weights[used, None])

    def _columns_of(self, steps: np.ndarray) -> _Columns:
        chain, forcing = self.chain, self.equation.at_ends(steps)
        effect = chain.smooth(forcing)
        echo = chain.smooth(np.zeros(forcing.shape), effect)
        return _Columns(chain.predict(forcing) * chain.scale, effect, echo)


def _unit_penalty(columns: int) -> np.ndarray:
    """For columns that are scaled by √θ, after the free intercept."""
    return np.minimum(np.arange(columns), 1.0)


def naive_band(refits: Refits, level: float) -> Band:
    """As if the support had been fixed before the data were seen."""
    fit = refits.fit(refits.selected)
    noise_sd, cutoff = refits.noise_sd(fit), np.full(len(fit.path), normal_cutoff(level))
    return Band(fit.path, noise_sd * fit.norm, cutoff, noise_sd, "selected", 1)
