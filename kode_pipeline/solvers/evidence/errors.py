"""Errors that last, that grow where the target moves fast, and that change with its level.

A wrong or missing term, or a regulator's smoothing error, is much the same from one gap to the
next. If it is taken for independent, any smooth variable that resembles it looks like a cause.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpbtrf

from kode_pipeline.regression.rows import Noise, Regression, Series

# The prior precision of the change in log variance for one sd of the level.
_LEVEL_PRECISION = 10.0


def movement(series: Series) -> np.ndarray:
    """(row,) the squared change of the smoothed target, summed over the row's gaps."""
    timeline = series.timeline
    gap, row, _ = series.gaps
    mean_square = timeline.gap_means(series.slope**2)
    return np.bincount(row, (mean_square * timeline.gap**2)[gap])


def persistence(series: Series, memory: float) -> np.ndarray:
    """(row,) the correlation of a lasting error with the row before; 0 at an experiment's start."""
    apart = (series.length[1:] + series.length[:-1]) / 2
    return np.r_[0, np.exp(-apart / memory) * (np.diff(series.start) == 1)]


def level_weights(series: Series, residual: np.ndarray) -> np.ndarray:
    """(row,) 1/sd of the residuals, if their log variance is linear in the target's level."""
    gap, row, _ = series.gaps
    by_gap = series.timeline.gap_means(series.state)
    level = np.bincount(row, by_gap[gap]) / np.bincount(row)
    level = (level - level.mean()) / (level.std() or 1)
    growth, information = 0.0, len(level) / 2 + _LEVEL_PRECISION
    for _ in range(8):
        squares = residual**2 * np.exp(-growth * level) + np.finfo(float).tiny
        score = level @ squares / squares.mean() / 2 - _LEVEL_PRECISION * growth
        growth += min(max(score / information, -0.5), 0.5)
    return np.exp(-growth * level / 2)


class Errors(NamedTuple):
    """What this solver adds to the errors of a `Regression`. Each array is (row,)."""

    extra: np.ndarray
    """Added to C's diagonal."""
    correlation: np.ndarray
    """That of the lasting error with the row before."""
    weight: np.ndarray
    """Multiplies the whitened rows."""


class LastingRegression(Regression):
    """Adds `errors`, and an autoregressive error of variance `lasting` for a typical gap.

    Subtracting from each row its correlation times the row before leaves a band matrix again.
    """

    def __init__(self, series: Series, noise: Noise, lasting: float, errors: Errors) -> None:
        self.lasting, self._errors = lasting, errors
        super().__init__(series, noise)

    def _factorise(self, diagonal: np.ndarray, beside: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        extra, correlation, weight = self._errors
        diagonal = diagonal + extra
        if not self.lasting:
            band, scale = super()._factorise(diagonal, beside)
            return band, scale * weight
        size = np.sqrt(self.spans)
        self._carried = carried = correlation[1:] * size[1:] / size[:-1]
        band = np.zeros((3, len(diagonal)), order="F")
        band[0] = diagonal + self.lasting * self.spans * (1 - correlation**2)
        band[0, 1:] += carried * (carried * diagonal[:-1] - 2 * beside)
        band[2, :-2] = -carried[1:] * beside[:-1]
        band[1, :-1] = beside - carried * diagonal[:-1]
        band[1, 1:-1] -= carried[:-1] * band[2, :-2]
        factor, _ = dpbtrf(band, lower=True)
        return np.asfortranarray(factor / factor[0]), weight / factor[0]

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
