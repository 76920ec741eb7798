"""A scalar state that is passed from knot to knot and measured with noise.

    x[i] = retention[i] x[i-1] + forcing[i] + N(0, drift[i])
    y[i] = x[i] + N(0, 1 / precision[i])

A retention of 0 starts an experiment, and a precision of 0 is a missing value. This is Kalman's
filter and smoother, so all costs are linear in the length. Knots are the last axis of every array.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrs, dtbtrs

# Keeps the variance of a decaying state without drift from reaching zero.
_LEAST_DRIFT = 1e-14


def recur(factor: np.ndarray, terms: np.ndarray, backwards: bool = False) -> np.ndarray:
    """u[i+1] = terms[i+1] + factor[i] u[i], or backwards u[i] = terms[i] + factor[i] u[i+1]."""
    if terms.size == 0:
        return terms
    band = np.zeros((2, terms.shape[-1]), order="F")
    band[1, :-1] = -factor
    flat = terms.reshape(-1, terms.shape[-1]).T
    solved, _ = dtbtrs(band, flat, uplo="L", trans="T" if backwards else "N", diag="U")
    return solved.T.reshape(terms.shape)


class Chain:
    """The variances and gains, which do not depend on the data."""

    def __init__(self, retention: np.ndarray, drift: np.ndarray, precision: np.ndarray) -> None:
        self.retention, self.precision = retention, precision
        self._drift = np.maximum(drift, _LEAST_DRIFT)
        # LAPACK's tridiagonal factors would do this by differences, which fail without drift.
        ahead, after = [], 0.0
        steps = zip((retention**2).tolist(), self._drift.tolist(), precision.tolist(), strict=True)
        for carried, added, weight in steps:
            before = carried * after + added
            after = before / (1 + weight * before)
            ahead.append(before)
        self._ahead = np.array(ahead)
        self._kept = 1 / (1 + precision * self._ahead)
        self._filtered = self._ahead * self._kept
        self._gain = precision * self._filtered
        self._pull = self._filtered[:-1] * retention[1:] / self._ahead[1:]
        self.scale = np.sqrt(precision * self._kept)
        """(knot,) 1 / the sd of each measurement given the earlier ones; 0 where there is none."""

    def predict(self, forcing: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The mean of x[i] given the earlier measurements. No `values` means zeros."""
        if values is not None:
            carried = np.zeros(values.shape)
            carried[..., 1:] = values[..., :-1] * (self.retention[1:] * self._gain[:-1])
            forcing = forcing + carried
        return recur(self.retention[1:] * self._kept[:-1], forcing)

    def smooth(self, forcing: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
        """The mean of x given all measurements."""
        predicted = self.predict(forcing, values)
        terms = predicted * self._kept
        if values is not None:
            terms += values * self._gain
        terms[..., :-1] -= self._pull * predicted[..., 1:]
        return recur(self._pull, terms, backwards=True)

    @cached_property
    def variance(self) -> np.ndarray:
        """(knot,) the diagonal of Σ, the covariance of x given all measurements."""
        unexplained = np.append(self._drift[1:] / self._ahead[1:], 1)
        return recur(self._pull**2, self._filtered * unexplained, backwards=True)

    @cached_property
    def sampling_variance(self) -> np.ndarray:
        """(knot,) the diagonal of Σ diag(precision) Σ: what measurement noise does to `smooth`."""
        own = self.variance**2 * self.precision
        earlier = self.variance**2 * recur(self._pull**2, self.precision)
        return earlier + recur(self._pull**2, own, backwards=True) - own


class Coefficients(NamedTuple):
    """The posterior of β when the forcing is offset + β · columns, in units of σ²."""

    mean: np.ndarray
    factor: np.ndarray
    """The lower Cholesky factor of β's precision."""
    squares: float
    """The whitened residuals' sum of squares, with the penalty."""


def regress(design: np.ndarray, response: np.ndarray, penalty: np.ndarray) -> Coefficients:
    """Minimise ‖response - β · design‖² + Σ penalty β², for a design (column, knot)."""
    precision = design @ design.T
    # The relative part keeps collinear columns apart when the data are free of noise.
    precision.flat[:: len(design) + 1] += penalty + 1e-12 * precision.diagonal()
    factor = np.linalg.cholesky(precision)
    mean, _ = dpotrs(factor, design @ response, lower=True)
    residual = response - mean @ design
    return Coefficients(mean, factor, float(residual @ residual + penalty @ mean**2))
