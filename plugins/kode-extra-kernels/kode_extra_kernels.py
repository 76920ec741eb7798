"""Three more kernels for kode-pipeline. Their x and y are scaled to [0, 1]."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from kode_pipeline import hookimpl


@dataclass(frozen=True)
class Periodic:
    """Effects that repeat, such as that of an angle."""

    period: PositiveFloat = 1.0
    """As a share of the variable's range."""
    length_scale: PositiveFloat = 1.0
    """A smaller one allows more detail within a period."""

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        chord = np.sin(np.pi * np.subtract.outer(x, y) / self.period)
        return np.exp(-2 * (chord / self.length_scale) ** 2)


@dataclass(frozen=True)
class RationalQuadratic:
    """Smooth effects that vary on several scales at once."""

    length_scale: PositiveFloat = 1.0
    """The typical scale, as a share of the variable's range."""
    alpha: PositiveFloat = 1.0
    """A smaller one mixes more scales; a large one gives the Gaussian kernel."""

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        distance = np.subtract.outer(x, y) / self.length_scale
        return (1 + distance**2 / (2 * self.alpha)) ** -self.alpha


@dataclass(frozen=True)
class Hill:
    """Effects that saturate: sums of the curves xⁿ / (Kⁿ + xⁿ)."""

    exponent: Annotated[float, Field(ge=1, le=20)] = 2.0
    """n, the cooperativity."""
    half_points: Annotated[tuple[PositiveFloat, ...], Field(min_length=1)] = (0.1, 0.2, 0.4, 0.8)
    """Each K, as a share of the variable's range above its lowest value."""

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self._curves(x) @ self._curves(y).T

    def _curves(self, x: np.ndarray) -> np.ndarray:
        power = np.divide.outer(x, self.half_points) ** self.exponent
        return power / (1 + power)


@hookimpl
def register_kernels(register) -> None:
    register("periodic", Periodic)
    register("rational-quadratic", RationalQuadratic)
    register("hill", Hill)
