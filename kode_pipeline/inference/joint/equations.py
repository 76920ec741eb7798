"""One chain's present equations, and their linearisation about its states."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.grid import Grid
from kode_pipeline.inference.joint.sampler import EMPTY
from kode_pipeline.inference.joint.terms import Terms, Values

_STEP = 1e-4


@dataclass
class Slots:
    """The terms of all equations. Arrays are (target, slot), in sds and typical gaps."""

    term: np.ndarray
    coefficient: np.ndarray
    mean: np.ndarray
    """Of the coefficient's prior."""
    variance: np.ndarray
    size: np.ndarray
    """The coefficient with which the term would be as large as its target's speed."""
    partner: np.ndarray
    """The equation with which the term shares its constant, or EMPTY."""
    ratio: np.ndarray
    """The coefficient over the partner's."""
    estimate: np.ndarray
    """The coefficient by this equation's data alone."""
    uncertainty: np.ndarray
    """The variance of that."""
    z: np.ndarray
    """(term, 3, 2) the constants of all terms, as `Terms` takes them."""
    occam: np.ndarray
    """(term,) the log of the share of its constants' prior that the data leave a present term."""

    @classmethod
    def empty(cls, terms: Terms, targets: int, slots: int) -> "Slots":
        """Equations without terms."""
        none, zero = np.full((targets, slots), EMPTY), np.zeros((targets, slots))
        return cls(
            term=none.copy(),
            coefficient=zero.copy(),
            mean=zero.copy(),
            variance=zero + 1,
            size=zero + 1,
            partner=none,
            ratio=zero.copy(),
            estimate=zero,
            uncertainty=zero + np.inf,
            z=np.zeros(terms.free.shape),
            occam=np.zeros(len(terms)),
        )


class Columns(NamedTuple):
    """The derivatives of the rates by the equations' parameters.

    There is a column for each filled slot, and then one for each free constant of each of those.
    """

    target: np.ndarray
    """(column,)"""
    slot: np.ndarray
    """(column,)"""
    filled: int
    """The number of the first kind."""
    constant: np.ndarray
    """(column of the second kind,) its place in the flat `Slots.z`."""
    values: Values
    """Only the slopes of the first kind mean anything."""

    @classmethod
    def of(cls, slots: Slots, terms: Terms, x: np.ndarray) -> "Columns":
        """At x (regulator, point)."""
        target, slot = np.nonzero(slots.term != EMPTY)
        term = slots.term[target, slot]
        owner, side, which = np.nonzero(terms.free[term])
        every = np.r_[np.arange(len(term)), owner]
        z = slots.z[term[every]]
        z[len(term) + np.arange(len(owner)), side, which] += _STEP
        values = terms.at(term[every], z, x)
        if len(owner):
            factor = slots.coefficient[target, slot][owner, None] / _STEP
            values.value[len(term) :] = factor * (values.value[len(term) :] - values.value[owner])
        constant = (term[owner] * 3 + side) * 2 + which
        return cls(target[every], slot[every], len(term), constant, values)

    def field(self, coefficients: np.ndarray, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """The rates (segment, point, target) and their Jacobian, with each segment's own
        `coefficients` (segment, filled)."""
        (segments, points, count), values = grid.value.shape, self.values
        weight = np.repeat(coefficients.T, points, axis=1)
        into = np.eye(count)[self.target[: self.filled]]
        rates = (weight * values.value[: self.filled]).T @ into
        entries = np.searchsorted(values.term, self.filled)
        column = values.term[:entries]
        jacobian = np.zeros((count * count, segments * points))
        place = self.target[column] * count + values.variable[:entries]
        np.add.at(jacobian, place, weight[column] * values.slope[:entries])
        return rates.reshape(grid.value.shape), jacobian.T.reshape(segments, points, count, count)
