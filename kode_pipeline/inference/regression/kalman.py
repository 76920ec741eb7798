"""The rows' error model as Kalman's filter, which also gives the states, measured or not.

    x[i] = retention[i] x[i-1] + forcing[i] + N(0, process[i])
    y[i] = x[i] + N(0, 1 / precision[i])

A retention of 0 starts an experiment, and a precision of 0 is a missing value. The scaled errors of
its predictions are the whitened rows of `Regression`. Knots are the last axis of every array.
"""

from functools import cached_property

import numpy as np

from kode_pipeline.inference.regression.covariance import solve_band

# Keeps the variance of a decaying state without process noise from reaching zero.
_LEAST_PROCESS = 1e-14


def _recur(factor: np.ndarray, terms: np.ndarray, backwards: bool = False) -> np.ndarray:
    """u[i+1] = terms[i+1] + factor[i] u[i], or backwards u[i] = terms[i] + factor[i] u[i+1]."""
    band = np.zeros((2, terms.shape[-1]), order="F")
    band[1, :-1] = -factor
    return solve_band(band, terms, backwards)


class Kalman:
    """The variances and gains, which do not depend on the data."""

    def __init__(self, retention: np.ndarray, process: np.ndarray, precision: np.ndarray) -> None:
        self.retention, self.precision = retention, precision
        self._process = np.maximum(process, _LEAST_PROCESS)
        # Band factors would do this by differences, which fail without process noise.
        ahead, after = [], 0.0
        steps = zip(
            (retention**2).tolist(), self._process.tolist(), precision.tolist(), strict=True
        )
        for carried, added, weight in steps:
            before = carried * after + added
            after = before / (1 + weight * before)
            ahead.append(before)
        self._ahead = np.array(ahead)
        self._kept = 1 / (1 + precision * self._ahead)
        self._filtered = self._ahead * self._kept
        self._gain = precision * self._filtered
        self._backward_gain = self._filtered[:-1] * retention[1:] / self._ahead[1:]
        self.scale = np.sqrt(precision * self._kept)
        """(knot,) 1 / the sd of each measurement given the earlier ones; 0 where there is none."""

    def predict(self, forcing: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The mean of x[i] given the earlier measurements. No `values` means zeros."""
        if values is not None:
            carried = np.zeros(values.shape)
            carried[..., 1:] = values[..., :-1] * (self.retention[1:] * self._gain[:-1])
            forcing = forcing + carried
        return _recur(self.retention[1:] * self._kept[:-1], forcing)

    def smooth(self, forcing: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The mean of x given all measurements."""
        predicted = self.predict(forcing, values)
        terms = predicted * self._kept
        if values is not None:
            terms += values * self._gain
        terms[..., :-1] -= self._backward_gain * predicted[..., 1:]
        return _recur(self._backward_gain, terms, backwards=True)

    @cached_property
    def variance(self) -> np.ndarray:
        """(knot,) the diagonal of Σ, the covariance of x given all measurements."""
        unexplained = np.append(self._process[1:] / self._ahead[1:], 1)
        return _recur(self._backward_gain**2, self._filtered * unexplained, backwards=True)

    @cached_property
    def sampling_variance(self) -> np.ndarray:
        """(knot,) the diagonal of Σ diag(precision) Σ: what measurement noise does to `smooth`."""
        own = self.variance**2 * self.precision
        earlier = self.variance**2 * _recur(self._backward_gain**2, self.precision)
        return earlier + _recur(self._backward_gain**2, own, backwards=True) - own
