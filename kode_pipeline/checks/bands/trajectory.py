"""The default band: the posterior of the true trajectory, given the data and the equation.

The equation is only a guide from one knot to the next. How far to trust it is learned anew: its
process noise has the variance σ² (inherited + q · profiles), and the band averages over the two q.
The target's own state in the equation is the unknown trajectory, not the smoother's estimate, so
the equation cannot explain the noise by the noise.
"""

from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, stdtrit

from kode_pipeline.checks.bands import noise
from kode_pipeline.checks.bands.equation import Band, Equation, posterior
from kode_pipeline.inference.regression.kalman import Kalman
from kode_pipeline.inference.regression.likelihood import Posterior
from kode_pipeline.inference.regression.tuning import climb, representatives
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.features import FeatureMap

Point = tuple[int, int]
"""A place on the lattice of the two log q."""

_PASSES = 3
_AVERAGED = 6
_SPACING, _REACH = np.array([1.0, 1.5]), 16
# A linearised step is not believed beyond this many e-foldings of growth.
_MOST_GROWTH = 1.0


class _Estimate(NamedTuple):
    """What one pass hands to the next."""

    path: np.ndarray
    """(knot,)"""
    coefficients: np.ndarray
    """(component, width)"""
    noise_sd: float


class _Trial(NamedTuple):
    """The fit under one choice of the process noise."""

    kalman: Kalman
    posterior: Posterior
    root: np.ndarray
    """(column,) the units of `posterior`."""
    noise_variance: float
    log_posterior: float


def trajectory_band(equation: Equation, own_features: FeatureMap, level: float) -> Band:
    """Gauss-Newton passes at the best process noise, then an average over the plausible ones."""
    estimate = _Estimate(equation.smoothed, equation.coefficients, equation.noise_sd)
    point: Point = (0, 0)
    for _ in range(_PASSES - 1):
        model = _Linearised(equation, own_features, estimate)
        point = climb(cache(model.log_posterior), point, partial(_neighbours, stride=2))
        estimate = model.estimate(model.trial(point))

    model = _Linearised(equation, own_features, estimate)
    points, shares = representatives(
        model.log_posterior, point, _neighbours, lambda each: (sum(each), each), _AVERAGED
    )
    noise_variances = np.array([model.trial(each).noise_variance for each in points])
    # The regulators' errors are mostly too small for the likelihood to see, yet they move the fit.
    # They are added only now: where they are overstated they would otherwise take σ's place.
    inherited = noise.inherited(equation, estimate.coefficients, model.retention)
    means, variances = np.stack([model.moments(model.trial(p, inherited)) for p in points], axis=1)
    fit = shares @ means
    variance = shares @ (noise_variances[:, None] * variances + (means - fit) ** 2)
    cutoff = stdtrit(model.freedom, (1 + level) / 2)
    return Band(fit, np.sqrt(variance), cutoff, np.sqrt(shares @ noise_variances))


def _neighbours(point: Point, stride: int = 1) -> list[Point]:
    x, y = point
    around = [(x - stride, y), (x + stride, y), (x, y - stride), (x, y + stride)]
    return [each for each in around if max(map(abs, each)) <= _REACH]


