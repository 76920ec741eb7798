"""Kernels that are spanned by known terms."""

import numpy as np


class Linear:
    """Straight lines, and products of two in a pair."""

    terms = ("x",)

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.outer(x - 0.5, y - 0.5)

    def expand(self, x: np.ndarray) -> np.ndarray:
        return x[:, None]
