"""Kernel ridge regression in time with the Matérn 3/2 kernel, at a cost linear in the length.

The kernel is (1 + √3 d/ℓ) exp(-√3 d/ℓ). Its process is Markov in the value and the slope, so a
Kalman filter factors Σ = K + diag(noise) exactly. The first axis of every array is the step in
time. The others broadcast, so series that share their times also share the factorisation.
"""

from typing import NamedTuple

import numpy as np


class Curve(NamedTuple):
    """The regression of one series on time, at every step."""

    value: np.ndarray
    slope: np.ndarray
    dual: np.ndarray
    """Σ⁻¹ y"""


class MaternFilter:
    """The factorisation of Σ.

    `gaps` holds the time from each step to the next. `precision` is 1/noise, relative to the
    kernel's unit variance, and 0 where nothing was measured.
    """

    def __init__(self, gaps: np.ndarray, precision: np.ndarray, bandwidth: np.ndarray) -> None:
        self.rate = np.sqrt(3) / bandwidth
        step = gaps * self.rate
        fade = np.exp(-step)
        # The state is (value, slope / rate), with unit covariance; it moves by [[a, b], [-b, d]].
        self.move = (fade * (1 + step), fade * step, fade * (1 - step))
        self.shape = np.broadcast_shapes(step.shape, precision.shape)
        self.variance, self.covariance, self.slope_variance = np.empty((3, *self.shape))
        self.inverse = np.empty(self.shape)
        self._precision = precision
        pxx, pxv, pvv = np.ones(self.shape[1:]), np.zeros(self.shape[1:]), np.ones(self.shape[1:])
        for i, (a, b, d, weight) in enumerate(zip(*self.move, precision, strict=True)):
            kept = 1 / (1 + weight * pxx)
            self.variance[i], self.covariance[i], self.slope_variance[i] = pxx, pxv, pvv
            self.inverse[i] = weight * kept
            xx, xv, vv = pxx * kept - 1, pxv * kept, pvv - pxv * pxv * self.inverse[i] - 1
            left, right = a * xx + b * xv, a * xv + b * vv
            pxx, pxv = 1 + a * left + b * right, d * right - b * left
            pvv = 1 + b * (b * xx - 2 * d * xv) + d * d * vv
        self.gain = (self.variance * self.inverse, self.covariance * self.inverse)

    def log_determinant(self) -> np.ndarray:
        """log det Σ over the measured steps."""
        return -np.log(np.where(self.inverse > 0, self.inverse, 1)).sum(axis=0)

    def innovations(self, series: np.ndarray, slopes: np.ndarray | None = None) -> np.ndarray:
        """Errors of the predictions one step ahead, v: yᵀ Σ⁻¹ y = Σ v² `inverse`."""
        errors = np.empty(np.broadcast_shapes(self.shape, series.shape))
        value, slope = np.zeros((2, *errors.shape[1:]))
        for i, (a, b, d, gain_x, gain_v) in enumerate(zip(*self.move, *self.gain, strict=True)):
            error = np.subtract(series[i], value, out=errors[i])
            if slopes is not None:
                slopes[i] = slope
            value += gain_x * error
            slope += gain_v * error
            value, slope = a * value + b * slope, d * slope - b * value
        return errors

    def posterior(self, series: np.ndarray) -> Curve:
        """The fit K Σ⁻¹ y and its derivative, by a pass forwards and one backwards."""
        slope = np.empty(np.broadcast_shapes(self.shape, series.shape))
        errors = self.innovations(series, slope)
        value, dual = series - errors, errors * self.inverse
        adjoint_x, adjoint_v = np.zeros((2, *errors.shape[1:]))
        for i in reversed(range(len(errors))):
            a, b, d = (part[i] for part in self.move)
            adjoint_x, adjoint_v = a * adjoint_x - b * adjoint_v, b * adjoint_x + d * adjoint_v
            dual[i] -= self.gain[0][i] * adjoint_x + self.gain[1][i] * adjoint_v
            adjoint_x = adjoint_x + dual[i]
            value[i] += self.variance[i] * adjoint_x + self.covariance[i] * adjoint_v
            slope[i] += self.covariance[i] * adjoint_x + self.slope_variance[i] * adjoint_v
        return Curve(value, slope * self.rate, dual)

    def diagonals(self) -> tuple[np.ndarray, np.ndarray]:
        """Those of Σ⁻¹ and of the posterior covariance of the values."""
        diagonal, variance = np.empty((2, *self.shape))
        nxx, nxv, nvv = np.zeros((3, *self.shape[1:]))
        for i in reversed(range(len(diagonal))):
            a, b, d = (part[i] for part in self.move)
            left, right = a * nxx - b * nxv, a * nxv - b * nvv
            xx, xv = a * left - b * right, b * left + d * right
            nvv = b * (b * nxx + 2 * d * nxv) + d * d * nvv
            gain_x, gain_v = self.gain[0][i], self.gain[1][i]
            along_x, along_v = xx * gain_x + xv * gain_v, xv * gain_x + nvv * gain_v
            diagonal[i] = self.inverse[i] + gain_x * along_x + gain_v * along_v
            nxx, nxv = xx - 2 * along_x + diagonal[i], xv - along_v
            kept = 1 / (1 + self._precision[i] * self.variance[i])
            pxx, pxv = self.variance[i] * kept, self.covariance[i] * kept
            variance[i] = pxx - pxx * (pxx * xx + 2 * pxv * xv) - pxv * pxv * nvv
        return diagonal, variance
