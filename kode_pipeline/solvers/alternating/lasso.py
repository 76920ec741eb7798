"""Exact lasso paths over many predictors, of which few are ever needed.

A path is traced on a working set and then checked against the optimality conditions of all
predictors. Those that break them join the set, and the path is traced again.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from kode_pipeline.solvers.alternating.design import MOST_HELD, Design
from kode_pipeline.solvers.alternating.homotopy import Path, trace

BATCH = 200
"""Predictors that join a working set at a time."""
_NOTHING = np.zeros(0, int)
_SHORTEST = 1e-300


class Predictors:
    """The paper's G, with the column Ψ_m Ψ_mᵀ r for each component."""

    def __init__(self, design: Design, residual: np.ndarray) -> None:
        self._design, self._loadings = design, design.correlate(residual)

    def __len__(self) -> int:
        return len(self._loadings)

    def rows(self, chosen: np.ndarray) -> np.ndarray:
        """(chosen, measurement)"""
        if self._held is None:
            return self._design.combine(self._loadings, chosen)
        return self._held[chosen]

    def correlate(self, vectors: np.ndarray) -> np.ndarray:
        """(vector, measurement) → (vector, component)"""
        if self._held is None:
            sums = map(self._design.correlate, vectors)
            return np.array([(each * self._loadings).sum(axis=1) for each in sums])
        return vectors @ self._held.T

    def ceilings(self, groups: np.ndarray) -> np.ndarray:
        """(group, vector, measurement) → (group, component) each group's largest correlation.

        For speed the product is taken in single precision, and then raised by the most that it
        can be wrong.
        """
        count, size, length = groups.shape
        if self._held is None or count * size == 1:
            return self.correlate(groups.reshape(-1, length)).reshape(count, size, -1).max(axis=1)
        directions, lengths = self._rough
        longest = np.linalg.norm(groups, axis=2).max(axis=1, initial=_SHORTEST)[:, None]
        scaled = (groups / longest[..., None]).astype(np.float32).reshape(-1, length)
        largest = (scaled @ directions.T).reshape(count, size, -1).max(axis=1)
        return (largest + (length + 4) * np.finfo(np.float32).eps / 2) * longest * lengths

    @cached_property
    def _rough(self) -> tuple[np.ndarray, np.ndarray]:
        """Unit rows, which single precision holds whatever the units, and their lengths."""
        assert self._held is not None
        lengths = np.maximum(np.sqrt(np.vecdot(self._held, self._held)), _SHORTEST)
        directions = np.empty(self._held.shape, np.float32)
        np.multiply(self._held, 1 / lengths[:, None], out=directions, casting="same_kind")
        return directions, lengths

    @cached_property
    def _held(self) -> np.ndarray | None:
        fits = len(self) * len(self._design) <= MOST_HELD
        return self._design.combine(self._loadings) if fits else None


class Lasso:
    """Minimises ½‖z - Gθ‖² + level · Σ θ_m / reach_m over θ ≥ 0; a reach of 0 bars a predictor.

    Paths are in terms of θ / reach, for which the penalty is the plain sum.
    """

    def __init__(
        self, predictors: Predictors, response: np.ndarray, reach: np.ndarray, likely: np.ndarray
    ) -> None:
        self._predictors, self._response, self.reach = predictors, response, reach
        gradient = self.gradients(response[None])[0]
        self.top = float(gradient.max())
        """The level above which θ is zero."""
        self._working = _NOTHING
        self._closeness = gradient
        """How near each predictor has come to entering; only the order matters."""
        self._widen(likely[reach[likely] > 0])

    def gradients(self, residuals: np.ndarray) -> np.ndarray:
        """(residual, component); at a minimum they are at most the level."""
        return self._predictors.correlate(residuals) * self.reach

    def residuals(self, path: Path, levels: np.ndarray) -> np.ndarray:
        """(level, measurement) z - Gθ, for measurements that were held out too."""
        theta = path.at(levels) * self.reach[path.members]
        return self._response - theta @ self._predictors.rows(path.members)

    def path(self, levels: np.ndarray, throughout: bool = False) -> Path:
        """The path on all measurements, exact at the falling `levels` or else `throughout`."""
        while True:
            path = self._trace(_NOTHING, levels[-1])
            # Gradients are linear between the knots, so a check at the knots covers all.
            checked = path.levels if throughout else levels
            if not self._missed([self.residuals(path, checked) / checked[:, None]]).any():
                return path
            self._widen(_NOTHING)

    def held_out_errors(
        self, folds: Sequence[np.ndarray], levels: np.ndarray, members: np.ndarray
    ) -> np.ndarray:
        """(level,) the squared error of each measurement, as predicted without its fold, summed.

        The `members` of the path on all measurements show what the folds are likely to need.
        """
        if not self._is_complete:
            self._working = _NOTHING
            self._widen(members, max(BATCH, 5 * len(members)))
        errors, waiting = np.zeros((len(folds), len(levels))), np.arange(len(folds))
        while True:
            trained = []
            for number in waiting.tolist():
                # The paper's penalty is nκ, so it shrinks with the number of measurements.
                scaled = levels * (1 - len(folds[number]) / len(self._response))
                residuals = self.residuals(self._trace(folds[number], scaled[-1]), scaled)
                errors[number] = (residuals[:, folds[number]] ** 2).sum(axis=1)
                residuals[:, folds[number]] = 0
                trained.append(residuals / scaled[:, None])
            waiting = waiting[self._missed(trained)]
            if not len(waiting):
                return errors.sum(axis=0)
            self._widen(_NOTHING)

    @property
    def _is_complete(self) -> bool:
        return len(self._working) == np.count_nonzero(self.reach)

    def _trace(self, held_out: np.ndarray, floor: float) -> Path:
        gram, left_out = self._gram, self._rows[:, held_out]
        gradient = self._gradient - left_out @ self._response[held_out]
        path = trace(lambda j: gram[j] - left_out @ left_out[j], gradient, floor)
        return path._replace(members=self._working[path.members])

    def _missed(self, residuals: list[np.ndarray]) -> np.ndarray:
        """(path,) whether a predictor outside the set should have entered.

        Each path gives its residuals (level, measurement), divided by their levels.
        """
        if self._is_complete:
            return np.zeros(len(residuals), bool)
        closeness = self._predictors.ceilings(np.array(residuals)) * self.reach
        self._closeness = closeness.max(axis=0)
        closeness[:, self._working] = 0
        return closeness.max(axis=1) > 1 + 1e-9

    def _widen(self, certain: np.ndarray, more: int | None = None) -> None:
        working = np.union1d(self._working, certain)
        others = np.setdiff1d(np.flatnonzero(self.reach), working, assume_unique=True)
        more = more or BATCH
        if len(others) > more:
            others = others[np.argpartition(-self._closeness[others], more)[:more]]
        self._working = np.union1d(working, others)
        self._rows = self._predictors.rows(self._working) * self.reach[self._working, None]
        self._gram, self._gradient = self._rows @ self._rows.T, self._rows @ self._response
