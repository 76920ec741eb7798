"""The two errors of each variable: process noise in its steps, observation noise in its samples."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from kode_pipeline.inference.joint.states import Precision, StepCovariance
from kode_pipeline.inference.joint.system import System

# The shares of the process noise that go with the squared speed and with the squared level.
_BY_SPEED, _BY_LEVEL = 0.35, 0.5
# The shares of the observation noise that may go with the squared level.
_OBSERVED_BY_LEVEL = (0, 0.5, 0.8, 0.95, 0.99)
# No equation is exact to less than this share of its speed, nor a sample to this share of the sd.
_LEAST_PROCESS, _LEAST_OBSERVATION = 0.1, 0.01
_FIRST_PROCESS = 0.7
# How far each equation's relative error is drawn towards that of the others, so that one which
# lacks a term does not settle for it.
_POOLING = 0.5
# Variances in sds: of a step whose equation does not hold; of a state about its last value where
# nothing was measured; of the first state of a variable that its experiment never measured.
_FREE_STEP, _FREE_STATE, _UNSEEN_START = 1e4, 4.0, 1.0
_EXACT = 1e-10
_SHORTEST_STEP = 0.05


class NoiseModel:
    """The variances q (per typical gap) and r of each variable, which `update` learns."""

    def __init__(self, system: System) -> None:
        self._system, grid = system, system.grid
        self.process = (_FIRST_PROCESS * system.speed) ** 2
        self.observation = np.maximum(system.roughness, _LEAST_OBSERVATION) ** 2
        self._by_level = 0.0
        self._seen = (grid.replicates > 0) & ~grid.knocked_out
        self.anchored = np.isnan(grid.guess) & grid.opens[..., None]
        """(segment, point, variable) the unmeasured first states, which keep their first guess."""
        share = (grid.length * grid.moves)[..., None] * grid.holds
        self._share = share / np.maximum(share.sum(axis=(0, 1)), 1e-12)

    def mean_square_rate(self, changes: np.ndarray) -> np.ndarray:
        """(variable,) over time, from changes (segment, step, variable)."""
        rates = changes / np.maximum(self._system.grid.length, _SHORTEST_STEP)[..., None]
        return np.maximum((self._share * rates**2).sum(axis=(0, 1)), self._system.speed**2 / 100)

    def of_steps(self, states: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Q (segment, step, variable), given the changes `fitted` that the equations make.

        The speed is the equations', as rough states would excuse their own roughness.
        """
        grid = self._system.grid
        length = np.maximum(grid.length, 1e-3)[..., None]
        speed = uniform_filter1d((fitted / length) ** 2, 3, axis=1, mode="nearest")
        speed = np.maximum(speed, 0) + 1e-12
        speed /= (self._share * speed).sum(axis=(0, 1)) + 1e-12
        size = self._size(states)
        size = np.where(grid.moves[..., None], size[:, 1:], size[:, :-1])
        shape = 1 + _BY_SPEED * (speed - 1) + _BY_LEVEL * (size - 1)
        return np.where(grid.holds, self.process * length * shape, _FREE_STEP)

    def of_points(self, states: np.ndarray) -> np.ndarray:
        """R (segment, point, variable)"""
        grid = self._system.grid
        variance = self.observation * self._shape(self._size(states), self._by_level)
        unseen = np.where(self.anchored, _UNSEEN_START, _FREE_STATE)
        variance = np.where(self._seen, variance / np.maximum(grid.replicates, 0.5), unseen)
        return np.where(grid.knocked_out, _EXACT, variance)

    def update(
        self,
        covariance: StepCovariance,
        precision: Precision,
        pull: np.ndarray,
        states: np.ndarray,
        speed: np.ndarray,
    ) -> None:
        """MacKay's rule: a variance is its errors' sum of squares over their degrees of freedom.

        `pull` is W times the residuals, and `speed` the states' `mean_square_rate`.
        """
        system, q, r = self._system, covariance.q, covariance.r
        of_steps = np.einsum("jsii->sij", precision.by_variable)
        squares, freedom = (
            (system.grid.holds * q * each).sum((0, 1)) for each in (pull**2, of_steps)
        )
        share = np.log(
            np.maximum(self.process * _ratio(squares, freedom) / speed, _LEAST_PROCESS**2)
        )
        self.process = speed * np.exp(share + _POOLING * (share.mean() - share))

        back = covariance.points_of(pull) ** 2
        squares, freedom = (
            (self._seen * r * each).sum((0, 1)) for each in (back, precision.at_points)
        )
        ratio = _ratio(squares + system.scatter[0] / self.observation, freedom + system.scatter[1])
        self.observation = np.maximum(self.observation * ratio, _LEAST_OBSERVATION**2)

        errors, size = self._seen * system.grid.replicates * r**2 * back, self._size(states)

        def loss(by_level: float) -> float:
            shape = self._shape(size, by_level)
            volume = (np.log(shape) * self._seen).sum((0, 1)) / np.maximum(
                self._seen.sum((0, 1)), 1
            )
            return float(np.sum(np.log((errors / shape).sum((0, 1)) + 1e-300) + volume))

        self._by_level = min(_OBSERVED_BY_LEVEL, key=loss)

    def _size(self, states: np.ndarray) -> np.ndarray:
        """The squared level relative to its mean; 1 for a variable whose zero means nothing."""
        squares = states**2 / (np.mean(states[self._system.grid.real] ** 2, axis=0) + 1e-12)
        return np.where(self._system.nonnegative, squares, 1)

    @staticmethod
    def _shape(size: np.ndarray, by_level: float) -> np.ndarray:
        return 1 - by_level + by_level * size


def _ratio(squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Limited, as the states follow only a round later."""
    return np.clip((squares + 1e-9) / (np.maximum(freedom, 0) + 1e-9), 0.3, 3)
