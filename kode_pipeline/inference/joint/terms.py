"""The terms from which the equations are drawn: products of at most three shapes."""

from collections.abc import Collection, Sequence
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from kode_pipeline.model import laws
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.model.kernels.shapes import Shapes, formulas

_STEP = 1e-6
# A shape with constants stands this many times among the terms, each with constants of its own.
_COPIES = 3
_MOST_REGULATORS_OF_TRIPLES = 12
_POWERS = {"x": 1, "square": 2, "cube": 3}


class Shape(NamedTuple):
    """A function of one regulator, in the regulator's unit.

    Its constants (K, n) are `centre` · exp(`spread` · z) for standard normal z. A K that is a
    place and no amount is `centre` + `spread` · z, and a fitted Hill exponent is 1 more.
    """

    name: str
    regulator: int
    code: int
    """A law, or the number of one of the kernel's shapes."""
    centre: tuple[float, float] = (1, 1)
    spread: tuple[float, float] = (0, 0)
    odds: float = 1
    """Its share in the prior odds of its name."""


class Values(NamedTuple):
    """Some terms at all points."""

    value: np.ndarray
    """(term, point)"""
    term: np.ndarray
    """(entry,) an entry is one side of a term that is a variable."""
    variable: np.ndarray
    """(entry,)"""
    slope: np.ndarray
    """(entry, point) the term's derivative through that side."""


def shapes_of(
    regulator: int, features: FeatureMap, x: np.ndarray, ranks: int, is_log: bool, is_target: bool
) -> list[Shape]:
    """The shapes of a regulator with the values `x`, which are in its unit."""
    line = Shape("x", regulator, laws.POWER)
    kernel: Any = getattr(features.kernel, "kernel", features.kernel)
    if not hasattr(kernel, "laws"):
        return _of_kernel(regulator, features, ranks) + [line._replace(odds=0)] * is_target
    levels, mean, sd = len(np.unique(x)), float(x.mean()), float(x.std())
    if levels <= 2:
        return [line] * (levels > 1 or is_target)
    shapes = [line._replace(name=name, centre=(1, n)) for name, n in _POWERS.items()]
    shapes += [Shape("section", regulator, laws.SECTION, (mean, sd), (1.2 * sd, 0.3))]
    if is_log:
        shapes += [Shape("exp", regulator, laws.EXPONENTIAL, (1, 1))]
        shapes += [Shape("reciprocal", regulator, laws.EXPONENTIAL, (1, -1))]
    if is_log or kernel.floor:
        return [*shapes, Shape("sigmoid", regulator, laws.SIGMOID, (mean, sd), (sd, 0.5))]
    level, top = max(mean, 0.3 * sd), float(x.max())
    saturating, switching = ((0.7 * level, 1), (1.4, 0)), ((level, 2), (0.7, 0.8))
    return [
        *shapes,
        Shape("saturation", regulator, laws.ACTIVATION, *saturating),
        Shape("inhibition", regulator, laws.REPRESSION, *saturating),
        Shape("activation", regulator, laws.ACTIVATION, *switching),
        Shape("repression", regulator, laws.REPRESSION, *switching),
        Shape("remainder", regulator, laws.REMAINDER, (1.03 * top, top / 8), (top / 16, 1)),
    ]


def _of_kernel(regulator: int, features: FeatureMap, rank: int) -> list[Shape]:
    """A basis is in the user's order, and other kernels put their plainest shapes first."""
    varying = int(features.projection.any(axis=0).sum())
    known = formulas(features)
    if known:
        return [Shape("x", regulator, number) for number in range(len(known) * bool(varying))]
    return [Shape("x", regulator, k, odds=0.6 ** min(k, 2)) for k in range(min(rank, varying))]


