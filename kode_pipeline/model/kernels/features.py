"""A few features of one regulator whose products stand in for its centred kernel."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from kode_pipeline.plugins.interfaces import Kernel, KnownTerms

LANDMARKS = np.linspace(0, 1, 24)
_STEP = 1e-5
_NEGLIGIBLE = 1e-11


@dataclass(frozen=True)
class FeatureMap:
    """φ(x) = raw(x) @ projection - offset, centred and uncorrelated along the trajectories.

    raw(x) is the kernel against the landmarks (Nyström) after [lower, upper] is scaled to [0, 1],
    or the terms of a kernel that knows them. The features' variances fall and add up to 1.
    """

    kernel: Kernel
    lower: float
    upper: float
    projection: np.ndarray
    """(raw, feature)"""
    offset: np.ndarray
    """(feature,)"""

    @classmethod
    def fit(
        cls, kernel: Kernel, x: np.ndarray, share: np.ndarray, span: tuple[float, float], rank: int
    ) -> "FeatureMap":
        """From values `x` with weights `share`. Known terms are all kept, whatever the rank."""
        share = share / share.sum()
        raw = _raw(kernel, x, *span)
        mean = share @ raw
        centred = (raw - mean) * np.sqrt(share)[:, None]
        if isinstance(kernel, KnownTerms):
            spread = np.linalg.norm(centred, axis=0)
            varies = spread > _NEGLIGIBLE * np.abs(mean)
            basis, rank = np.diag(varies / np.where(varies, spread, 1)), raw.shape[1]
        else:
            values, vectors = np.linalg.eigh(kernel(LANDMARKS, LANDMARKS))
            kept = values > _NEGLIGIBLE * values[-1]
            basis = vectors[:, kept] / np.sqrt(values[kept])
        centred = centred @ basis
        variances, axes = np.linalg.eigh(centred.T @ centred)
        total = variances.sum() if np.ptp(x) > 0 else np.inf
        leading = np.flatnonzero(variances > _NEGLIGIBLE * total)[::-1][:rank]
        projection = basis @ axes[:, leading] / np.sqrt(total or 1)
        return cls(kernel, *span, projection, mean @ projection)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """(len(x), feature). Beyond its range a kernel's features go on in a straight line."""
        if hasattr(self.kernel, "expand"):
            return self._evaluate(x)
        return evaluator([self], len(self.offset))(x[None])[0]

    def slope(self, x: np.ndarray) -> np.ndarray:
        """(len(x), feature) dφ/dx."""
        return self.with_slope(self._inside(x))[1].T

    def with_slope(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """φ and dφ/dx (feature, len(x)), for values within the range."""
        step = _STEP * (self.upper - self.lower or 1)
        # The step points to the middle, as kernels and terms may be undefined past the ends.
        steps = np.where(x < (self.lower + self.upper) / 2, step, -step)
        value = self._evaluate(x).T
        return value, (self._evaluate(x + steps).T - value) / steps

    def _inside(self, x: np.ndarray) -> np.ndarray:
        return x if hasattr(self.kernel, "expand") else np.clip(x, self.lower, self.upper)

    def _evaluate(self, x: np.ndarray) -> np.ndarray:
        raw = _raw(self.kernel, x, self.lower, self.upper)
        return raw @ self.projection[: raw.shape[1]] - self.offset


def evaluator(maps: Sequence[FeatureMap], rank: int) -> Callable[[np.ndarray], np.ndarray]:
    """(regulator, point) → (regulator, point, feature), for maps of one kernel without terms."""
    kernel = maps[0].kernel
    projection = np.array([each.projection[: len(LANDMARKS), :rank] for each in maps])
    offset = np.array([each.offset[None, :rank] for each in maps])
    ends = np.array([(each.lower, each.upper) for each in maps])
    lower, upper = ends[:, :1], ends[:, 1:]
    span = np.where(upper > lower, upper - lower, 1)
    end_slopes = np.array([each.slope(x)[:, :rank] for each, x in zip(maps, ends, strict=True)])

    def features(x: np.ndarray) -> np.ndarray:
        inside = np.minimum(np.maximum(x, lower), upper)
        raw = kernel(((inside - lower) / span).ravel(), LANDMARKS)
        result = raw.reshape(*x.shape, -1) @ projection - offset
        beyond = x - inside
        if beyond.any():
            result += np.stack([np.minimum(beyond, 0), np.maximum(beyond, 0)], -1) @ end_slopes
        return result

    return features


def _raw(kernel: Kernel, x: np.ndarray, lower: float, upper: float) -> np.ndarray:
    if hasattr(kernel, "expand"):
        return kernel.expand(x)
    return kernel(np.clip((x - lower) / (upper - lower or 1), 0, 1), LANDMARKS)
