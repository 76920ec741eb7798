"""Kernels are tried out when they are built, and watched whenever they are called."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kode_pipeline.errors import PluginError
from kode_pipeline.plugins.faults import failed

PROBE = np.linspace(0, 1, 24)
_ROUNDING = 1e-6
"""Relative. Wide enough for a kernel that works in single precision."""


class GuardedKernel:
    """A kernel whose faults become a `PluginError` that begins with `label`."""

    def __init__(self, kernel: Any, label: str) -> None:
        if not callable(kernel):
            raise PluginError(f"{label} is a {type(kernel).__name__}, which cannot be called.")
        self.kernel, self.label = kernel, label

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        matrix = self._evaluate(self.kernel, (len(x), len(y)), x, y)
        if not np.isfinite(matrix).all() and np.isfinite(x).all() and np.isfinite(y).all():
            i, j = np.argwhere(~np.isfinite(matrix))[0]
            raise PluginError(f"{self.label} gave {matrix[i, j]} at x={x[i]:.3g}, y={y[j]:.3g}.")
        return matrix

    def _evaluate(self, function: Callable, shape: tuple[int, int], *at: np.ndarray) -> np.ndarray:
        try:
            # Copies, so that a kernel which works in place cannot spoil our landmarks.
            result = np.asarray(function(*[points.copy() for points in at]))
        except Exception as error:
            raise failed(self.label, error) from error
        if result.dtype.kind not in "fiub":
            raise PluginError(f"{self.label} must give real numbers, but gave {result.dtype.name}.")
        if result.shape != shape:
            raise PluginError(f"{self.label} gave the shape {result.shape} in place of {shape}.")
        return result.astype(float, copy=False)


class GuardedTerms(GuardedKernel):
    """The same for `KnownTerms`. A term may lack a value: only the data show if that matters."""

    def __init__(self, kernel: Any, label: str) -> None:
        super().__init__(kernel, label)
        terms = getattr(kernel, "terms", None)
        if not (isinstance(terms, list | tuple) and {type(term) for term in terms} == {str}):
            raise PluginError(f"{label} has `expand`, so it needs `terms`: a list of formulas.")
        self.terms = tuple(terms)

    def expand(self, x: np.ndarray) -> np.ndarray:
        return self._evaluate(self.kernel.expand, (len(x), len(self.terms)), x)


def wrap(kernel: Any, label: str) -> GuardedKernel:
    """The guard that has `terms` and `expand` exactly if the kernel has."""
    return (GuardedTerms if hasattr(kernel, "expand") else GuardedKernel)(kernel, label)


def guard(kernel: Any, label: str) -> GuardedKernel:
    """Wrap a kernel and try it out."""
    guarded = wrap(kernel, label)
    if isinstance(guarded, GuardedTerms):
        with np.errstate(all="ignore"):
            guarded.expand(PROBE)
        return guarded
    for check in (check_pointwise, check_symmetric, check_positive_semidefinite, check_varies):
        check(guarded, PROBE)
    return guarded


def check_pointwise(kernel: GuardedKernel, x: np.ndarray) -> None:
    """An entry depends on its two points alone: not on the others, and not on chance."""
    rows, columns = slice(1, len(x) // 3), slice(len(x) // 4, None)
    part, whole = kernel(x[rows], x[columns]), kernel(x, x)
    if np.abs(whole[rows, columns] - part).max() > _ROUNDING * np.abs(whole).max():
        raise PluginError(
            f"{kernel.label} gave two different values for the same two points. An entry may "
            "depend neither on the other points nor on chance."
        )


def check_symmetric(kernel: GuardedKernel, x: np.ndarray) -> None:
    """k(x, y) = k(y, x)."""
    matrix = kernel(x, x)
    gap = np.abs(matrix - matrix.T)
    if gap.max() > _ROUNDING * np.abs(matrix).max():
        i, j = np.argwhere(gap == gap.max())[0]
        raise PluginError(
            f"{kernel.label} is not symmetric: k({x[i]:.3g}, {x[j]:.3g}) is {matrix[i, j]:.6g}, "
            f"but k({x[j]:.3g}, {x[i]:.3g}) is {matrix[j, i]:.6g}."
        )


def check_positive_semidefinite(kernel: GuardedKernel, x: np.ndarray) -> None:
    """No eigenvalue of the matrix is negative."""
    values = np.linalg.eigvalsh(kernel(x, x))
    if values[0] < -_ROUNDING * np.abs(values).max():
        raise PluginError(
            f"{kernel.label} is not positive semi-definite: its matrix on {len(x)} points in "
            f"[0, 1] has the eigenvalue {values[0]:.3g}."
        )


def check_varies(kernel: GuardedKernel, x: np.ndarray) -> None:
    """Something is left after centring."""
    matrix = kernel(x, x)
    if np.ptp(matrix) <= 1e-10 * np.abs(matrix).max():
        raise PluginError(
            f"{kernel.label} is constant on [0, 1], so it can express no effect. Check its options."
        )
