"""What a kernel must be able to do."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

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


class TermFamily(KnownTerms, Protocol):
    """Known terms whose constants are taken from each regulator's values."""

    constants: np.ndarray
    """(constant,) those of this member of the family."""
    products: Sequence[tuple[int, int]]
    """The terms of two regulators that the joint fit may multiply."""

    def adapt(self, x: np.ndarray) -> dict[str, float]:
        """The options of the member that suits a regulator with the values `x`."""

    def expand_with(self, x: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """(..., term) `expand` for many members: x is (...), `constants` (..., constant)."""


def family(kernel: Any) -> TermFamily | None:
    """The kernel, or the one inside a guard, if it is a `TermFamily`."""
    inner = getattr(kernel, "kernel", kernel)
    return (
        inner
        if all(hasattr(inner, name) for name in ("adapt", "expand_with", "products"))
        else None
    )
