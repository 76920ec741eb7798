"""The ridge step on a given support."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from kode_pipeline.regression.rows import Regression


class RidgeFit(NamedTuple):
    """The minimum of ‖y - b·constant - Σ Ψ_m β_m‖² + Σ ‖β_m‖² / θ_m."""

    coefficients: np.ndarray
    """(component, width) β."""
    intercept: float
    residual: np.ndarray
    """(row,) whitened."""
    variance: float
    """σ², as the minimum over the rows less one."""
    log_evidence: float
    """The marginal likelihood with β ~ N(0, σ² θ), and b and σ integrated out."""


def ridge(regression: Regression, columns: np.ndarray, weights: np.ndarray) -> RidgeFit:
    """Fit whitened `columns` (component, width, row).

    `weights` is θ: one for each component, or one for each column (component, width).
    """
    root = np.sqrt(weights if weights.ndim == 2 else weights[:, None])
    scaled = (columns * root[..., None]).reshape(-1, columns.shape[-1])
    design = regression.without_constant(scaled)
    response = regression.without_constant(regression.response)
    factor = np.linalg.cholesky(design @ design.T + np.eye(len(design)))
    solution = cho_solve((factor, True), design @ response) if len(design) else np.zeros(0)
    residual = response - solution @ design
    constant = regression.constant
    intercept = constant @ (regression.response - solution @ scaled) / (constant @ constant)
    squares = max(residual @ residual + solution @ solution, np.finfo(float).tiny)
    freedom = max(len(response) - 1, 1)
    log_evidence = (
        regression.log_jacobian
        - np.log(constant @ constant) / 2
        - np.log(np.diag(factor)).sum()
        - freedom / 2 * np.log(squares)
    )
    coefficients = solution.reshape(columns.shape[:2]) * root
    return RidgeFit(coefficients, intercept, residual, squares / freedom, log_evidence)
