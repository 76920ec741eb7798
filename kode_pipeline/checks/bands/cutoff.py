"""c₀ of the post-selection band, by the paper's sphere sampling and bisection."""

import numpy as np
from scipy.special import chdtr, chdtri, ndtri

_TABLE = 2048
_BISECTIONS = 14


def normal_cutoff(level: float) -> float:
    """The z for which P(|N(0, 1)| ≤ z) is `level`."""
    return float(ndtri((1 + level) / 2))


def sphere(rng: np.random.Generator, draws: int, dimension: int) -> np.ndarray:
    """(draws, dimension) uniform on the unit sphere."""
    normal = rng.standard_normal((draws, dimension))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


def simultaneous_cutoff(largest: np.ndarray, dimension: int, level: float) -> np.ndarray:
    """(point,) the c that solves mean P(U ≤ c / largest) = level, where U² is χ²(dimension).

    `largest` (draw, point) is max |ã · V| over the family's unit rows ã, for V on the sphere.
    No family needs less than one of its members does, so c is at least the normal quantile.
    """
    least, most = np.sqrt(chdtri(dimension, [1 - 1e-9, 1e-12]))
    least = min(least, most / 2)
    # A table of U's distribution function is many times faster than the function itself.
    cell = (most - least) / _TABLE
    table = chdtr(dimension, (least + cell * (np.arange(_TABLE) + 0.5)) ** 2).astype(np.float32)
    cells = (1 / (cell * np.maximum(largest, 1e-9))).astype(np.float32)
    low = np.full(largest.shape[1], normal_cutoff(level))
    high = np.maximum(low, most * largest.max(axis=0))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        place = np.clip(middle.astype(np.float32) * cells - np.float32(least / cell), 0, _TABLE - 1)
        enough = table[place.astype(np.intp)].mean(axis=0) >= level
        low, high = np.where(enough, low, middle), np.where(enough, middle, high)
    return high
