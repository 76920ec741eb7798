"""Kernels that depend only on the distance between two values."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat


@dataclass(frozen=True)
class Stationary(ABC):
    """A kernel that is given by its profile."""

    length_scale: PositiveFloat = 1.0
    """The distance over which an effect can bend, as a share of the variable's range."""

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.profile(np.abs(np.subtract.outer(x, y)) / self.length_scale)

    @abstractmethod
    def profile(self, distance: np.ndarray) -> np.ndarray:
        """The kernel at a distance in length scales."""


class Matern32(Stationary):
    """Functions with one derivative; the paper's kernel."""

    def profile(self, distance: np.ndarray) -> np.ndarray:
        scaled = np.sqrt(3) * distance
        return (1 + scaled) * np.exp(-scaled)


class Matern52(Stationary):
    """Functions with two derivatives."""

    def profile(self, distance: np.ndarray) -> np.ndarray:
        scaled = np.sqrt(5) * distance
        return (1 + scaled * (1 + scaled / 3)) * np.exp(-scaled)


class Gaussian(Stationary):
    """Functions with all derivatives."""

    def profile(self, distance: np.ndarray) -> np.ndarray:
        return np.exp(-(distance**2) / 2)
