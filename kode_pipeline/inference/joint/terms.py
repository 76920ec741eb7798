"""The terms from which the equations are drawn: products of at most two shapes."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from scipy.sparse import coo_array

from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.model.kernels.shapes import Shapes, formulas
from kode_pipeline.plugins.interfaces import family

_STEP = 1e-6


class Terms:
    """Term m is shape `shape[m, 0]` of `regulator[m, 0]` times the same for side 1.

    A side whose regulator is NONE is 1, so term 0 is the constant. A variable whose kernel lacks
    the shape `x` gets it as an extra one, for its own decay alone.
    """

    def __init__(
        self,
        maps: Sequence[FeatureMap],
        ranks: tuple[int, int],
        components: Sequence[np.ndarray],
        sd: np.ndarray,
    ) -> None:
        """`ranks` are the features of a main effect and of a pair's side, `components` each
        target's candidates (component, 2), and `sd` (variable,) the unit of the states."""
        self.maps, self._sd, self._shapes = maps, sd, Shapes(maps, max(ranks))
        itself = self._shapes.width
        known = [list(formulas(each) or ()) for each in maps[: len(sd)]]
        linear = [own.index("x") if "x" in own else itself for own in known]
        rows = [(NONE, NONE, 0, 0)] + [(j, NONE, shape, 0) for j, shape in enumerate(linear)]
        for first, second in np.unique(np.concatenate(components), axis=0).tolist():
            rows += [(first, second, *each) for each in _products(maps, first, second, ranks)]
        table = np.array(list(dict.fromkeys(rows)))
        self.regulator, self.shape = table[:, :2], table[:, 2:]
        """(term, 2)"""
        self.decay = 1 + np.arange(len(sd))
        """(target,) the term that is the target itself."""
        place_value = [len(maps) + 1, 1]
        self.allowed = np.array(
            [np.isin(self.regulator @ place_value, own @ place_value) for own in components]
        )
        """(target, term)"""
        self.allowed &= self.shape[:, 0] != itself
        self.allowed[:, 0] = self.allowed[np.arange(len(sd)), self.decay] = True
        self.uses = (self.regulator[..., None] == np.arange(len(maps))).any(axis=1)
        """(term, regulator)"""
        self._column = np.where(
            self.regulator == NONE, NONE, self.regulator * (itself + 1) + self.shape
        )

    def __len__(self) -> int:
        return len(self.regulator)

    def shapes(self, states: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """(..., column) all shapes and, last, 1, at the states and the inputs' levels."""
        x = np.concatenate([states * self._sd, levels], axis=-1).reshape(-1, len(self.maps)).T
        with np.errstate(all="ignore"):
            values = np.concatenate([self._shapes(x), x[:, None]], axis=1).reshape(-1, x.shape[1])
        # A known term, such as log(x), may have no value just beyond the smoothed data.
        values = np.r_[np.where(np.isfinite(values), values, 0), np.ones((1, x.shape[1]))]
        return np.ascontiguousarray(values.T).reshape(*states.shape[:-1], -1)

    def slopes(self, states: np.ndarray, levels: np.ndarray, shapes: np.ndarray) -> np.ndarray:
        """The derivative of `shapes` by each one's own regulator: a state in sds, or a level."""
        steps = np.array([_STEP * (each.upper - each.lower) for each in self.maps[len(self._sd) :]])
        return (self.shapes(states + _STEP, levels + steps) - shapes) / _STEP

    def values(self, shapes: np.ndarray) -> np.ndarray:
        """(..., term)"""
        return shapes.take(self._column[:, 0], -1) * shapes.take(self._column[:, 1], -1)

    def jacobian(
        self, shapes: np.ndarray, slopes: np.ndarray, coefficients: np.ndarray
    ) -> np.ndarray:
        """(..., target, regulator) of the equations with `coefficients` (target, term)."""
        target, term = np.nonzero(coefficients)
        entry, side = np.nonzero(self.regulator[term] != NONE)
        target, term, points = target[entry], term[entry], shapes.shape[:-1]
        parts = slopes[..., self._column[term, side]] * shapes[..., self._column[term, 1 - side]]
        place = target * len(self.maps) + self.regulator[term, side], np.arange(len(term))
        size = len(coefficients) * len(self.maps), len(term)
        sums = coo_array((coefficients[target, term], place), size) @ (
            parts.reshape(np.prod(points), -1).T
        )
        return sums.T.reshape(*points, len(coefficients), -1)


def _products(
    maps: Sequence[FeatureMap], first: int, second: int, ranks: tuple[int, int]
) -> list[tuple[int, int]]:
    """The shapes of the two sides in each term of one component."""

    def shapes(regulator: int, rank: int) -> range:
        features = maps[regulator]
        varying = int(features.projection.any(axis=0).sum())
        return range(len(formulas(features) or ()) or min(rank, varying) if varying else 0)

    if second == NONE:
        return [(shape, 0) for shape in shapes(first, ranks[0])]
    every = list(product(shapes(first, ranks[1]), shapes(second, ranks[1])))
    for member in filter(None, (family(maps[k].kernel) for k in (first, second))):
        every = [each for each in every if each in member.products]
    return every
