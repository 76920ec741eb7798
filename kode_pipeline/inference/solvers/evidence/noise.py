"""The search for the decay and the process noise that suit a support."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.likelihood import Likelihood
from kode_pipeline.inference.regression.rows import Errors, Noise, Regression, Series
from kode_pipeline.inference.regression.tuning import Parabola, climb
from kode_pipeline.inference.solvers.evidence import errors
from kode_pipeline.inference.solvers.evidence.options import EvidenceOptions
from kode_pipeline.inference.solvers.evidence.steady import steady_weights

_DECAY_STEP = 0.4
# The step is refined while the log evidence falls by more than _SHARP to both sides together.
_SHARP, _FINEST_STRIDE = 30.0, 0.02
_DRIFT_RATIO = 4.0
_MOST_DRIFT = 30.0
# Noise models that are this much less likely than the best are not averaged over.
_MARGIN = 4.0
# A lasting error comes with this share of one that does not last.
_PASSING_SHARE = 0.2
# What a lasting error must gain in log evidence, since it also hides weak regulators.
_PRICE_OF_LASTING = 2.0


class GridPoint(NamedTuple):
    """A noise model, in coordinates in which even steps make sense."""

    decay: float
    """asinh(a T), where T is the longest experiment's span: linear near 0, then logarithmic."""
    drift: int
    """The process noise, as a rung on a geometric ladder."""
    lasting: bool


