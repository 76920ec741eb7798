"""The covariance C of a regression's errors, which is a band matrix and whitens in linear time."""

import numpy as np
from scipy.linalg.lapack import dpbtrf, dpttrf, dtbtrs


def solve_band(band: np.ndarray, sides: np.ndarray, transposed: bool = False) -> np.ndarray:
    """(..., n) L⁻¹ sides or L⁻ᵀ sides, for a unit lower triangle L in LAPACK's band form."""
    if sides.size == 0:
        return sides
    flat = sides.reshape(-1, sides.shape[-1]).T
    solved, _ = dtbtrs(band, flat, uplo="L", trans="T" if transposed else "N", diag="U")
    return solved.T.reshape(sides.shape)


class Covariance:
    """C = T + R, where T is tridiagonal and R is that of an autoregressive error.

    T has the `diagonal` (row,) and `beside` (row - 1,) it. R has the `variance` (row,) and the
    `correlation` (row - 1,) between neighbours. `weight` multiplies the whitened rows.
    """

    def __init__(
        self,
        diagonal: np.ndarray,
        beside: np.ndarray,
        variance: np.ndarray | None = None,
        correlation: np.ndarray | float = 0.0,
        weight: np.ndarray | float = 1.0,
    ) -> None:
        self._carried = None
        band = np.zeros((2 if variance is None else 3, len(diagonal)), order="F")
        if variance is None:
            pivots, below, _ = dpttrf(diagonal, beside if len(beside) else np.zeros(1))
            band[1, :-1], self._scale = below[: len(beside)], weight * pivots**-0.5
        else:
            # Taking from each row what the one before carries over leaves a band matrix again.
            self._carried = carried = correlation * np.sqrt(variance[1:] / variance[:-1])
            band[0] = diagonal + variance
            band[0, 1:] += carried * (carried * (diagonal - variance)[:-1] - 2 * beside)
            band[2, :-2] = -carried[1:] * beside[:-1]
            band[1, :-1] = beside - carried * diagonal[:-1]
            band[1, 1:-1] -= carried[:-1] * band[2, :-2]
            factor, _ = dpbtrf(band, lower=True)
            band, self._scale = np.asfortranarray(factor / factor[0]), weight / factor[0]
        self._band = band
        self.log_jacobian = float(np.log(self._scale).sum())
        """-½ log det C."""

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        """(..., row) L⁻¹ rows, where C = L Lᵀ."""
        if self._carried is not None:
            rows = rows.copy()
            rows[..., 1:] -= rows[..., :-1] * self._carried
        return solve_band(self._band, rows) * self._scale

    def whiten_transposed(self, whitened: np.ndarray) -> np.ndarray:
        """(..., row) L⁻ᵀ whitened; after `whiten` it completes C⁻¹."""
        rows = solve_band(self._band, whitened * self._scale, transposed=True)
        if self._carried is not None:
            rows[..., :-1] -= rows[..., 1:] * self._carried
        return rows
