"""The functions of one regulator from which the terms of an equation are made.

A regulator's *shapes* are its kernel's known terms as they are, not centred, or else its features.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from kode_pipeline.model.kernels.features import FeatureMap, evaluator
from kode_pipeline.plugins.interfaces import family

_Evaluate = Callable[[np.ndarray], np.ndarray]


def formulas(features: FeatureMap) -> Sequence[str] | None:
    """A regulator's shapes as formulas in `x`, if its kernel knows them."""
    return getattr(features.kernel, "terms", None) if hasattr(features.kernel, "expand") else None


def features_in_shapes(features: FeatureMap, rank: int, width: int) -> np.ndarray:
    """(feature, width + 1) the first `rank` features as sums of the shapes and, last, of 1."""
    matrix, known = np.zeros((rank, width + 1)), formulas(features)
    if known is None:
        np.fill_diagonal(matrix, 1)
    else:
        matrix[:, : len(known)] = features.projection[: len(known), :rank].T
        matrix[:, -1] = -features.offset[:rank]
    return matrix


def shape_means(features: FeatureMap, width: int) -> np.ndarray:
    """(width,) the shapes' means along the trajectories, as far as the features tell them."""
    means, count = np.zeros(width), len(formulas(features) or ())
    if count:
        projection = features.projection[:count]
        scale = np.linalg.norm(projection, axis=1)
        scale[scale == 0] = 1
        means[:count] = np.linalg.lstsq(projection.T / scale, features.offset)[0] / scale
    return means


def shape_count(maps: Sequence[FeatureMap], rank: int) -> int:
    """The most shapes that a regulator has, where equations use `rank` features."""
    return max(rank, *(len(formulas(each) or ()) for each in maps))


class Shapes:
    """The shapes of many regulators, with one call for all that share a kernel or its family."""

    def __init__(self, maps: Sequence[FeatureMap], rank: int) -> None:
        self.width = shape_count(maps, rank) if len(maps) else rank
        alike: dict[Hashable, list[int]] = defaultdict(list)
        for row, each in enumerate(maps):
            member = family(each.kernel)
            alike[id(each.kernel) if member is None else type(member)].append(row)
        self._groups = [
            (np.array(rows), _evaluator([maps[row] for row in rows], rank))
            for rows in alike.values()
        ]

    def __call__(self, x: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """(regulator, point) → (regulator, shape, point). Spare shapes are 0, or as in `out`."""
        result = np.zeros((len(x), self.width, x.shape[1])) if out is None else out
        for rows, evaluate in self._groups:
            values = evaluate(x[rows])
            result[rows, : values.shape[2]] = values.transpose(0, 2, 1)
        return result


def _evaluator(maps: list[FeatureMap], rank: int) -> _Evaluate:
    """(regulator, point) → (regulator, point, shape), for regulators with a kernel of one kind."""
    kernel = maps[0].kernel
    if (member := family(kernel)) is not None:
        constants = np.array([family(each.kernel).constants for each in maps])[:, None]  # type: ignore[union-attr]
        return lambda x: member.expand_with(x, constants)
    if hasattr(kernel, "expand"):
        return lambda x: kernel.expand(x.ravel()).reshape(*x.shape, -1)
    return evaluator(maps, rank)
