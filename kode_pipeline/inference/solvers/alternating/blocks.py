"""The paper's regression in a form whose penalty is the empirical norm of each component."""

import numpy as np

from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Regression
from kode_pipeline.model.kernels.components import NONE

_PAIR_WEIGHT = 1.25
# A column with less than this share of its square outside the earlier ones is left out.
_COLLINEAR = 1e-9
_BATCH_VALUES = 200_000


class Blocks:
    """The response y and each component's columns Q_m, less b and the target's own main effect.

    y has length 1. Q_m is orthonormal, and then divided by the component's weight in the penalty.
    """

    def __init__(self, problem: Problem, regression: Regression) -> None:
        self._problem, self._regression = problem, regression
        self.own = np.flatnonzero((problem.components == [problem.target, NONE]).all(axis=1))
        """The target's own main effect, if it is a candidate."""
        own = problem.columns(regression, self.own).reshape(-1, len(regression.response))
        lengths = np.maximum(np.linalg.norm(own, axis=1, keepdims=True), np.finfo(float).tiny)
        _, values, axes = np.linalg.svd(regression.without_constant(own / lengths), False)
        self._own_basis = axes[values**2 > _COLLINEAR]

        response = self._project(regression.response)
        left, whole = np.linalg.norm(response), np.linalg.norm(regression.response)
        self.response = response / left if left > _COLLINEAR * whole else np.zeros(len(response))
        """(row,) zero if nothing is left to explain."""

        grams, floor = _grams(problem, regression)
        shared = np.array([problem.correlate(regression, row).T for row in self._own_basis])
        shared = shared.reshape(-1, *floor.shape)
        transform = _orthonormaliser(grams - np.einsum("kim,kjm->ijm", shared, shared), floor)
        self.rank = np.count_nonzero(np.einsum("iim->im", transform), axis=0)
        """(component,) 0 for the target's own main effect."""
        self.weight = np.where(problem.components[:, 1] == NONE, 1, _PAIR_WEIGHT)
        """(component,)"""
        self._transform = transform / self.weight

    def __len__(self) -> int:
        return len(self.rank)

    def columns(self, chosen: np.ndarray) -> np.ndarray:
        """(chosen, width, row) Q_mᵀ."""
        columns = self._project(self._problem.columns(self._regression, chosen))
        return self._transform[..., chosen].transpose(2, 0, 1) @ columns

    def strengths(self, residual: np.ndarray) -> np.ndarray:
        """(component,) ‖Q_mᵀ residual‖ for all, without forming a column."""
        sums = self._problem.correlate(self._regression, residual)
        return np.linalg.norm(np.einsum("ijm,mj->im", self._transform, sums), axis=0)

    def _project(self, rows: np.ndarray) -> np.ndarray:
        rows = self._regression.without_constant(rows)
        return rows - rows @ self._own_basis.T @ self._own_basis


def _grams(problem: Problem, regression: Regression) -> tuple[np.ndarray, np.ndarray]:
    """(width, width, component) Ψ_mᵀ Ψ_m less b, and the squares (width, component) that count
    as zero. They are kept for the next target with the same rows."""
    # Rows that differ in any way carry this vector back to different weights.
    probe = regression.carry_back(np.cos(np.arange(len(regression.response))))
    key = probe.tobytes(), problem.components.tobytes()
    known, result = problem.features.derived.get(__name__, (None, None))
    if known != key:
        count, width = len(problem.components), problem.features.width
        grams, size = np.empty((width, width, count)), _BATCH_VALUES // (width * len(probe)) + 1
        along = np.empty((width, count))
        for batch in np.split(np.arange(count), range(size, count, size)):
            columns = problem.columns(regression, batch)
            grams[..., batch] = (columns @ columns.swapaxes(1, 2)).transpose(1, 2, 0)
            along[:, batch] = (columns @ regression.constant).T
        along /= np.linalg.norm(regression.constant)
        result = grams - along[:, None] * along, _COLLINEAR * np.einsum("iim->im", grams)
        problem.features.derived[__name__] = key, result
    return result


def _orthonormaliser(grams: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """(width, width, component) the T_m of Gram and Schmidt, from `grams`, which it overwrites.

    T_m Ψ_mᵀ has orthonormal rows, and zeros where a pivot is below `floor` (width, component).
    """
    transform = np.eye(len(grams))[..., None] * np.ones(grams.shape[-1])
    for j in range(len(grams)):
        scale = np.where(grams[j, j] > floor[j], grams[j, j], np.inf) ** -0.5
        along = grams[j, j + 1 :] * scale
        transform[j] *= scale
        transform[j + 1 :] -= along[:, None] * transform[j]
        grams[j + 1 :, j + 1 :] -= along[:, None] * along
    return transform
