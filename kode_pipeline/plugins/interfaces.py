"""What a kernel must be able to do."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np


class Kernel(Protocol):
    """A symmetric, positive semi-definite function of one variable that is scaled to [0, 1]."""

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The matrix (len(x), len(y))."""


@runtime_checkable
class KnownTerms(Protocol):
    """A kernel that can also name its terms, so that equations print with coefficients."""

    terms: Sequence[str]
    """Formulas in `x`."""

    def expand(self, x: np.ndarray) -> np.ndarray:
        """The terms (len(x), len(terms)) of a variable in its own units, not scaled."""
