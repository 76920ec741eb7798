"""One target's candidate components, and the search for its decay and process noise."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.likelihood import Likelihood
from kode_pipeline.inference.regression.relevance import Relevance, WeightPrior
from kode_pipeline.inference.regression.rows import Noise, Regression, Series
from kode_pipeline.inference.regression.tuning import Parabola, climb
from kode_pipeline.model.kernels.components import NONE, NodeFeatures

_MOST_COLUMNS = 300
_PAIR_SHARE = np.exp(-2)
# Decays are per typical gap. A search takes even steps in log(1 + value / knee).
_DECAY_KNEE, _DECAY_STEP, _MOST_DECAY = 0.1, 0.3, 2.0
_DRIFT_KNEE, _DRIFT_STEP, _MOST_DRIFT = 0.01, 1.6, 100.0
_USUAL_DRIFT = 0.5


class Trial(NamedTuple):
    """A noise model with the weights that suit it."""

    noise: Noise
    posterior: Relevance

    @property
    def log_posterior(self) -> float:
        """The evidence, with a prior against little process noise.

        The regulators are estimates, so some is real. Where none is allowed, components
        that contain the target take its place by fitting the target's noise.
        """
        drift = min(self.noise.drift, _USUAL_DRIFT)
        return self.posterior.log_evidence + float(np.log1p(drift / _DRIFT_KNEE))


class Dictionary:
    """The columns of some components that the data could tell from zero."""

    def __init__(
        self, series: Series, features: NodeFeatures, components: np.ndarray, target: int
    ) -> None:
        self.series, self.components = series, components
        values = features.of(components)
        variance = np.einsum("mwn,mwn,n->mw", values, values, series.timeline.node_share)
        variance /= np.maximum(variance.max(axis=1, keepdims=True), np.finfo(float).tiny)
        self._spread = series.spread
        resolution = (series.noise_sd / self._spread) ** 2 / len(series.experiment)
        ranked = np.sort(variance, axis=None)[::-1]
        budget = ranked[max(_MOST_COLUMNS, 2 * len(components)) :].max(initial=1e-12)
        self.kept = variance > max(min(resolution, 1e-3), budget)
        """(component, width) the columns."""
        self.kept[:, 0] = True
        self.owner = np.nonzero(self.kept)[0]
        """(column,) the component."""
        self.values = values[self.kept]
        """(column, node)"""
        self._depth = -np.log(np.maximum(variance[self.kept], 1e-12))
        has_target = (components == target).any(axis=1)
        self._has_target = has_target[self.owner]
        self._slopes = features.slopes(components[has_target], target)[self.kept[has_target]]
        self.is_own_main = (components == [target, NONE]).all(axis=1)
        """(component,)"""

    def first_prior(self) -> WeightPrior:
        """For all columns: a main effect is about as large as the target's slope."""
        series, is_pair = self.series, self.components[self.owner, 1] != NONE
        # Steady states show no slope, but the effects must make up for the decay.
        slowest = self._spread * (series.fixed_decay or 1e-3 / series.length.sum())
        typical = max(series.slope.std(), slowest) ** 2 * np.where(is_pair, _PAIR_SHARE, 1)
        error_variance = 2 * max(series.noise_sd, 0.05 * self._spread) ** 2
        return WeightPrior.of(self.owner, self._depth, typical, error_variance)

    def used_by(self, prior: WeightPrior) -> np.ndarray:
        """(column,) whether the prior has the column's component."""
        return np.bincount(prior.owner, minlength=len(self.components))[self.owner] > 0

    def trial(self, noise: Noise, prior: WeightPrior, steps: int) -> Trial:
        """Tune the prior's weights under one noise model."""
        regression, used = Regression(self.series, noise), self.used_by(prior)
        likelihood, feedback = Likelihood(regression), np.zeros(used.sum())
        if self._has_target[used].any():
            feedback = self._own_slopes(_feedback(regression))[used]
        products = likelihood.products(likelihood.design(self.values[used]))
        return Trial(regression.noise, Relevance(products, feedback, prior).improved(steps))

    def tune_drift(self, trial: Trial) -> Trial:
        """The nearest best process noise."""
        return self._climb(trial, "drift", _DRIFT_KNEE, _MOST_DRIFT, _DRIFT_STEP)

    def tune_decay(self, trial: Trial) -> Trial:
        """The nearest best decay."""
        if self.series.fixed_decay:
            return trial
        if self.is_own_main[trial.posterior.prior.owner].any():
            return self._absorb_own_slope(trial)
        gap = self.series.timeline.typical_gap
        return self._climb(trial, "decay", _DECAY_KNEE / gap, _MOST_DECAY / gap, _DECAY_STEP)

    def _absorb_own_slope(self, trial: Trial) -> Trial:
        """Move the mean of -∂F/∂x_target into the decay, until none is left.

        The evidence cannot choose here. A large decay that the target's own main effect cancels
        regresses the measurements on their own smoothed values, which fits well and says nothing.
        """
        timeline = self.series.timeline
        slopes = self._own_slopes(timeline.gap_share)[self.used_by(trial.posterior.prior)]
        for _ in range(4):
            decay = trial.noise.decay - trial.posterior.coefficients @ slopes
            decay = float(np.clip(decay, 0, _MOST_DECAY / timeline.typical_gap))
            if abs(decay - trial.noise.decay) * timeline.typical_gap < 0.01:
                break
            trial = self.trial(trial.noise._replace(decay=decay), trial.posterior.prior, 2)
        return trial

    def _climb(self, trial: Trial, field: str, knee: float, most: float, step: float) -> Trial:
        """Go uphill in one field of the noise. Each trial starts from the best one's weights."""
        start = np.log1p(getattr(trial.noise, field) / knee)
        end = max(start, np.log1p(most / knee))
        seen = {start: Trial(trial.noise, trial.posterior.improved(1))}

        def objective(x: float) -> float:
            if x not in seen:
                noise, near = max(seen.values(), key=lambda each: each.log_posterior)
                noise = noise._replace(**{field: float(knee * np.expm1(x))})
                seen[x] = self.trial(noise, near.prior, 1)
            return seen[x].log_posterior

        def stepped(x: float, stride: float) -> list[float]:
            further = min(max(x + stride, 0), end)
            return [further if abs(further - x) > step / 100 else x]

        if (best := climb(objective, start, lambda x: stepped(x, -step))) == start:
            best = climb(objective, start, lambda x: stepped(x, step))
        if min(seen) < best < max(seen):
            around = sorted(seen)[sorted(seen).index(best) - 1 :][:3]
            parabola = Parabola.through(around, [objective(x) for x in around])
            if parabola.rise > 0.1 and around[0] < parabola.peak < around[2]:
                objective(best := parabola.peak)
        return seen[best]

    def _own_slopes(self, weights: np.ndarray) -> np.ndarray:
        """(column,) Σ weights · ∂column/∂x_target over the nodes."""
        sums = np.zeros(len(self.owner))
        sums[self._has_target] = self._slopes @ weights
        return sums


def _feedback(regression: Regression) -> np.ndarray:
    """(node,) weights u such that the Jacobian from data to errors is exp(-u · ∂F/∂x_target).

    Half of a measurement's change shows in the smoothed target within its own row, and less
    where the decay forgets sooner than the smoother does. Steady states are left out.
    """
    series = regression.series
    memory = (1 / series.leverage - 1) / 2 * series.timeline.typical_gap
    shown = np.arange(len(series.experiment)) < len(series.start)
    return regression.spread(shown / (2 + 2 * regression.noise.decay * memory))
