"""The step for θ: a regression of z on G that a penalty makes sparse."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kode_pipeline.solvers.alternating.homotopy import trace
from kode_pipeline.solvers.alternating.lasso import Lasso, Predictors

_LEAST_FACTOR = 1e-6


class Tuning(NamedTuple):
    """What all rounds of one target share."""

    folds: Sequence[np.ndarray]
    """The measurements in each."""
    grid: np.ndarray
    """The levels to try, falling, as shares of the one that leaves all components out."""
    unit: float
    """‖y - ȳ‖² ‖B‖², which has the units of a level."""


class LassoFit(NamedTuple):
    """A solution of `ThetaStep.lasso`."""

    theta: np.ndarray
    """(component,)"""
    level: float
    """The level of the penalty at which it was found."""


class ThetaStep:
    """The loss ½‖z - Gθ‖² of one round, with the means to minimise it under a penalty.

    θ is on the scale of `Solution.weights`. Its size and that of a level depend on the data's
    units; `θ * curvature / level` does not, so that is what a penalty should look at.
    """

    def __init__(
        self,
        predictors: Predictors,
        response: np.ndarray,
        tuning: Tuning,
        likely: np.ndarray,
        level: float | None = None,
    ) -> None:
        self._predictors, self._response = predictors, response
        self._tuning, self._likely, self._level = tuning, likely, level
        self._factors = np.ones(len(predictors))

    def lasso(self, factors: np.ndarray | None = None, level: float | None = None) -> LassoFit:
        """Minimise the loss + level · Σ factors_m θ_m over θ ≥ 0.

        Factors are 1 unless given. An infinite one bars its component; one below 1e-6 is raised
        to that. Without a level, cross-validation chooses it.
        """
        theta = np.zeros(len(self._predictors))
        factors = np.ones(len(theta)) if factors is None else np.asarray(factors, dtype=float)
        if factors.shape != theta.shape or not (factors >= 0).all():
            raise ValueError(f"the factors must be {len(theta)} numbers, none negative or NaN")
        self._factors = np.maximum(factors, _LEAST_FACTOR)
        lasso = Lasso(self._predictors, self._response, 1 / self._factors, self._likely)
        level = self._level if level is None else level
        if level is not None and not level > 0:
            raise ValueError(f"the level must be positive, not {level}")
        if lasso.top <= 0:
            return LassoFit(theta, level or 1.0)
        levels = lasso.top * self._tuning.grid if level is None else np.array([level])
        path, best = lasso.path(levels), 0
        if level is None:
            errors = lasso.held_out_errors(self._tuning.folds, levels, path.members)
            # Among levels that rounding alone sets apart, the sparsest wins.
            best = int(np.argmax(errors <= errors.min() * (1 + 1e-9)))
        theta[path.members] = path.at(levels)[best] * lasso.reach[path.members]
        self._likely = path.members
        return LassoFit(theta, float(levels[best]))

    def curvature(self, theta: np.ndarray) -> np.ndarray:
        """(component,) ‖G_m‖², the loss's second derivative, where θ is not zero; elsewhere 0."""
        support, result = np.flatnonzero(theta), np.zeros(len(theta))
        result[support] = (self._predictors.rows(support) ** 2).sum(axis=1)
        return result

    def least_squares(self, theta: np.ndarray) -> np.ndarray:
        """(component,) the θ ≥ 0 with the least loss on the support of the one given."""
        support, result = np.flatnonzero(theta), np.zeros(len(theta))
        rows = self._predictors.rows(support)
        norms = np.linalg.norm(rows, axis=1)
        rows = rows / np.where(norms > 0, norms, 1)[:, None]
        # The end of a lasso path; unlike a direct solution it is unique when rows are few.
        gram, gradient = rows @ rows.T, rows @ self._response
        path = trace(gram.__getitem__, gradient, 1e-10 * np.abs(gradient).max(initial=0))
        result[support[path.members]] = path.theta[-1] / norms[path.members]
        return result

    def scores(self) -> np.ndarray:
        """(component,) the penalty at which each enters the path of the latest `lasso`.

        It is given as the root of the level in its unit, which is in proportion to the paper's τ.
        One that is still out at the end gets its gradient there, the level at which it would enter
        if the fit stood still. So does a barred one, under a very large factor.
        """
        finite = self._factors[np.isfinite(self._factors)]
        reach = 1 / np.minimum(self._factors, finite.max(initial=1) / _LEAST_FACTOR)
        lasso = Lasso(self._predictors, self._response, reach, self._likely)
        if lasso.top <= 0:
            return np.zeros(len(reach))
        lowest = lasso.top * self._tuning.grid[-1:]
        path = lasso.path(lowest, throughout=True)
        levels = lasso.gradients(lasso.residuals(path, lowest))[0]
        levels[path.members] = path.entry
        return np.sign(levels) * np.sqrt(np.abs(levels) / self._tuning.unit)
