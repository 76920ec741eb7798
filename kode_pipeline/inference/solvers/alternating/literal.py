"""Algorithm 1 as the paper tunes it: η by GCV and κ by cross-validation, in every round.

All columns and an n × n matrix are held, so this is for small problems. Only θ / (nη) shapes a fit,
and that ratio is what the rounds pass on.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.linalg import null_space

from kode_pipeline.inference.regression.problem import Problem, Solution
from kode_pipeline.inference.solvers.alternating.theta_step import (
    LassoFit,
    ThetaStep,
    nonnegative_minimum,
)
from kode_pipeline.model.kernels.components import NONE

if TYPE_CHECKING:
    from kode_pipeline.inference.solvers.alternating.loop import Alternating

# Relative to the largest eigenvalue: from almost no fit to the edge of rounding error.
_PENALTIES = np.logspace(2, -10, 97)


class _DualRidge(NamedTuple):
    """y = B b + Σ c + residual"""

    penalty: float
    """nη"""
    intercept: float
    residual: np.ndarray
    """(row,) nη c"""


class Lasso(ThetaStep):
    """The loss ½‖z - Gθ‖², for `predictors` Gᵀ (component, row)."""

    def __init__(
        self,
        predictors: np.ndarray,
        response: np.ndarray,
        fold: np.ndarray,
        shares: np.ndarray,
        level: float | None,
    ) -> None:
        super().__init__(len(predictors))
        self._predictors, self._response = predictors, response
        self._fold, self._shares, self._level = fold, shares, level

    def curvature(self, theta: np.ndarray) -> np.ndarray:
        return (theta != 0) * (self._predictors**2).sum(axis=1)

    def least_squares(self, theta: np.ndarray) -> np.ndarray:
        predictors = self._predictors * (theta != 0)[:, None]
        return nonnegative_minimum(predictors, predictors @ self._response)

    def entry_levels(self) -> np.ndarray:
        """(component,) the level at which each enters, or else its gradient at the last."""
        predictors, response = self._predictors, self._response
        gradient = predictors @ response
        entry, above = np.zeros(len(gradient)), np.maximum(gradient, 0)
        for level in self._shares * above.max():
            theta = nonnegative_minimum(predictors, gradient - level)
            entry = np.where((entry == 0) & (theta > 0), np.maximum(above, level), entry)
            above = np.maximum(predictors @ (response - theta @ predictors), 0)
        return np.where(entry > 0, entry, above)

    def _lasso(self, factors: np.ndarray, level: float | None) -> LassoFit:
        predictors, response = self._predictors / factors[:, None], self._response

        def solve(rows: np.ndarray, level: float) -> np.ndarray:
            # The paper's penalty is nκ, so it shrinks with the number of rows.
            pull = predictors[:, rows] @ response[rows] - level * rows.mean()
            return nonnegative_minimum(predictors[:, rows], pull)

        def held_out_error(level: float) -> float:
            folds = (self._fold == number for number in np.unique(self._fold))
            return sum(((response - solve(~f, level) @ predictors)[f] ** 2).sum() for f in folds)

        top = max((predictors @ response).max(), np.finfo(float).tiny)
        level = level or self._level or min(top * self._shares, key=held_out_error)
        return LassoFit(solve(np.ones(len(response), bool), level) / factors, float(level))


def algorithm_1(
    problem: Problem, options: "Alternating", solve_theta: Callable[[ThetaStep], np.ndarray]
) -> Solution:
    """The last round's θ by least squares, with scores from the first round's path."""
    regression, rng = problem.regression(), np.random.default_rng(problem.seed)
    response, constant = regression.response, regression.constant
    columns = problem.columns(regression, np.arange(len(problem.components)))
    rows, size = len(response), float(np.linalg.norm(response))
    fold = rng.permutation(rows) % options.folds
    depth = options.depth or (1e-2 if len(columns) > rows else 1e-4)
    shares = np.geomspace(1, depth, options.levels)
    is_main = problem.components[:, 1] == NONE
    starts = [options.start_main if main else options.start_pair for main in is_main]
    theta = np.array([rng.uniform(min(start), max(start)) for start in starts])

    # With time in units of T the ridge penalty is nη T². For a target of variance size² / n,
    # the penalty nκ Σθ on the sum of squares is the level κ size² nη T² / 2.
    penalty = options.start_eta and rows * options.start_eta * problem.series.span**2
    fit = _ridge_step(columns, constant, response, theta, penalty)
    level = options.start_kappa and options.start_kappa * size**2 * fit.penalty / 2
    for number in range(options.rounds):
        predictors = np.einsum("mw,mwr->mr", columns @ fit.residual, columns)
        z = response - fit.residual / 2 - fit.intercept * constant
        step = Lasso(predictors, z, fold, shares, None if number else level)
        if not number:
            scores = np.sqrt(step.entry_levels() / (constant @ constant)) / size
        theta, before = solve_theta(step), fit.residual
        fit = _ridge_step(columns, constant, response, theta)
        # A fit that interpolates has no residual to speak of, hence the floor.
        noise = max(float(np.linalg.norm(fit.residual)), 0.05 * size)
        if np.linalg.norm(fit.residual - before) < options.tolerance * noise:
            break
    return Solution(step.least_squares(theta), scores)


def _ridge_step(
    columns: np.ndarray,
    constant: np.ndarray,
    response: np.ndarray,
    theta: np.ndarray,
    penalty: float | None = None,
) -> _DualRidge:
    """The step for F, with the penalty nη that is given or else with the best by GCV."""
    scaled = (columns * np.sqrt(theta)[:, None, None]).reshape(-1, len(response))
    sigma, others = scaled.T @ scaled, null_space(constant[None])
    values, vectors = np.linalg.eigh(others.T @ sigma @ others)
    vectors = others @ vectors
    along = response @ vectors
    penalties = np.array([penalty]) if penalty else _PENALTIES * (values[-1] or 1)
    left = penalties[:, None] / (np.maximum(values, 0) + penalties[:, None])
    gcv = ((left * along) ** 2).sum(axis=1) / left.sum(axis=1) ** 2
    # With very few rows GCV is flat, and rounding must not decide: the smoothest wins.
    best = np.argmax(gcv <= gcv.min() * (1 + 1e-6))
    residual = vectors @ (left[best] * along)
    intercept = constant @ (response - sigma @ residual / penalties[best]) / (constant @ constant)
    return _DualRidge(penalties[best], intercept, residual)
