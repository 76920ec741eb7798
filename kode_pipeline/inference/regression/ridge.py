"""The ridge step on a given support."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.likelihood import Fit, Likelihood
from kode_pipeline.inference.regression.rows import Regression


class RidgeFit(NamedTuple):
    """The minimum of ‖y - b·constant - Σ Ψ_m β_m‖² + Σ ‖β_m‖² / θ_m."""

    coefficients: np.ndarray
    """(component, width) β."""
    intercept: float
    residual: np.ndarray
    """(row,) whitened."""
    variance: float
    """σ², as the minimum over the rows less one."""


def ridge(regression: Regression, columns: np.ndarray, weights: np.ndarray) -> RidgeFit:
    """Fit whitened `columns` (component, width, row).

    `weights` is θ: one for each component, or one for each column (component, width).
    """
    root = np.sqrt(weights if weights.ndim == 2 else weights[:, None])
    scaled = (columns * root[..., None]).reshape(-1, columns.shape[-1])
    fit = Fit(Likelihood(regression), regression.without_constant(scaled))
    constant = regression.constant
    intercept = constant @ (regression.response - fit.mean @ scaled) / (constant @ constant)
    # Unlike `fit.squares` this takes no difference, so it stays exact for data without noise.
    squares = max(fit.residual @ fit.residual + fit.mean @ fit.mean, np.finfo(float).tiny)
    coefficients = fit.mean.reshape(columns.shape[:2]) * root
    return RidgeFit(coefficients, intercept, fit.residual, squares / fit.products.freedom)