class _Linearised:
    """x[i] = retention x[i-1] + offset + β · columns + process noise, near a path z.

    The deviation d = x - z obeys d' = (∂F/∂x - a) d + (F - a z - z'). Over a step, d is multiplied
    by exp ∫(∂F/∂x - a), and z's own misfit is damped likewise.
    """

    def __init__(self, equation: Equation, own_features: FeatureMap, estimate: _Estimate) -> None:
        self._equation, self._noise_sd = equation, estimate.noise_sd
        steps, ends, length = equation.steps, equation.ends, equation.steps.series.length
        before, after = estimate.path[ends - 1], estimate.path[ends]
        features, slope = _along(equation, own_features, estimate)
        fading = -equation.noise.decay * length
        growth = fading + steps.integrate(slope) / equation.constant * length
        # Without a measurement to check it, growth would compound without bound.
        growth = np.minimum(growth, _MOST_GROWTH * (equation.count[ends - 1] > 0))
        self.retention, damping = np.exp(growth), exprel(growth) / exprel(fading)
        misfit = steps.retention * before + steps.jumps - after
        offset = after - self.retention * before + damping * misfit
        self._offset = equation.at_ends(offset, equation.values)

        self._roots = roots = np.sqrt(equation.weights) * features.any(axis=-1)
        scaled = steps.integrate(features[roots > 0]) * roots[roots > 0][:, None]
        self._columns = equation.at_ends(np.vstack([equation.constant, scaled]) * damping)
        self._profiles = noise.profiles(equation, estimate.path)
        self._noise_prior = noise.NoisePrior.of(equation)
        self.freedom = max(len(equation.informative) - 1 + equation.repeats, 1)

    def trial(self, point: Point, inherited: np.ndarray | float = 0.0) -> _Trial:
        """The marginal likelihood times the priors of both kinds of noise."""
        equation, logs, rows = self._equation, _SPACING * point, self._equation.informative
        process = inherited + np.exp(logs) @ self._profiles
        kalman = equation.kalman(self.retention, process, self._noise_sd)
        scale = kalman.scale[rows]
        log_scales = np.log(scale)
        # σ falls as the process noise rises, and the prior of β must not shrink with it.
        penalty = np.exp(2 * (log_scales.mean() - equation.steps.log_jacobian / len(process)))
        response = (equation.values - kalman.predict(self._offset, equation.values))[rows] * scale
        design = kalman.predict(self._columns)[:, rows] * scale
        scatter = equation.scatter + (1e-12 * equation.spread) ** 2
        fit, root = posterior(design, response, penalty, scatter, self.freedom)
        variance = fit.squares / self.freedom
        # Beta(½, 1) for the share q / (1 + q): an error of unclear origin is rather observed.
        log_prior = (logs / 2 - 1.5 * np.logaddexp(0, logs)).sum() + self._noise_prior(variance)
        return _Trial(kalman, fit, root, variance, fit.log_evidence + log_scales.sum() + log_prior)

    def log_posterior(self, point: Point) -> float:
        return self.trial(point).log_posterior

    def estimate(self, trial: _Trial) -> _Estimate:
        mean, coefficients = trial.root * trial.posterior.mean, self._roots.copy()
        coefficients[self._roots > 0] *= mean[1:]
        path = trial.kalman.smooth(self._offset + mean @ self._columns, self._equation.values)
        return _Estimate(path, coefficients, np.sqrt(trial.noise_variance))

    def moments(self, trial: _Trial) -> np.ndarray:
        """(2, knot) the posterior mean of x and its variance relative to σ², β's share included."""
        effects = (trial.posterior.inverse_factor * trial.root) @ trial.kalman.smooth(self._columns)
        return np.array([self.estimate(trial).path, trial.kalman.variance + (effects**2).sum(0)])


def _along(
    equation: Equation, own_features: FeatureMap, estimate: _Estimate
) -> tuple[np.ndarray, np.ndarray]:
    """The features (component, width, node) and ∂F/∂x (node,) with the target on its new path."""
    members, features = equation.members, equation.features
    if equation.target not in members:
        return features.of(members), np.zeros(features.value.shape[-1])
    correction = (estimate.path - equation.smoothed)[:, None]
    state = equation.series.state + equation.series.timeline.at_nodes(correction, True)[:, 0]
    involved = np.unique(members[members != NONE])
    own = int(np.searchsorted(involved, equation.target))
    value, slope = features.value[involved], features.slope[involved]
    value[own], slope[own] = own_features(state).T, own_features.slope(state).T
    moved = replace(features, value=value, slope=slope)
    renumbered = np.where(members == NONE, NONE, np.searchsorted(involved, members))
    return moved.of(renumbered), np.tensordot(estimate.coefficients, moved.slopes(renumbered, own))
