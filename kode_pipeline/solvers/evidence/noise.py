"""The search for the decay and the drift that suit a support."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from kode_pipeline.core.regression import Noise, Series
from kode_pipeline.solvers.evidence.errors import LastingRegression, movement, persistence
from kode_pipeline.solvers.evidence.likelihood import Fit, View
from kode_pipeline.solvers.evidence.options import Options

_DECAY_STEP = 0.4
_DRIFT_RATIO = 4.0
_MOST_DRIFT = 30.0
# Noise models that are this much less likely than the best are not averaged over.
_MARGIN = 4.0
# A lasting error comes with this share of one that does not last.
_PASSING_SHARE = 0.2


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
        self._noise_sd = max(
            series.noise_sd,
            0.2 * self._spread * series.leverage**options.fpow,
            np.finfo(float).tiny,
        )
        # Smoothed regulators are wrong by about the smoother's leverage, so some drift is real.
        self._least_drift = options.least * series.leverage**2 * options.drift
        self._rungs = (
            int(np.log(_MOST_DRIFT / self._least_drift) / np.log(_DRIFT_RATIO))
            if options.drift
            else 0
        )
        self._extra = movement(series) * (options.rate_error / self._noise_sd) ** 2 * options.drift
        self._correlation = persistence(series, gap * max(1.5 / series.leverage, 3))
        self._kinds = [False, True] if options.drift and options.lasting_drift else [False]
        self._views: dict[Place, View] = {}

    def view(self, place: Place) -> View:
        """The regression at one place."""
        if place not in self._views:
            decay = float(np.sinh(place.decay) / self._span)
            level = self._least_drift * _DRIFT_RATIO**place.drift
            drift = max(self._least_drift, level * _PASSING_SHARE) if place.lasting else level
            regression = LastingRegression(
                self._series,
                Noise(decay, drift),
                self._extra,
                level * place.lasting,
                self._correlation,
            )
            # F has to supply the slope and to make up for the decay.
            size = np.hypot(self._rate_spread, max(abs(decay), 0.01 / self._span) * self._spread)
            self._views[place] = View(regression, self._options.scale * size / self._noise_sd)
        return self._views[place]

    def survey(self, empty: np.ndarray) -> tuple[Place, list[View]]:
        """The best place for no support, and views across all decays to start the search from.

        Without its regulators a target says little about its decay.
        """
        decays = np.unique(np.linspace(0, self._ends[1], max(4, int(self._ends[1]))))
        places = [Place(float(decay), min(2, self._rungs), False) for decay in decays]
        first = max(places, key=lambda place: Fit(self.view(place), empty).log_evidence)
        best = self.tune(first, empty)[0]
        others = [best._replace(decay=float(d)) for d in decays if abs(d - best.decay) > 0.5]
        return best, [self.view(place) for place in [best, *others]]

    def tune(self, start: Place, features: np.ndarray) -> tuple[Place, list[View]]:
        """The best place near `start` for a support, and the views around it to average over."""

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
        return best, [self.view(place) for place in dict.fromkeys([best, *sides, *others[:2]])]

    def _step_drift(self, place: Place, step: int) -> Place:
        return place._replace(drift=min(max(place.drift + step, 0), self._rungs))

    def _step_decay(self, place: Place, step: float) -> Place:
        decay = min(max(place.decay + step * _DECAY_STEP, self._ends[0]), self._ends[1])
        return place._replace(decay=round(float(decay), 6))

    def _refine_decay(self, top: Place, height: Callable[[Place], float]) -> tuple[Place, float]:
        """The peak of the parabola through `top` and its neighbours, and a width around it."""
        low, high = (self._step_decay(top, step) for step in (-1, 1))
        below, above = top.decay - low.decay, high.decay - top.decay
        if min(below, above) < _DECAY_STEP / 10:
            return top, _DECAY_STEP
        rise, fall = (height(top) - height(low)) / below, (height(top) - height(high)) / above
        bend = max(2 * (rise + fall) / (below + above), 1e-9)
        peak = top.decay - below / 2 + rise / bend
        width = float(np.clip(2 / np.sqrt(bend), 0.1, 2 * _DECAY_STEP))
        return top._replace(decay=round(float(np.clip(peak, low.decay, high.decay)), 6)), width


def _climb(
    place: Place, height: Callable[[Place], float], step: Callable[[Place, int], Place]
) -> Place:
    for direction in (-1, 1):
        while height(further := step(place, direction)) > height(place) + 1e-6:
            place = further
    return place
