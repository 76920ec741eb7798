"""What the samples say of the states: their noise, their scale, and censored and stray cells."""

import numpy as np
from scipy.special import expit, logit

from kode_pipeline.inference.joint.noise import ROUGH, mackay
from kode_pipeline.inference.joint.system import System
from kode_pipeline.model import observation

_LEAST_NOISE = 0.01
# Variances in sds: of a state about its last value where nothing was measured, and of the first
# state of a variable that its experiment never measured.
_FREE_STATE, _UNSEEN_START = 0.5, 1.0
# Beforehand, one cell or sample in so many is stray.
_CELLS_OF_PRIOR = 200


class Samples:
    """The observation model of one chain. Arrays are (segment, point, variable)."""

    def __init__(self, system: System) -> None:
        self._system, grid = system, system.grid
        # What a smooth curve can follow is no noise, whether or not the equations can.
        self._most = np.maximum(1.5 * system.roughness, 0.2)
        self.variance = np.maximum(system.roughness, 3 * _LEAST_NOISE) ** 2
        """(variable,) the mean over the samples."""
        self.shape = observation.NoiseShape()
        self.seen = (grid.replicates > 0) & ~grid.knocked_out
        self._censored = np.isfinite(system.limit) & ~self.seen
        self._anchored = np.isnan(grid.guess) & grid.opens[..., None]
        self.stray = system.suspect & self.seen
        self.stray_probability = np.zeros(self.seen.shape)
        self.expected = system.start
        """What all else says of each cell."""
        self._site = system.start.copy(), np.full(self.seen.shape, 0.1)

    def observed(self, states: np.ndarray, gain: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each state is from what its sample says, and the variance R of that.

        `gain` (segment, variable) is the logarithm of each experiment's factor on its values.
        """
        system, grid = self._system, self._system.grid
        self._value = self._unscaled(grid.value, gain)
        self._limit = self._unscaled(system.limit, gain)
        self._level = level = np.where(system.is_amount, states, 1)
        self.moments = observation.level_moments(level[grid.real])
        self._noise = self.variance * self.shape(level, self.moments)
        self._plain = self._noise / np.maximum(grid.replicates, 0.5)
        # Stray cells are off by about their level, and some by orders of magnitude.
        self._broad = np.fmax(1 + 1.5 * states**2 * system.is_amount, (self._value - states) ** 2)
        value = np.where(self.seen, self._value, np.where(self._censored, self._site[0], states))
        value = np.where(self._anchored | grid.knocked_out, system.start, value)
        variance = np.where(self._anchored, _UNSEEN_START, _FREE_STATE)
        variance = np.where(self._censored, self._site[1], variance)
        variance = np.where(self.seen, self._plain + self.stray * self._broad, variance)
        self._said, self._r = value, np.where(grid.knocked_out, 1e-10, variance)
        return value - states, self._r

    def _unscaled(self, values: np.ndarray, gain: np.ndarray) -> np.ndarray:
        if self._system.is_log:
            return values - gain[:, None] / self._system.sd
        return values * np.exp(-gain[:, None] * self._system.is_amount)

    def update(
        self, dual: np.ndarray, precision: np.ndarray, misfit: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`dual` is GᵀW times the residuals, and `precision` the diagonal of GᵀWG.

        `misfit` (variable,) is each equation's error, as a share of its speed.
        """
        precision = np.maximum(precision, 1e-12)
        system, r, good = self._system, self._r, self.seen & ~self.stray
        squares, freedom = ((good * r * each).sum((0, 1)) for each in (dual**2, precision))
        ratio = mackay(squares + system.scatter[0] / self.variance, freedom + system.scatter[1])
        self.variance = np.clip(self.variance * ratio, _LEAST_NOISE**2, self._most**2)
        if system.is_amount.any():
            real, weight = system.grid.real, good * r * precision
            errors = system.grid.replicates * r * dual**2 / precision
            self.shape = observation.likeliest_shape(errors[real], weight[real], self._level[real])

        # Each cell as the others and the equations see it.
        error, variance = dual / precision, np.maximum(1 / precision - r, 1e-9)
        self.expected = self._said - error
        if (cell := self._censored).any():
            low = np.where(system.is_amount, -3 * np.sqrt(self._noise), -np.inf)
            parts = self.expected, variance, self._noise, low, self._limit
            value, spread = observation.censored(*(each[cell] for each in parts))
            # A cell that says next to nothing must not draw its state far away.
            kept = np.minimum(_FREE_STATE / spread, 1)
            self._site[0][cell] = self.expected[cell] + kept * (value - self.expected[cell])
            self._site[1][cell] = kept * spread
        opens = system.grid.opens[..., None]
        # Only an equation that fits can tell a stray cell from a fast response.
        judged = self.seen & (system.suspect | (misfit < ROUGH * (1.4 - 0.4 * opens)))
        self._redraw_strays(judged, error, variance + self._plain, rng)

    def _redraw_strays(
        self, seen: np.ndarray, error: np.ndarray, variance: np.ndarray, rng: np.random.Generator
    ) -> None:
        """A cell is stray by itself, or with its whole sample."""
        self.stray_rate = rate = min(
            (self.stray.sum() + 0.5) / (seen.sum() + _CELLS_OF_PRIOR), 0.06
        )
        log_odds = observation.stray_log_odds(error, variance, self._broad, rate)
        ratio = np.where(seen, log_odds - logit(rate), 0)
        singly = np.logaddexp(np.log1p(-rate), np.log(rate) + ratio).sum(axis=2)
        together = np.log(rate / 4) + ratio.sum(axis=2) - singly
        log_odds = np.where(seen, np.logaddexp(log_odds, together[..., None]), -np.inf)
        self.stray_probability = expit(log_odds)
        # A spike makes its neighbours look stray too, so only the worst suspect in a series is new.
        new = np.where(self.stray, -np.inf, log_odds)
        worst = new >= new.max(axis=1, keepdims=True)
        self.stray = (log_odds > rng.logistic(size=log_odds.shape)) & (self.stray | worst)
