"""What experiments would tell, from the draws' disagreement on their outcome.

Each function takes *deviations* (draw, row): each draw's expected measurements less their weighted
mean, times √weight, in sds of the errors. The draws are treated as Gaussian, with the covariance
YᵀY. Rows of several experiments stand side by side.
"""

import numpy as np


def deviations(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Of `values` (..., draw, row). A draw that has none there is taken at the mean."""
    return np.nan_to_num(values - mean(values, weight)[..., None, :]) * np.sqrt(weight)[:, None]


def mean(values: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """(..., row) over the draws that have a value; NaN if none has."""
    known = np.isfinite(values)
    total = weight @ known
    return weight @ np.where(known, values, 0) / np.where(total > 0, total, np.nan)


def about_all(spread: np.ndarray) -> float:
    """½ log₂ det(I + Y Yᵀ) bits, summed over any leading dimension."""
    return float(np.log2(1 + np.linalg.svd(spread, compute_uv=False) ** 2).sum() / 2)


def about_one(spread: np.ndarray, quantity: np.ndarray) -> float:
    """The bits about a quantity with the deviations z (draw,): each halves its sd.

    The share zᵀ (I + Y Yᵀ)⁻¹ z / zᵀz of its variance remains.
    """
    left = quantity @ np.linalg.solve(np.eye(len(spread)) + spread @ spread.T, quantity)
    return float(np.log2(quantity @ quantity / left) / 2)


def between(spread: np.ndarray, difference: np.ndarray) -> float:
    """The expected log₂ Bayes factor for the true one of two models: δᵀ (I + YᵀY)⁻¹ δ / (2 ln 2).

    δ (row,) is the `difference` of their means, and `spread` has the draws of both.
    """
    along = spread @ difference
    explained = along @ np.linalg.solve(np.eye(len(spread)) + spread @ spread.T, along)
    return float((difference @ difference - explained) / (2 * np.log(2)))
