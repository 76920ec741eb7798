"""Process noise: the error of each equation in each step."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from kode_pipeline.inference.joint.states import Precision, StepCovariance
from kode_pipeline.inference.joint.system import System

# The shares of the variance that go with the squared speed and with the squared level.
_BY_SPEED, _BY_LEVEL = 0.2, 0.3
ROUGH = 0.25
"""An equation fits only roughly if its error is more than this share of its speed."""
# The variance, in sds, of a step whose equation does not hold.
_FREE_STEP = 1e4


class ProcessNoise:
    """The variance q of each variable from one sample to the next, which `update` learns."""

    def __init__(self, system: System, least: float) -> None:
        """No equation counts as exact to `least` of its speed."""
        self._system, grid, self.least = system, system.grid, least
        self.variance = (0.3 * system.stride) ** 2
        self._share = grid.shares()

    def of_steps(self, states: np.ndarray, fitted: np.ndarray) -> np.ndarray:
        """Q (segment, step, variable), given the changes `fitted` that the equations make.

        The speed is the equations', as rough states would excuse their own roughness.
        """
        grid = self._system.grid
        length = np.maximum(grid.duration, 1e-3)[..., None]
        speed = uniform_filter1d((fitted / length) ** 2, 3, axis=1, mode="nearest")
        speed = np.maximum(speed, 0) + 1e-12
        speed /= (self._share * speed).sum(axis=(0, 1)) + 1e-12
        size = states**2 / (np.mean(states[grid.real] ** 2, axis=0) + 1e-12)
        size = np.where(self._system.is_amount, size, 1)
        size = np.where(grid.moves[..., None], size[:, 1:], size[:, :-1])
        shape = 1 + _BY_SPEED * (speed - 1) + _BY_LEVEL * (size - 1)
        return np.where(grid.holds, self.variance * length * shape, _FREE_STEP)

    def update(self, covariance: StepCovariance, precision: Precision, dual: np.ndarray) -> None:
        """`dual` is W times the residuals.

        Each equation's relative error is drawn halfway towards that of the others, so that one
        which lacks a term does not settle for it.
        """
        speed = self._system.stride**2
        of_steps = np.einsum("jsii->sij", precision.by_variable)
        weight = self._system.grid.holds * covariance.q
        squares, freedom = ((weight * each).sum((0, 1)) for each in (dual**2, of_steps))
        variance = self.variance * mackay(squares, freedom)
        self.misfit = np.sqrt(variance / speed)
        share = np.log(np.maximum(variance / speed, self.least**2))
        self.variance = speed * np.exp(share + 0.5 * (share.mean() - share))


def mackay(squares: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """MacKay's rule: a variance changes by its errors' sum of squares, in its own unit, over their
    degrees of freedom. The change is limited, as the states follow only a round later."""
    return np.clip((squares + 1e-9) / (np.maximum(freedom, 0) + 1e-9), 0.3, 3)
