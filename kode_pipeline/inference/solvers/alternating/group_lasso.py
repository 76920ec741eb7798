"""The minimum of ½‖y - Σ Q_m β_m‖² + Σ τ_m ‖β_m‖, by the paper's alternation.

τ ‖β‖ is the least value of ½‖β‖² / v + ½ τ² v over v ≥ 0, where v is the paper's θ over nη. For
given v the step for F is a ridge regression, with the residual r. The step for v is a non-negative
lasso on the paper's predictors G_m = Q_m Q_mᵀ r. It measures them by (I + Σ v_m Q_m Q_mᵀ)⁻¹, which
allows for the ridge step to come and makes it Newton's step, so that it ends at the minimum.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgesv

from kode_pipeline.inference.solvers.alternating.blocks import Blocks
from kode_pipeline.inference.solvers.alternating.theta_step import (
    LassoFit,
    ThetaStep,
    nonnegative_minimum,
)

_TOLERANCE = 1e-4
_MOST_STEPS = 60
_HALVINGS = 20
# Components that join the working set at a time.
_BATCH = 20


class GroupLasso(ThetaStep):
    """θ_m is ‖β_m‖, the weighted norm of a component. Each solution starts from the last."""

    def __init__(self, blocks: Blocks) -> None:
        super().__init__(len(blocks))
        self._blocks, self._theta = blocks, np.zeros(len(blocks))
        self.strengths = blocks.strengths(blocks.response)
        """(component,) ‖Q_mᵀ r‖ in the latest solution. A component enters when τ falls to it."""
        self.level = float(self.strengths.max())
        """τ, as the path sets it."""

    def curvature(self, theta: np.ndarray) -> np.ndarray:
        return (theta != 0) / self._blocks.weight**2

    def least_squares(self, theta: np.ndarray) -> np.ndarray:
        support, result = np.flatnonzero(theta), np.zeros(len(theta))
        columns, response = self._blocks.columns(support), self._blocks.response
        fit = np.linalg.lstsq(columns.reshape(-1, len(response)).T, response)[0]
        result[support] = np.linalg.norm(fit.reshape(columns.shape[:2]), axis=1)
        return result

    def _lasso(self, factors: np.ndarray, level: float | None) -> LassoFit:
        """Solve on a working set, and widen it until no other component would enter."""
        level = level or self.level
        thresholds, response = level * factors, self._blocks.response
        working = np.flatnonzero(self._theta / thresholds)
        excess = self.strengths / thresholds
        while True:
            excess[working] = 0
            entering = np.flatnonzero(excess > 1 + _TOLERANCE)
            strongest = np.argsort(-excess[entering], kind="stable")[:_BATCH]
            working = np.r_[working, entering[strongest]]
            columns = self._blocks.columns(working)
            start = self._theta[working] / thresholds[working]
            coefficients = _minimise(columns, response, thresholds[working], start)
            self._theta = np.zeros(len(factors))
            self._theta[working] = np.linalg.norm(coefficients, axis=1)
            self.strengths = self._blocks.strengths(response - np.tensordot(coefficients, columns))
            excess = self.strengths / thresholds
            if not (np.delete(excess, working) > 1 + _TOLERANCE).any():
                return LassoFit(self._theta.copy(), level)


class _Ridge(NamedTuple):
    """The step for F under the weights v."""

    weights: np.ndarray
    """(component,) v"""
    sums: np.ndarray
    """(component, width) Q_mᵀ r, which is β_m / v_m."""
    metric: np.ndarray
    """(column, column) Qᵀ (I + Σ v_m Q_m Q_mᵀ)⁻¹ Q"""
    objective: float
    """Twice the loss with both penalties, less ‖y‖²."""


def _minimise(
    columns: np.ndarray, response: np.ndarray, thresholds: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """(component, width) β for `columns` (component, width, row), from a first v."""
    count, width, rows = columns.shape
    if not count:
        return np.zeros((0, width))
    flat = columns.reshape(-1, rows)
    gram, products = flat @ flat.T, flat @ response
    identity, sides = np.eye(len(gram)), np.c_[products, gram]

    def ridge_step(weights: np.ndarray) -> _Ridge:
        by_column = np.repeat(weights, width)
        solved = dgesv(identity + gram * by_column, sides)[2]
        objective = thresholds**2 @ weights - products @ (by_column * solved[:, 0])
        return _Ridge(weights, solved[:, 0].reshape(count, width), solved[:, 1:], objective)

    fit = ridge_step(weights)
    for _ in range(_MOST_STEPS):
        excess = np.linalg.norm(fit.sums, axis=1) / thresholds - 1
        if np.where(fit.weights > 0, np.abs(excess), excess).max() <= _TOLERANCE:
            break
        move = _theta_step(fit, thresholds) - fit.weights
        trials = (ridge_step(fit.weights + move / 2**k) for k in range(_HALVINGS))
        if (better := next((t for t in trials if t.objective < fit.objective), None)) is None:
            break
        fit = better
    return fit.weights[:, None] * fit.sums


def _theta_step(fit: _Ridge, thresholds: np.ndarray) -> np.ndarray:
    """(component,) the v ≥ 0 that minimises a quadratic model of the objective.

    The objective falls like 1 / v, where Newton's steps are short. So each component's curvature is
    scaled to make the step exact if that component is alone.
    """
    count, width = fit.sums.shape
    strength = np.linalg.norm(fit.sums, axis=1)
    ratio = np.maximum(strength / thresholds, 1)
    sums = fit.sums * (np.sqrt((ratio + 1) / 2) / ratio)[:, None]
    hessian = np.einsum("mi,minj,nj->mn", sums, fit.metric.reshape(count, width, count, -1), sums)
    hessian.flat[:: count + 1] += 1e-7 * hessian.diagonal() + np.finfo(float).tiny
    pull = hessian @ fit.weights + (strength**2 - thresholds**2) / 2
    return nonnegative_minimum(np.linalg.cholesky(hessian), pull)
