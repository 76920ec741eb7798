"""How a measurement comes from a true value: its noise, detection limits and stray cells."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logit


class NoiseShape(NamedTuple):
    """A `share` of the noise's variance goes with the level to a `power`; the rest is constant.

    The power is 1 for counts, and 2 for proportional noise.
    """

    share: float = 0.0
    power: int = 2

    def __call__(self, level: np.ndarray, moments: np.ndarray) -> np.ndarray:
        """The variance at `level` (..., variable) over its mean, given the `level_moments`."""
        return 1 - self.share + self.share * np.abs(level) ** self.power / moments[self.power]

    def polynomial(self, moments: np.ndarray) -> np.ndarray:
        """(3, variable) the same, as the coefficients of 1, the level and its square."""
        result = np.zeros(moments.shape)
        result[0], result[self.power] = 1 - self.share, self.share / moments[self.power]
        return result


NOISE_SHAPES = [NoiseShape(), *(NoiseShape(*e) for e in product((0.6, 0.9, 0.98, 0.997), (1, 2)))]


def level_moments(level: np.ndarray) -> np.ndarray:
    """(3, variable) the means of |level| (point, variable) to the powers 0, 1 and 2."""
    return np.array([np.nanmean(np.abs(level) ** k, axis=0) for k in range(3)]) + 1e-300


def likeliest_shape(squares: np.ndarray, weight: np.ndarray, level: np.ndarray) -> NoiseShape:
    """The one shape that best suits all variables, each with a variance of its own.

    All arrays are (point, variable). `squares` are the expected squared errors, and `weight` is 1
    where a cell counts and 0 elsewhere.
    """
    moments, count = level_moments(level), np.maximum(weight.sum(axis=0), 1)

    def deviance(shape: NoiseShape) -> float:
        variance = shape(level, moments)
        scale = (weight * squares / variance).sum(axis=0) / count + 1e-300
        return float(np.sum(weight * np.log(scale * variance)))

    return min(NOISE_SHAPES, key=deviance)


def censored(
    mean: np.ndarray, variance: np.ndarray, noise: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The value and the variance of a measurement that tells as much as "between low and high".

    This is the site of expectation propagation. `mean` and `variance` are what all else says of
    the true value, and `noise` is the measurement's variance. `low` may be -inf.
    """
    total = variance + noise
    a, b = (np.clip((end - mean) / np.sqrt(total), -1e3, 1e3) for end in (low, high))
    # Mirrored so that the interval lies mostly below zero, where log_ndtr keeps its digits.
    side = np.where(a + b > 0, -1, 1)
    a, b = np.minimum(side * a, side * b), np.maximum(side * a, side * b)
    mass = log_ndtr(b) + np.log(-np.expm1(np.minimum(log_ndtr(a) - log_ndtr(b), -1e-12)))
    at_a, at_b = (np.exp(-(z**2) / 2 - mass) / np.sqrt(2 * np.pi) for z in (a, b))
    shift = at_a - at_b
    explained = np.clip(shift**2 + b * at_b - a * at_a, 1e-6, 1)
    return mean + side * shift * np.sqrt(total) / explained, total / explained - variance


def stray_log_odds(
    error: np.ndarray, variance: np.ndarray, broad: np.ndarray, rate: float
) -> np.ndarray:
    """Of a cell being stray, from its `error` when it is left out and that error's `variance`.

    A stray cell has the further variance `broad`, and cells are stray at the `rate`.
    """
    wide = variance + broad
    return logit(rate) + (error**2 * (1 / variance - 1 / wide) + np.log(variance / wide)) / 2
