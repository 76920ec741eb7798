"""The search for the decay and the drift that suit a support."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from kode_pipeline.regression.rows import Noise, Series
from kode_pipeline.solvers.evidence import errors
from kode_pipeline.solvers.evidence.likelihood import Fit, View
from kode_pipeline.solvers.evidence.options import Options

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


class Place(NamedTuple):
    """A noise model, in coordinates in which even steps make sense."""

    decay: float
    """asinh(a T), where T is the longest experiment's span: linear near 0, then logarithmic."""
    drift: int
    """The rung on a geometric ladder."""
    lasting: bool


class NoiseModels:
    """One target's noise models, built when they are first asked for."""

    def __init__(self, series: Series, options: Options) -> None:
        self._series, self._options = series, options
        gap = series.timeline.typical_gap
        self._span = float(np.bincount(series.experiment, series.length).max())
        fastest_growth = min(options.most_decay / 3 / gap, 3 / series.length.max())
        self._ends = np.arcsinh(self._span * np.array([-fastest_growth, options.most_decay / gap]))
        self._spread, self._rate_spread = series.state.std(), series.slope.std()
        # Where the smoother interpolates, its noise estimate is near zero and sets no scale.
        guess = 0.2 * self._spread * series.leverage
        self._sigma = max(series.noise_sd, guess, np.finfo(float).tiny)
        self._floor = len(series.start) * (options.least_noise * self._spread) ** 2
        # Smoothed regulators are wrong by about the smoother's leverage, so some drift is real.
        self._least_drift = series.leverage**2 * options.drift
        self._rungs = (
            int(np.log(_MOST_DRIFT / self._least_drift) / np.log(_DRIFT_RATIO))
            if options.drift
            else 0
        )
        self._errors = errors.Errors(
            errors.movement(series) * (options.rate_error / self._sigma) ** 2 * options.drift,
            errors.persistence(series, gap * max(1.5 / series.leverage, 3)),
            np.ones(len(series.start)),
        )
        self._kinds = [False, True] if options.drift and options.lasting_drift else [False]
        self._views: dict[Place, View] = {}

    def view(self, place: Place) -> View:
        """The regression at one place."""
        if place not in self._views:
            noise, lasting = self._parts(place)
            regression = errors.LastingRegression(self._series, noise, lasting, self._errors)
            # F has to supply the slope and to make up for the decay.
            upkeep = max(abs(noise.decay), 0.01 / self._span) * self._spread
            scale = self._options.scale * np.hypot(self._rate_spread, upkeep) / self._sigma
            log_prior = -_PRICE_OF_LASTING * place.lasting
            self._views[place] = View(regression, scale, log_prior, self._floor)
        return self._views[place]

    def noise(self, place: Place) -> Noise:
        """The nearest thing to a place that later stages know: all its drift passes."""
        noise, lasting = self._parts(place)
        return noise._replace(drift=noise.drift + lasting)

    def _parts(self, place: Place) -> tuple[Noise, float]:
        """The decay with the drift that passes, and the drift that lasts."""
        level = self._least_drift * _DRIFT_RATIO**place.drift
        drift = max(self._least_drift, level * _PASSING_SHARE) if place.lasting else level
        return Noise(float(np.sinh(place.decay) / self._span), drift), level * place.lasting

    def survey(self, empty: np.ndarray) -> list[Place]:
        """The best place for no support, then others across all decays to start the search from.

        Without its regulators a target says little about its decay.
        """
        decays = np.unique(np.linspace(0, self._ends[1], max(4, int(self._ends[1]))))
        places = [Place(float(decay), min(2, self._rungs), False) for decay in decays]
        first = max(places, key=lambda place: Fit(self.view(place), empty).log_evidence)
        best = self._around_best(first, empty)[0]
        far = decays[np.abs(decays - best.decay) > 0.5]
        return [best, *(best._replace(decay=float(decay)) for decay in far)]

    def tune(self, start: Place, features: np.ndarray) -> list[Place]:
        """The best place near `start` for a support, then those around it to average over.

        This also learns σ and the rows' weights, for all views from now on.
        """
        places = self._around_best(start, features)
        fit = Fit(self.view(places[0]), features)
        if self._options.level_noise:
            weight = errors.level_weights(self._series, fit.residual / self._errors.weight)
            self._errors = self._errors._replace(weight=weight)
        # The prior is relative to σ, so too high a guess of σ would make false components cheap.
        found = 2 * np.sqrt(fit.squares / len(fit.residual))
        self._sigma, self._views = float(np.clip(found, self._sigma / 10, self._sigma)), {}
        return places

    def _around_best(self, start: Place, features: np.ndarray) -> list[Place]:
        @cache
        def height(place: Place) -> float:
            return self._options.temper * Fit(self.view(place), features).log_evidence

        def along_drift(place: Place) -> Place:
            return _climb(place, height, self._step_drift)

        best = _climb(along_drift(start), height, self._step_decay)
        rivals = [along_drift(best._replace(lasting=kind)) for kind in self._kinds]
        top = _climb(max(rivals, key=height), height, self._step_decay)
        best, width = self._refine_decay(top, height)
        near = [self._step_drift(top, step) for step in (-1, 1)]
        others = sorted({*rivals, *near} - {top}, key=lambda place: (-height(place), place))
        others = [p._replace(decay=best.decay) for p in others if height(p) > height(top) - _MARGIN]
        sides = [self._step_decay(best, step * width / _DECAY_STEP) for step in (-1, 1)]
        return list(dict.fromkeys([best, *sides, *others[:2]]))

    def _step_drift(self, place: Place, step: int) -> Place:
        return place._replace(drift=min(max(place.drift + step, 0), self._rungs))

    def _step_decay(self, place: Place, step: float) -> Place:
        decay = min(max(place.decay + step * _DECAY_STEP, self._ends[0]), self._ends[1])
        return place._replace(decay=round(float(decay), 6))

    def _refine_decay(
        self, top: Place, height: Callable[[Place], float], stride: float = 1.0
    ) -> tuple[Place, float]:
        """The peak of the parabola through `top` and its neighbours, and a width around it."""
        low, high = (self._step_decay(top, step * stride) for step in (-1, 1))
        below, above, full = top.decay - low.decay, high.decay - top.decay, stride * _DECAY_STEP
        if min(below, above) < full / 10:
            return top, full
        drops = height(top) - height(low), height(top) - height(high)
        rise, fall = drops[0] / below, drops[1] / above
        bend = max(2 * (rise + fall) / (below + above), 1e-9)
        peak = np.clip(top.decay - below / 2 + rise / bend, low.decay, high.decay)
        best = top._replace(decay=round(float(peak), 6))
        if sum(drops) > _SHARP and stride > _FINEST_STRIDE:
            # So sharp a peak is no parabola, and false regulators would make up for missing it.
            finer = stride / 4
            best = _climb(best, height, lambda place, step: self._step_decay(place, step * finer))
            return self._refine_decay(best, height, finer)
        return best, float(np.clip(2 / np.sqrt(bend), full / 4, 2 * full))


def _climb(
    place: Place, height: Callable[[Place], float], step: Callable[[Place, int], Place]
) -> Place:
    for direction in (-1, 1):
        while height(further := step(place, direction)) > height(place) + 1e-6:
            place = further
    return place
