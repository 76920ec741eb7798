"""What a penalty is written with."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

_LEAST_FACTOR = 1e-6


class LassoFit(NamedTuple):
    """A solution of `ThetaStep.lasso`."""

    theta: np.ndarray
    """(component,)"""
    level: float
    """The level of the penalty at which it was found."""


class ThetaStep(ABC):
    """The loss as a function of the components' sizes θ ≥ 0, with the means to minimise it.

    θ and the level have scales of their own. `θ * curvature / level` has none, so that is what a
    penalty should look at.
    """

    def __init__(self, count: int) -> None:
        self._count = count

    def lasso(self, factors: np.ndarray | None = None, level: float | None = None) -> LassoFit:
        """Minimise the loss + level · Σ factors_m θ_m, by default at this step's level.

        Factors are 1 unless given. An infinite one bars its component; one below 1e-6 is raised
        to that.
        """
        factors = np.ones(self._count) if factors is None else np.asarray(factors, dtype=float)
        if factors.shape != (self._count,) or not (factors >= 0).all():
            raise ValueError(f"the factors must be {self._count} numbers, none negative or NaN")
        if level is not None and not level > 0:
            raise ValueError(f"the level must be positive, not {level}")
        return self._lasso(np.maximum(factors, _LEAST_FACTOR), level)

    @abstractmethod
    def curvature(self, theta: np.ndarray) -> np.ndarray:
        """(component,) the loss's second derivative where θ is not zero; elsewhere 0."""

    @abstractmethod
    def least_squares(self, theta: np.ndarray) -> np.ndarray:
        """(component,) the θ with the least loss on the support of the one given."""

    @abstractmethod
    def _lasso(self, factors: np.ndarray, level: float | None) -> LassoFit: ...


def nonnegative_minimum(predictors: np.ndarray, pull: np.ndarray) -> np.ndarray:
    """The θ ≥ 0 that minimises ½‖Gθ‖² - pull · θ, for `predictors` Gᵀ (θ, row) of any rank.

    This is the dual of a least distance problem, which non-negative least squares solves
    (Lawson and Hanson). The lasso ½‖z - Gθ‖² + level · Σθ has the pull Gᵀz - level.
    """
    lengths = np.linalg.norm(predictors, axis=1)
    lengths[lengths == 0] = np.inf
    size = (pull / lengths).max(initial=0)
    if size == 0:
        return np.zeros(len(pull))
    matrix = np.c_[predictors, pull / size] / lengths[:, None]
    last = np.arange(matrix.shape[1]) == predictors.shape[1]
    dual, distance = nnls(matrix.T, last, maxiter=50 * len(pull))
    return dual * size / lengths / max(distance**2, 1e-30)