class NoiseModels:
    """One target's noise models, built when they are first asked for. `spread` is its sd."""

    def __init__(self, series: Series, spread: float, options: EvidenceOptions) -> None:
        self._series, self._options = series, options
        gap = series.timeline.typical_gap
        self._span = series.span
        if series.fixed_decay:
            ends = [series.fixed_decay] * 2
        else:
            fastest_growth = min(options.most_decay / 3 / gap, 3 / series.length.max())
            ends = [-fastest_growth, options.most_decay / gap]
        self._ends = np.arcsinh(self._span * np.array(ends))
        self._spread, self._rate_spread = spread, series.slope.std()
        # Steady states have no slope and are shrunk, so they understate how large effects are.
        self._scale = options.scale * (1 + len(series.steady) / len(series.experiment))
        # Where the smoother interpolates, its noise estimate is near zero and sets no scale.
        guess = 0.2 * self._spread * series.leverage
        self._sigma = max(series.noise_sd, guess, np.finfo(float).tiny)
        self._floor = len(series.experiment) * (options.least_noise * self._spread) ** 2
        # Smoothed regulators are wrong by about the smoother's leverage, so some error is real.
        self._least_drift = series.leverage**2 * options.drift
        self._rungs = (
            int(np.log(_MOST_DRIFT / self._least_drift) / np.log(_DRIFT_RATIO))
            if options.drift
            else 0
        )
        self._errors = Errors(
            errors.movement(series) * (options.rate_error / self._sigma) ** 2 * options.drift,
            correlation=errors.persistence(series, gap * max(1.5 / series.leverage, 3)),
        )
        self._kinds = [False, True] if options.drift and options.lasting_drift else [False]
        self._built: dict[GridPoint, Likelihood] = {}

    def likelihood(self, point: GridPoint) -> Likelihood:
        """The regression at one point."""
        if point not in self._built:
            noise, lasting = self._parts(point)
            regression = Regression(self._series, noise, self._errors._replace(correlated=lasting))
            # F has to supply the slope and to make up for the decay.
            upkeep = max(abs(noise.decay), 0.01 / self._span) * self._spread
            scale = self._scale * np.hypot(self._rate_spread, upkeep) / self._sigma
            log_prior = -_PRICE_OF_LASTING * point.lasting
            self._built[point] = Likelihood(regression, scale, log_prior, self._floor)
        return self._built[point]

    def noise(self, point: GridPoint) -> Noise:
        """The nearest thing that later stages know: none of its process noise lasts."""
        noise, lasting = self._parts(point)
        return noise._replace(drift=noise.drift + lasting)

    def _parts(self, point: GridPoint) -> tuple[Noise, float]:
        """The decay with the process noise that passes, and that which lasts."""
        level = self._least_drift * _DRIFT_RATIO**point.drift
        drift = max(self._least_drift, level * _PASSING_SHARE) if point.lasting else level
        return Noise(float(np.sinh(point.decay) / self._span), drift), level * point.lasting

    def survey(self, empty: np.ndarray) -> list[GridPoint]:
        """The best point for no support, then others across all decays to start the search from.

        Without its regulators a target says little about its decay.
        """
        low, high = self._ends
        decays = np.unique(np.linspace(max(low, 0), high, max(4, int(high))))
        points = [GridPoint(float(decay), min(2, self._rungs), False) for decay in decays]
        first = max(points, key=lambda point: self.likelihood(point).fit(empty).log_evidence)
        best = self._around_best(first, empty)[0]
        far = decays[np.abs(decays - best.decay) > 0.5]
        return [best, *(best._replace(decay=float(decay)) for decay in far)]

    def tune(self, start: GridPoint, features: np.ndarray) -> list[GridPoint]:
        """The best point near `start` for a support, then those around it to average over.

        This also learns σ and the rows' weights, for all likelihoods from now on.
        """
        points = self._around_best(start, features)
        fit = self.likelihood(points[0]).fit(features)
        weight = steady_weights(self._series, fit.residual / self._errors.weight)
        self._errors = self._errors._replace(weight=weight)
        # The prior is relative to σ, so too high a guess of σ would make false components cheap.
        found = 2 * np.sqrt(fit.squares / len(fit.residual))
        self._sigma, self._built = float(np.clip(found, self._sigma / 10, self._sigma)), {}
        return points

    def quiet(self, point: GridPoint) -> list[GridPoint]:
        """Two points with the least process noise and fast decays, if it dominates at `point`."""
        top = GridPoint(float(self._ends[1]), 0, False)
        points = {self._step_decay(top, steps) for steps in (-1, -3)}
        return sorted(points) if point.drift and self.noise(point).drift > 1 else []

    def _around_best(self, start: GridPoint, features: np.ndarray) -> list[GridPoint]:
        @cache
        def objective(point: GridPoint) -> float:
            return self._options.temper * self.likelihood(point).fit(features).log_evidence

        def along_drift(point: GridPoint) -> GridPoint:
            return _climb(objective, point, self._step_drift)

        best = _climb(objective, along_drift(start), self._step_decay)
        rivals = [along_drift(best._replace(lasting=kind)) for kind in self._kinds]
        top = _climb(objective, max(rivals, key=objective), self._step_decay)
        best, width = self._refine_decay(objective, top)
        near = [self._step_drift(top, step) for step in (-1, 1)]
        others = sorted({*rivals, *near} - {top}, key=lambda point: (-objective(point), point))
        least = objective(top) - _MARGIN
        others = [each._replace(decay=best.decay) for each in others if objective(each) > least]
        sides = [self._step_decay(best, step * width / _DECAY_STEP) for step in (-1, 1)]
        return list(dict.fromkeys([best, *sides, *others[:2]]))

    def _step_drift(self, point: GridPoint, step: float) -> GridPoint:
        return point._replace(drift=min(max(point.drift + int(step), 0), self._rungs))

    def _step_decay(self, point: GridPoint, step: float) -> GridPoint:
        decay = min(max(point.decay + step * _DECAY_STEP, self._ends[0]), self._ends[1])
        return point._replace(decay=round(float(decay), 6))

    def _refine_decay(
        self, objective: Callable[[GridPoint], float], top: GridPoint, stride: float = 1.0
    ) -> tuple[GridPoint, float]:
        """The peak of the parabola through `top` and its neighbours, and a width around it."""
        three = self._step_decay(top, -stride), top, self._step_decay(top, stride)
        decays, full = [each.decay for each in three], stride * _DECAY_STEP
        if np.diff(decays).min() < full / 10:
            return top, full
        low, middle, high = map(objective, three)
        peak, curvature, _ = Parabola.through(decays, [low, middle, high])
        best = top._replace(decay=round(float(np.clip(peak, decays[0], decays[2])), 6))
        if 2 * middle - low - high > _SHARP and stride > _FINEST_STRIDE:
            # So sharp a peak is no parabola, and false regulators would make up for missing it.
            best = _climb(objective, best, self._step_decay, stride / 4)
            return self._refine_decay(objective, best, stride / 4)
        return best, float(np.clip(2 / np.sqrt(curvature), full / 4, 2 * full))


def _climb(
    objective: Callable[[GridPoint], float],
    start: GridPoint,
    step: Callable[[GridPoint, float], GridPoint],
    stride: float = 1.0,
) -> GridPoint:
    """Down one coordinate, then up."""
    return climb(objective, start, lambda at: [step(at, -stride)], lambda at: [step(at, stride)])
