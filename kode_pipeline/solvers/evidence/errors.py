"""Errors that last, that grow where the target moves fast, and that change with its level.

A wrong or missing term, or a regulator's smoothing error, is much the same from one gap to the
next. If it is taken for independent, any smooth variable that resembles it looks like a cause.
"""

import numpy as np

from kode_pipeline.regression.rows import Series

# The prior precision of the change in log variance for one sd of the level.
_LEVEL_PRECISION = 10.0


def movement(series: Series) -> np.ndarray:
    """(row,) the squared change of the smoothed target, summed over the row's gaps."""
    timeline = series.timeline
    gap, row, _ = series.gaps
    mean_square = timeline.gap_means(series.slope**2)
    return np.bincount(row, mean_square[gap] * timeline.gap[gap] ** 2, len(series.experiment))


def persistence(series: Series, memory: float) -> np.ndarray:
    """(row - 1,) the correlation of a lasting error between neighbours; 0 across experiments."""
    apart = (series.length[1:] + series.length[:-1]) / 2
    correlation = np.exp(-apart / memory) * (np.diff(series.start) == 1)
    return np.pad(correlation, (0, len(series.experiment) - 1 - len(correlation)))


def level_weights(series: Series, residual: np.ndarray) -> np.ndarray:
    """(row,) 1/sd of the residuals, if their log variance is linear in the target's level."""
    part, row = series.parts
    level = np.bincount(row, series.timeline.gap_means(series.state)[part]) / np.bincount(row)
    level = (level - level.mean()) / (level.std() or 1)
    growth, information = 0.0, len(level) / 2 + _LEVEL_PRECISION
    for _ in range(8):
        squares = residual**2 * np.exp(-growth * level) + np.finfo(float).tiny
        score = level @ squares / squares.mean() / 2 - _LEVEL_PRECISION * growth
        growth += min(max(score / information, -0.5), 0.5)
    return np.exp(-growth * level / 2)
