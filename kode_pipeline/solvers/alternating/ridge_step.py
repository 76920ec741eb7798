"""The step for F: ridge regression with the penalty chosen by generalised cross-validation."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.solvers.alternating.design import Design

_PENALTIES = np.logspace(2, -10, 97)
"""Relative to the largest eigenvalue: from almost no fit to the edge of rounding error."""
_NULL = 1e-14


class RidgeResult(NamedTuple):
    """The fit y - ȳ = B b + Σ c + residual."""

    penalty: float
    """nη, for the weights that were given as θ."""
    intercept: float
    """b."""
    residual: np.ndarray
    """(measurement,) nη c."""


class RidgeStep:
    """One eigendecomposition of Σ = Σ_m θ_m Ψ_m Ψ_mᵀ, which serves every response and penalty.

    It is taken among the columns if they are fewer than the measurements, and the cost is then
    linear in the length of the series. B is projected out first, as Q₂ does in the paper.
    """

    def __init__(self, design: Design, theta: np.ndarray) -> None:
        self.design = design
        support, constant = np.flatnonzero(theta), design.constant
        self._columns: np.ndarray | None = None
        if len(support) * design.features.width < design.freedom:
            scaled = design.columns(support) * np.sqrt(theta[support])[:, None, None]
            scaled = scaled[scaled.any(axis=-1)]
            self._columns = self._off_constant(scaled)
            self._gram_constant = (scaled @ constant) @ scaled
            matrix, size = self._columns @ self._columns.T, np.vdot(scaled, scaled)
        else:
            gram = design.gram(theta)
            self._gram_constant = gram @ constant
            matrix, size = self._off_constant(self._off_constant(gram).T), np.trace(gram)
            # B and the experiments' levels get a negative eigenvalue. At zero, rounding would mix
            # them with the directions in which Σ is merely small.
            fitted = np.eye(len(design))
            fitted -= self._off_constant(design.centre(fitted / design.root_count))
            matrix -= (size or 1) * fitted
        values, vectors = np.linalg.eigh(matrix)
        self._values = np.where(values > _NULL * size, values, 0)[::-1][: design.freedom]
        self._vectors = np.ascontiguousarray(vectors[:, ::-1][:, : design.freedom])

    def fit(self, response: np.ndarray, penalty: float | None = None) -> RidgeResult:
        """With the penalty nη that is given, or else with the best by GCV."""
        if penalty is None:
            penalties = _PENALTIES * (self._values.max(initial=0) or 1)
            scores = self.gcv(response, penalties)
            # With very few rows GCV is flat, and rounding must not decide: the smoothest wins.
            penalty = float(penalties[np.argmax(scores <= scores.min() * (1 + 1e-6))])
        (residual,) = self.residuals(response, np.array([penalty]))
        constant = self.design.constant
        along = constant @ response - self._gram_constant @ residual / penalty
        return RidgeResult(penalty, float(along / (constant @ constant)), residual)

    def residuals(self, response: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """(penalty, measurement) (I - A) response, with A the smoothing matrix."""
        response, vectors = self._off_constant(response), self._vectors
        damped = self._values + penalties[:, None]
        if self._columns is not None:
            coefficients = ((self._columns @ response) @ vectors / damped) @ vectors.T
            return response - coefficients @ self._columns
        return (response @ vectors * penalties[:, None] / damped) @ vectors.T

    def gcv(self, response: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """(penalty,) ‖(I - A) response‖² / (tr(I - A) / n)².

        The experiments' levels count as fitted. Were they left in the trace, as the paper's
        formula has it, GCV would fall to zero at interpolation whatever the data.
        """
        shrunk = (penalties[:, None] / (self._values + penalties[:, None])).sum(axis=1)
        trace = self.design.freedom - len(self._values) + shrunk
        squares = (self.residuals(response, penalties) ** 2).sum(axis=1)
        return squares / (trace / len(response)) ** 2

    def _off_constant(self, rows: np.ndarray) -> np.ndarray:
        constant = self.design.constant
        return rows - (rows @ constant / (constant @ constant))[..., None] * constant
