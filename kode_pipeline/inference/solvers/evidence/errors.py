"""Errors that last, and errors that grow where the target moves fast.

A wrong or missing term, or a regulator's smoothing error, is much the same from one gap to the
next. If it is taken for independent, any smooth variable that resembles it looks like a cause.
"""

import numpy as np

from kode_pipeline.inference.regression.rows import Series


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
