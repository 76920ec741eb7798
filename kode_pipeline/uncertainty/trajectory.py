"""The default band: the posterior of the true trajectory, given the data and the equation.

The equation is only a guide from one knot to the next. How far to trust it is learned anew: its
error over a gap has the variance σ² (inherited + q₁ steady + q₂ moving), with the profiles of
`drift`, and the band averages over q₁ and q₂. The target's own state in the equation is the unknown
trajectory, not the smoother's estimate, so the equation cannot explain the noise by the noise.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import exprel, stdtrit

from kode_pipeline.kernels.components import NONE
from kode_pipeline.kernels.features import FeatureMap
from kode_pipeline.uncertainty import drift, lattice
from kode_pipeline.uncertainty.chain import Chain, Coefficients, regress
from kode_pipeline.uncertainty.equation import Band, Equation

_PASSES = 3
_AVERAGED = 6
# The lattice's spacing in log q₁ and log q₂.
_SPACING = np.array([1.0, 1.5])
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
    """The fit under one choice of the drift."""

    chain: Chain
    coefficients: Coefficients
    noise_variance: float
    log_posterior: float


def trajectory_band(equation: Equation, own_features: FeatureMap, level: float) -> Band:
    """Gauss-Newton passes at the best drift, then an average over the plausible ones."""
    estimate = _Estimate(equation.smoothed, equation.coefficients, equation.noise_sd)
    point: lattice.Point = (0, 0)
    for _ in range(_PASSES - 1):
        model = _linearise(equation, own_features, estimate)
        point = lattice.climb(model.log_posterior, point)
        estimate = model.estimate(model.trial(point))

    model = _linearise(equation, own_features, estimate)
    points, shares = lattice.representatives(model.log_posterior, point, _AVERAGED)
    noise_variances = np.array([model.trial(each).noise_variance for each in points])
    # The regulators' errors are mostly too small for the likelihood to see, yet they move the fit.
    # They are added only now: where they are overstated they would otherwise take σ's place.
    inherited = drift.inherited(equation, estimate.coefficients, model.retention)
    means, variances = np.stack([model.moments(model.trial(p, inherited)) for p in points], axis=1)
    fit = shares @ means
    variance = shares @ (noise_variances[:, None] * variances + (means - fit) ** 2)
    noise_sd = np.sqrt(shares @ noise_variances)
    cutoff = np.full(len(fit), stdtrit(model.freedom, (1 + level) / 2))
    return Band(fit, np.sqrt(variance), cutoff, noise_sd, "selected", 1)


@dataclass(frozen=True)
class _LinearModel:
    """x[i] = retention x[i-1] + offset + β · columns + drift, near one estimate of x."""

    equation: Equation
    retention: np.ndarray
    """(gap,)"""
    offset: np.ndarray
    """(knot,)"""
    columns: np.ndarray
    """(column, knot) the intercept, then the features scaled to a prior variance of 1."""
    roots: np.ndarray
    """(component, width) those scales; a feature with 0 has no column."""
    profiles: np.ndarray
    """(2, gap) the steady and the moving part of the drift."""
    noise_prior: drift.NoisePrior
    noise_sd: float
    """A rough value of σ."""
    reference: float
    """The sd of a step's error under the model, relative to the σ in its prior of β."""

    @property
    def freedom(self) -> float:
        return max(len(self.equation.informative) - 1 + self.equation.replicates[1], 1)

    def trial(self, point: lattice.Point, inherited: np.ndarray | float = 0.0) -> _Trial:
        """The marginal likelihood, with β and σ integrated out, times the prior of the drift."""
        equation, logs = self.equation, _SPACING * np.array(point)
        variance = inherited + np.exp(logs) @ self.profiles
        chain = equation.chain(self.retention, variance, self.noise_sd)
        informative = equation.informative
        scale = chain.scale[informative]
        log_scales = np.log(scale)
        # σ falls as the drift rises, and the prior of β must not shrink with it.
        penalty = np.full(len(self.columns), np.exp(2 * log_scales.mean()) * self.reference**2)
        penalty[0] = 0
        response = (equation.values - chain.predict(self.offset, equation.values))[informative]
        fit = regress(
            chain.predict(self.columns)[:, informative] * scale, response * scale, penalty
        )
        squares = max(fit.squares + equation.replicates[0], (1e-12 * equation.spread) ** 2)
        log_volume = np.log(penalty[1:]).sum() / 2 - np.log(fit.factor.diagonal()).sum()
        evidence = log_scales.sum() + log_volume - self.freedom / 2 * np.log(squares)
        # Beta(½, 1) for the drift's share q / (1 + q): an error of unclear origin is rather noise.
        log_prior = (logs / 2 - 1.5 * np.logaddexp(0, logs)).sum()
        log_prior += self.noise_prior(squares / self.freedom)
        return _Trial(chain, fit, squares / self.freedom, evidence + log_prior)

    def log_posterior(self, point: lattice.Point) -> float:
        return self.trial(point).log_posterior

    def path(self, trial: _Trial) -> np.ndarray:
        forcing = self.offset + trial.coefficients.mean @ self.columns
        return trial.chain.smooth(forcing, self.equation.values)

    def estimate(self, trial: _Trial) -> _Estimate:
        coefficients = self.roots.copy()
        coefficients[self.roots > 0] *= trial.coefficients.mean[1:]
        return _Estimate(self.path(trial), coefficients, np.sqrt(trial.noise_variance))

    def moments(self, trial: _Trial) -> np.ndarray:
        """(2, knot) the posterior mean of x and its variance relative to σ², β's share included."""
        effects = trial.chain.smooth(self.columns)
        whitened = solve_triangular(trial.coefficients.factor, effects, lower=True)
        variance = trial.chain.variance + (whitened**2).sum(axis=0)
        return np.array([self.path(trial), variance])


def _linearise(equation: Equation, own_features: FeatureMap, estimate: _Estimate) -> _LinearModel:
    """About a path z, the deviation d = x - z obeys d' = (∂F/∂x - a) d + (F - a z - z').

    Over a gap, d is multiplied by exp ∫(∂F/∂x - a), and z's own misfit is damped likewise.
    """
    steps, timeline, path = equation.steps, equation.series.timeline, estimate.path
    before, after = path[timeline.gap_start], path[timeline.gap_start + 1]
    features, slope = _along(equation, own_features, estimate)
    fading = -equation.noise.decay * timeline.gap
    growth = fading + steps.integrate(slope) / equation.constant * timeline.gap
    # Without a measurement to check it, growth would compound without bound.
    growth = np.minimum(growth, _MOST_GROWTH * (equation.count[timeline.gap_start] > 0))
    retention, damping = np.exp(growth), exprel(growth) / exprel(fading)
    offset = after - retention * before + damping * (steps.retention * before - after)

    roots = np.sqrt(equation.weights) * features.any(axis=-1)
    scaled = steps.integrate(features[roots > 0]) * roots[roots > 0][:, None]
    columns = np.vstack([equation.constant, scaled]) * damping
    return _LinearModel(
        equation,
        retention,
        equation.at_ends(offset, equation.values),
        equation.at_ends(columns),
        roots,
        np.array([drift.steady(equation), drift.moving(equation, path)]),
        drift.NoisePrior.of(equation),
        estimate.noise_sd,
        np.exp(-steps.log_jacobian / len(offset)),
    )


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
