"""Regulators that are near copies, between which the data can hardly choose."""

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial.distance import squareform

NO_GROUP = -1
_NEAR_COPY = 0.98


def near_copies(values: np.ndarray) -> list[np.ndarray]:
    """Sets of columns of `values` (sample, regulator) in which each two are nearly proportional."""
    if values.shape[1] < 2:
        return []
    centred = np.nan_to_num(values - np.nanmean(values, axis=0))
    # Each two are compared where both are known, if that is in most samples.
    known = np.isfinite(values).astype(float)
    squares, shared = (centred**2).T @ known, known.T @ known
    correlation = centred.T @ centred / (np.sqrt(squares * squares.T) + np.finfo(float).tiny)
    likeness = np.abs(correlation) * (shared > len(values) / 2)
    distance = squareform(np.maximum(1 - likeness, 0), checks=False)
    label = fcluster(linkage(distance, "complete"), 1 - _NEAR_COPY, "distance")
    groups = [np.flatnonzero(label == each) for each in np.flatnonzero(np.bincount(label) > 1)]
    return sorted(groups, key=min)


def membership(groups: list[np.ndarray], regulators: int) -> np.ndarray:
    """(regulator,) each one's group."""
    result = np.full(regulators, NO_GROUP, np.int32)
    for number, members in enumerate(groups):
        result[members] = number
    return result


def by_group(operation: np.ufunc, values: np.ndarray, groups: list[np.ndarray]) -> np.ndarray:
    """(..., regulator) → (..., group), reduced over each group's members."""
    starts = np.cumsum([0, *map(len, groups[:-1])])
    return operation.reduceat(values[..., np.concatenate(groups)], starts, axis=-1)