class Terms:
    """Term t is the product of the shapes `sides[t]`, where NONE is 1. Term 0 is the constant."""

    def __init__(
        self,
        shapes: Sequence[Shape],
        maps: Sequence[FeatureMap],
        unit: np.ndarray,
        targets: int,
        families: Collection[str],
        ranks: tuple[int, int],
    ) -> None:
        """`unit` (regulator,) is in the data's units. `ranks` are the most features of a kernel in
        a main effect and in a pair."""
        self.unit, self._targets = unit, targets
        self._with_kernel = sorted({each.regulator for each in shapes if each.code >= 0})
        self._kernel_shapes = Shapes([maps[k] for k in self._with_kernel], max(ranks))
        every = [*shapes, Shape("", NONE, laws.POWER, (1, 0))]
        name, self._regulator, self._code, self._centre, self._spread, odds = (
            np.array(column) for column in zip(*every, strict=True)
        )
        self._is_place = np.isin(self._code, (laws.SIGMOID, laws.SECTION, laws.REMAINDER))
        copies = np.where(self._spread.any(axis=1), _COPIES, 1)
        paired = [bool(formulas(maps[e.regulator])) or e.code < ranks[1] for e in shapes]
        rows = [np.full((1, 3), NONE)]
        rows += [_padded(np.repeat(np.arange(len(shapes)), copies[:-1])[:, None])]
        names = ["", *np.repeat(name[:-1], copies[:-1])]
        for family in families:
            parts = family.split()
            if len(parts) == 2 or (len(parts) == 3 and len(maps) <= _MOST_REGULATORS_OF_TRIPLES):
                choices = [np.flatnonzero((name[:-1] == part) & paired) for part in parts]
                rows.append(_padded(self._products(choices)))
                names += [family] * len(rows[-1])
        self.sides = np.concatenate(rows)
        """(term, 3)"""
        self.families, self.family = np.unique(names, return_inverse=True)
        self.regulator = self._regulator[self.sides]
        """(term, 3)"""
        self.only_for = np.where(
            self._code[self.sides] == laws.REMAINDER, self.regulator, NONE
        ).max(1)
        """(term,) the one target that may have it, or NONE: a pool's rest feeds only itself."""
        self.free = self._spread[self.sides] > 0
        """(term, 3, 2) the constants that are fitted."""
        alone = self.sides[:, 1] == NONE
        self.odds = odds[self.sides].prod(axis=1) / np.where(alone, copies[self.sides[:, 0]], 1)
        """(term,) its share in the odds of its family."""
        lines = [
            next(n for n, each in enumerate(shapes) if _is_line(each, maps) and each.regulator == j)
            for j in range(targets)
        ]
        self.decay = np.searchsorted(self.sides[1 : 1 + copies[:-1].sum(), 0], lines) + 1
        """(target,) the term that is the target itself."""
        self.mirror = np.arange(len(self.sides))
        """(term,) for a Hill function, the term that is 1 minus it; for others, itself."""
        code = np.where(alone, self._code[self.sides[:, 0]], 0)
        rising, falling = (np.flatnonzero(code == c) for c in (laws.ACTIVATION, laws.REPRESSION))
        self.mirror[rising], self.mirror[falling] = falling, rising
        self._particle = self.sides * _COPIES + np.arange(len(self.sides))[:, None] % _COPIES

    def __len__(self) -> int:
        return len(self.sides)

    def _products(self, choices: list[np.ndarray]) -> np.ndarray:
        """(product, side) one shape of each choice, all of different regulators."""
        rows = np.array(list(product(*choices)), int).reshape(-1, len(choices))
        rows = np.unique(np.sort(rows, axis=1), axis=0)
        for first, second in combinations(range(len(choices)), 2):
            rows = rows[self._regulator[rows[:, first]] != self._regulator[rows[:, second]]]
        return rows

    def fresh_constants(self, rng: np.random.Generator) -> np.ndarray:
        """z (term, 3, 2) from the prior. Terms share a few values, which are evaluated once."""
        return rng.normal(size=(len(self._code) * _COPIES, 2))[self._particle] * self.free

    def at(self, terms: np.ndarray, z: np.ndarray, x: np.ndarray) -> Values:
        """Some `terms` with their constants z (term, 3, 2), at x (regulator, point) in units."""
        sides = self.sides[terms]
        keys = sides * 1e3 + z @ [np.pi, np.e]
        _, first, place = np.unique(keys.ravel(), return_index=True, return_inverse=True)
        shape, place = sides.ravel()[first], place.reshape(-1, 3)
        both = self._shapes(shape, z.reshape(-1, 2)[first], np.c_[x, x + _STEP])
        value = np.ascontiguousarray(both[:, : x.shape[1]])
        slope = (both[:, x.shape[1] :] - value) / _STEP
        regulator = self.regulator[terms]
        term, side = np.nonzero((regulator != NONE) & (regulator < self._targets))
        slopes = slope[place[term, side]]
        slopes *= value[place[term, side - 1]]
        slopes *= value[place[term, side - 2]]
        values = value[place[:, 0]]
        values *= value[place[:, 1]]
        values *= value[place[:, 2]]
        return Values(values, term, regulator[term, side], slopes)

    def _shapes(self, shape: np.ndarray, z: np.ndarray, x: np.ndarray) -> np.ndarray:
        """(shape, point)"""
        code, regulator = self._code[shape], self._regulator[shape]
        result, law = np.empty((len(shape), x.shape[1])), code < 0
        constants = self._constants(shape[law], z[law])
        # An exponential is of the logarithm itself, not of the logarithm in its unit.
        constants[:, 1] *= np.where(code[law] == laws.EXPONENTIAL, self.unit[regulator[law]], 1)
        result[law] = laws.evaluate(code[law], x[regulator[law]], constants)
        if not law.all():
            # A known term, such as log(x), may have no value just beyond the smoothed data.
            with np.errstate(all="ignore"):
                table = self._kernel_shapes((x * self.unit[:, None])[self._with_kernel])
            chosen = table[np.searchsorted(self._with_kernel, regulator[~law]), code[~law]]
            result[~law] = np.where(np.isfinite(chosen), chosen, 0)
        return result

    def _constants(self, shape: np.ndarray, z: np.ndarray) -> np.ndarray:
        centre, offset = self._centre[shape], self._spread[shape] * z
        result = centre * np.exp(offset)
        # Below 1, Hill's function would be infinitely steep at zero.
        result[..., 1] += (self._spread[shape][..., 1] > 0) & ~self._is_place[shape]
        place = self._is_place[shape]
        result[..., 0] = np.where(place, centre[..., 0] + offset[..., 0], result[..., 0])
        return result

    def in_data_units(
        self, terms: np.ndarray, z: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The shapes (..., 3) and constants (..., 3, 2) of `terms` as `Equations` has them, and
        the factor (...) that their coefficients then take."""
        sides = self.sides[terms]
        code, constants = self._code[sides], self._constants(sides, z)
        unit = self.unit[self.regulator[terms]]
        is_power = code == laws.POWER
        factor = np.where(is_power, unit ** -np.where(is_power, constants[..., 1], 0), 1)
        constants[..., 0] *= np.where(self.free[terms][..., 0], unit, 1)
        constants[..., 1] *= np.where(self._is_place[sides], unit, 1)
        is_law = (code < 0) & (sides != NONE)
        return np.where(sides == NONE, 0, code), constants * is_law[..., None], factor.prod(axis=-1)


def _is_line(shape: Shape, maps: Sequence[FeatureMap]) -> bool:
    if shape.code < 0:
        return shape.name == "x"
    known = formulas(maps[shape.regulator])
    return known is not None and known[shape.code] == "x"


def _padded(rows: np.ndarray) -> np.ndarray:
    return np.pad(rows, [(0, 0), (0, 3 - rows.shape[1])], constant_values=NONE)
