"""Equation errors that last, and that grow where the target moves fast.

A wrong or missing term, or a regulator's smoothing error, is much the same from one gap to the
next. If it is taken for independent, any smooth variable that resembles it looks like a cause.
"""

import numpy as np
from scipy.linalg.lapack import dpbtrf

from kode_pipeline.core.regression import Noise, Regression, Series


def movement(series: Series) -> np.ndarray:
    """(row,) the squared change of the smoothed target, summed over the row's gaps."""
    timeline = series.timeline
    gap, row, _ = series.gaps
    mean_square = (series.slope**2).reshape(len(timeline.gap), -1) @ timeline.rule[1]
    return np.bincount(row, (mean_square * timeline.gap**2)[gap])


def persistence(series: Series, memory: float) -> np.ndarray:
    """(row,) the correlation of a lasting error with the row before; 0 at an experiment's start."""
    apart = (series.length[1:] + series.length[:-1]) / 2
    return np.r_[0, np.exp(-apart / memory) * (np.diff(series.start) == 1)]


class LastingRegression(Regression):
    """Adds `extra` (row,) to C's diagonal, and an autoregressive error of variance `lasting`.

    Subtracting from each row its `correlation` times the row before leaves a band matrix again.
    """

    def __init__(
        self,
        series: Series,
        noise: Noise,
        extra: np.ndarray,
        lasting: float,
        correlation: np.ndarray,
    ) -> None:
        self._extra, self.lasting, self._correlation = extra, lasting, correlation
        super().__init__(series, noise)

    def _factorise(self, diagonal: np.ndarray, beside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        diagonal = diagonal + self._extra
        if not self.lasting:
            return super()._factorise(diagonal, beside)
        size = np.sqrt(self.spans)
        self._carried = carried = self._correlation[1:] * size[1:] / size[:-1]
        band = np.zeros((3, len(diagonal)), order="F")
        band[0] = diagonal + self.lasting * self.spans * (1 - self._correlation**2)
        band[0, 1:] += carried * (carried * diagonal[:-1] - 2 * beside)
        band[2, :-2] = -carried[1:] * beside[:-1]
        band[1, :-1] = beside - carried * diagonal[:-1]
        band[1, 1:-1] -= carried[:-1] * band[2, :-2]
        factor, _ = dpbtrf(band, lower=True)
        return np.asfortranarray(factor / factor[0]), 1 / factor[0]

    def whiten(self, rows: np.ndarray) -> np.ndarray:
        if self.lasting:
            rows = rows.copy()
            rows[..., 1:] -= rows[..., :-1] * self._carried
        return super().whiten(rows)

    def whiten_transposed(self, whitened: np.ndarray) -> np.ndarray:
        rows = super().whiten_transposed(whitened)
        if self.lasting:
            rows[..., :-1] -= rows[..., 1:] * self._carried
        return rows
