"""Sets of equations as sparse lists of terms, in memory and in a model's Dataset."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace

import numpy as np
import xarray as xr

from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.model.kernels.shapes import features_in_shapes, shape_count
from kode_pipeline.model.kernels.stored import feature_maps

BEST = "best"
"""The source of the equations that are printed, exported and solved by `simulate`."""

_STORED = {
    "intercept": ("draw_intercept", "draw", "target"),
    "decay": ("draw_decay", "draw", "target"),
    "source": ("draw_source", "draw"),
    "weight": ("draw_weight", "draw"),
    "written": ("draw_written", "draw", "written_constant"),
    "draw": ("term_draw", "term"),
    "target": ("term_target", "term"),
    "regulator": ("term_regulator", "term", "side"),
    "shape": ("term_shape", "term", "side"),
    "coefficient": ("term_coefficient", "term"),
    "constant": ("term_constant", "term", "side", "law_constant"),
}
_OF_TERMS = ("draw", "target", "regulator", "shape", "coefficient", "constant")
# `side` has two places in a stored model, so a third side is kept in variables of its own.
_THIRD = {"regulator": "third_regulator", "shape": "third_shape", "constant": "third_constant"}


@dataclass(frozen=True)
class Equations:
    """Each *draw* is an equation for every target, on the modelling scale:

        dx_j/dt = intercept_j - decay_j x_j + Σ_term coefficient · Π_side s(x_regulator)

    where each s is one of the regulator's shapes (`kernels.shapes`), a law with its own constants
    (`laws`), or 1 for the regulator NONE. A set has two sides or three.
    """

    intercept: np.ndarray
    """(draw, target)"""
    decay: np.ndarray
    """(draw, target)"""
    source: np.ndarray
    """(draw,) text: the fit from which each came."""
    weight: np.ndarray
    """(draw,) its share in a forecast."""
    draw: np.ndarray
    """(term,)"""
    target: np.ndarray
    """(term,)"""
    regulator: np.ndarray
    """(term, side) padded with NONE. One regulator may stand on several sides."""
    shape: np.ndarray
    """(term, side) the kernel's from 0 up, or a law from -2 down; 0 for the regulator NONE."""
    coefficient: np.ndarray
    """(term,)"""
    constant: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """(term, side, 2) a law's K and n; 0 for any other shape. May be left out without laws."""
    written: np.ndarray = field(default_factory=lambda: np.zeros(0))
    """(draw, constant) of the user's own formulas, whose rates `VectorField` adds."""

    def __post_init__(self) -> None:
        if self.constant.ndim == 1:
            object.__setattr__(self, "constant", np.zeros((*self.shape.shape, 2)))
        if self.written.ndim == 1:
            object.__setattr__(self, "written", np.zeros((len(self), 0)))

    def __len__(self) -> int:
        return len(self.weight)

    @classmethod
    def of(cls, model: xr.Dataset, maps: Sequence[FeatureMap] | None = None) -> "Equations":
        """A model's plausible equations, the best first. One of format 1 has only that."""
        if "draw_weight" in model:
            keys = {name: key for name, (key, *_) in _STORED.items() if key in model}
            arrays = {name: model[key].values for name, key in keys.items()}
            for name, key in _THIRD.items() if "third_shape" in model else ():
                arrays[name] = np.concatenate([arrays[name], model[key].values[:, None]], axis=1)
            stored = cls(**arrays)
            return replace(stored.where(stored.draw != NONE), source=stored.source.astype(str))
        member = model["member"].values
        target, slot = np.nonzero(member[..., 0] != NONE)
        return cls.of_components(
            maps or feature_maps(model),
            int(model.attrs["rank"]),
            model["intercept"].values[None],
            model["noise"].sel(noise_parameter="decay").values[None],
            np.column_stack([np.zeros_like(target), target, member[target, slot]]),
            model["coefficient"].values[target, slot],
            BEST,
        )

    @classmethod
    def of_components(
        cls,
        maps: Sequence[FeatureMap],
        rank: int,
        intercept: np.ndarray,
        decay: np.ndarray,
        places: np.ndarray,
        coefficients: np.ndarray,
        source: str,
    ) -> "Equations":
        """Equally weighted draws from components of centred features, multiplied out.

        `places` (component, 4) has the draw, the target and the two regulators of each, and
        `coefficients` (component, column) is in the order of `kernels.components.blocks`.
        """
        width = shape_count(maps, rank)
        # A last feature of 1 lets main effects take the form of pairs, with a spare regulator.
        sides = np.zeros((len(maps) + 1, rank + 1, width + 1))
        sides[:-1, :-1] = [features_in_shapes(each, rank, width) for each in maps]
        sides[:, -1, -1] = 1
        first, second = places[:, 2:].T
        tables, is_pair = np.zeros((len(places), rank + 1, rank + 1)), second != NONE
        tables[~is_pair, :-1, -1] = coefficients[~is_pair, :rank]
        if is_pair.any():
            tables[is_pair, :-1, :-1] = coefficients[is_pair, : rank**2].reshape(-1, rank, rank)
        products = sides[first].transpose(0, 2, 1) @ tables @ sides[second]
        component, left, right = np.nonzero(products)
        shape, count = np.column_stack([left, right]), len(intercept)
        return cls(
            intercept,
            decay,
            np.full(count, source),
            np.full(count, 1 / count),
            places[component, 0],
            places[component, 1],
            np.where(shape == width, NONE, places[component, 2:]),
            shape,
            products[component, left, right],
        ).collected()

    @classmethod
    def join(cls, sets: Sequence["Equations"]) -> "Equations":
        """The draws of several sets in a row, with the weights that they have."""
        firsts = np.cumsum([0, *map(len, sets)])
        sides = max(each.regulator.shape[1] for each in sets)
        moved = [
            replace(each.widened(sides), draw=each.draw + at)
            for each, at in zip(sets, firsts, strict=False)
        ]
        return cls(*(np.concatenate([getattr(e, f.name) for e in moved]) for f in fields(cls)))

    def plus(self, other: "Equations") -> "Equations":
        """With the rates of `other` added, draw by draw."""
        both = Equations.join([self, other])
        terms = {name: getattr(both, name) for name in _OF_TERMS} | {"draw": both.draw % len(self)}
        intercept, decay = self.intercept + other.intercept, self.decay + other.decay
        return replace(self, intercept=intercept, decay=decay, **terms)

    def widened(self, sides: int) -> "Equations":
        """The same with so many sides, of which the new ones are unused."""
        more = (0, 0), (0, sides - self.regulator.shape[1])
        return replace(
            self,
            regulator=np.pad(self.regulator, more, constant_values=NONE),
            shape=np.pad(self.shape, more),
            constant=np.pad(self.constant, (*more, (0, 0))),
        )

    def stored(self) -> dict[str, tuple[list[str], np.ndarray]]:
        """The variables of a model's Dataset."""
        arrays = {name: getattr(self, name) for name in _STORED}
        for name in _OF_TERMS:
            array = arrays[name].astype(float if name in ("coefficient", "constant") else np.int32)
            # netCDF takes a dimension of length 0 for an unlimited one.
            arrays[name] = (
                array if len(array) else np.full((1, *array.shape[1:]), NONE, array.dtype)
            )
        result = {key: (dimensions, arrays[name]) for name, (key, *dimensions) in _STORED.items()}
        for name, third in _THIRD.items():
            key, *dimensions = _STORED[name]
            result[key] = dimensions, arrays[name][:, :2]
            if (self.regulator[:, 2:] != NONE).any():
                result[third] = [dimensions[0], *dimensions[2:]], arrays[name][:, 2]
        if not self.written.size:
            del result["draw_written"]
        return result

    @property
    def parameters(self) -> np.ndarray:
        """The intercepts, the decays and the coefficients in a row."""
        return np.r_[self.intercept.ravel(), self.decay.ravel(), self.coefficient]

    def with_parameters(self, parameters: np.ndarray) -> "Equations":
        """The same terms with other `parameters`."""
        size = 2 * self.decay.size
        intercept, decay = parameters[:size].reshape(2, *self.decay.shape)
        return replace(self, intercept=intercept, decay=decay, coefficient=parameters[size:])

    def where(self, kept: np.ndarray) -> "Equations":
        """With some of the terms."""
        return replace(self, **{name: getattr(self, name)[kept] for name in _OF_TERMS})

    def take(self, draws: Sequence[int] | np.ndarray) -> "Equations":
        """Some of the draws, each at most once."""
        chosen, place = np.asarray(draws, int), np.full(len(self), NONE)
        place[chosen] = np.arange(len(chosen))
        own = self.where(place[self.draw] != NONE)
        kept = {name: getattr(self, name)[chosen] for name in _STORED if name not in _OF_TERMS}
        return replace(own, draw=place[own.draw], **kept)

    def collected(self) -> "Equations":
        """The same with like terms added up, and constant ones moved into the intercept."""
        absent = self.regulator == NONE
        shape = np.where(absent, 0, self.shape)
        constant = np.where(shape[..., None] < 0, self.constant, 0)
        last = np.where(absent, np.inf, self.regulator)
        order = np.lexsort([constant[..., 1], constant[..., 0], -shape, last], axis=1)
        sides = np.arange(len(order))[:, None], order
        terms = replace(
            self, regulator=self.regulator[sides], shape=shape[sides], constant=constant[sides]
        )
        keys = np.column_stack([self.draw, terms.kinds()])
        rank = np.lexsort(keys.T[::-1])
        firsts = np.flatnonzero(np.diff(keys[rank], axis=0, prepend=NONE).any(axis=1))
        sums, as_given = np.add.reduceat(self.coefficient[rank], firsts), np.argsort(rank[firsts])
        terms, sums = terms.where(rank[firsts[as_given]]), sums[as_given]
        plain, intercept = terms.regulator[:, 0] == NONE, self.intercept.astype(float)
        intercept[terms.draw[plain], terms.target[plain]] += sums[plain]
        return replace(terms, intercept=intercept, coefficient=sums).where(~plain & (sums != 0))

    def kinds(self) -> np.ndarray:
        """(term, key) rows that are equal for terms that differ only in draw and coefficient."""
        constants = self.constant.reshape(len(self.draw), 2 * self.shape.shape[1])
        laws = [constants] if (self.shape < 0).any() else []
        return np.column_stack([self.target, self.regulator, self.shape, *laws])

    def members(self) -> np.ndarray:
        """(term, side) each term's distinct regulators in rising order, padded with NONE."""
        last = np.iinfo(np.int32).max
        rising = np.sort(np.where(self.regulator == NONE, last, self.regulator), axis=1)
        rising[:, 1:][rising[:, 1:] == rising[:, :-1]] = last
        rising.sort(axis=1)
        return np.where(rising == last, NONE, rising)

    def by_target(self) -> list[np.ndarray]:
        """The numbers of each target's terms."""
        order = np.argsort(self.target, kind="stable")
        firsts = np.searchsorted(self.target[order], np.arange(1, self.decay.shape[1]))
        return np.split(order, firsts)

    def edges(self, regulators: int, columns: np.ndarray | None = None) -> np.ndarray:
        """(draw, target, regulator) whether a term has the regulator; or only some `columns`."""
        columns = np.arange(regulators) if columns is None else columns
        place = np.full(regulators + 1, NONE)
        place[columns] = np.arange(len(columns))
        result = np.zeros((*self.intercept.shape, len(columns) + 1), bool)
        result[self.draw[:, None], self.target[:, None], place[self.regulator]] = True
        return result[..., :-1]
