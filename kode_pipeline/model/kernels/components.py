"""Components and their features at the nodes.

A component is a row (first, second) of regulator numbers: first < second for a pair, and second
is NONE for a main effect. Regulators are the variables followed by the inputs.
"""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

NONE = -1


def main_effects(regulators: np.ndarray) -> np.ndarray:
    """(len(regulators), 2)"""
    return np.column_stack([regulators, np.full(len(regulators), NONE)]).astype(int)


def candidates(target: int, allowed: np.ndarray, is_input: np.ndarray, pairs: str) -> np.ndarray:
    """(component, 2) one target's main effects, then its pairs. Two inputs never pair."""
    regulators = np.flatnonzero(allowed | (np.arange(len(allowed)) == target))
    states, inputs = regulators[~is_input[regulators]], regulators[is_input[regulators]]
    first, second = {
        "all": (states, regulators),
        "self": (np.array([target]), regulators),
        "inputs": (states, inputs),
        "none": (states[:0], states[:0]),
    }[pairs]
    wanted = first[:, None] != second if pairs == "self" else first[:, None] < second
    rows, columns = np.nonzero(wanted)
    low, high = np.minimum(first[rows], second[columns]), np.maximum(first[rows], second[columns])
    return np.r_[main_effects(regulators), np.column_stack([low, high])]


def within(components: np.ndarray, support: np.ndarray, target: int, count: int) -> np.ndarray:
    """(component,) whether each has only the target and regulators that `support` has already.

    `count` is the number of regulators.
    """
    # The spare last place stands for the -1 of the main effects.
    present = np.zeros(count + 1, bool)
    present[[*support.ravel(), target, NONE]] = True
    return present[components[:, 0]] & present[components[:, 1]]


def block_width(rank: int, pair_rank: int) -> int:
    """The columns that a component takes. Narrower ones are padded with zeros."""
    return max(rank, pair_rank**2)


def blocks(
    left: np.ndarray, right: np.ndarray, is_pair: np.ndarray, rank: int, pair_rank: int
) -> np.ndarray:
    """(component, width, point) features, from those of each side (component, feature, point).

    A main effect has the first `rank` of its left side. A pair has the products of the first
    `pair_rank` of each side, with the right side's index running fastest.
    """
    result = np.zeros((len(left), block_width(rank, pair_rank), left.shape[-1]))
    result[~is_pair, :rank] = left[~is_pair, :rank]
    products = left[is_pair, :pair_rank, None] * right[is_pair, None, :pair_rank]
    result[is_pair, : pair_rank**2] = products.reshape(len(products), pair_rank**2, left.shape[-1])
    return result


@dataclass(frozen=True)
class NodeFeatures:
    """The features of all regulators along the smoothed trajectories.

    They are 0, their mean, in an experiment that never measured the regulator.
    """

    value: np.ndarray
    """(regulator, feature, node)"""
    slope: np.ndarray
    """(regulator, feature, node) the derivative by the regulator."""
    rank: int
    pair_rank: int
    derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)
    """A place for what a solver works out from the features once and uses for every target."""

    @property
    def width(self) -> int:
        """Columns per component."""
        return block_width(self.rank, self.pair_rank)

    @property
    def used(self) -> np.ndarray:
        """(regulator, feature, node) as many features as a main effect or a pair's side takes."""
        return self.value[:, : max(self.rank, self.pair_rank)]

    def of(self, components: np.ndarray) -> np.ndarray:
        """(component, width, node)"""
        first, second = components.T
        return self._blocks(self.value[first], self.value[second], second)

    def slopes(self, components: np.ndarray, regulator: int) -> np.ndarray:
        """(component, width, node) the derivative of `of` by one regulator."""
        first, second = components.T
        left, right = self.value[first], self.value[second]
        left[first == regulator] = right[second == regulator] = self.slope[regulator]
        left[(first != regulator) & (second != regulator)] = 0
        return self._blocks(left, right, second)

    def _blocks(self, left: np.ndarray, right: np.ndarray, second: np.ndarray) -> np.ndarray:
        return blocks(left, right, second != NONE, self.rank, self.pair_rank)

    @cached_property
    def sides(self) -> np.ndarray:
        """(regulator, pair_rank, node) the features from which pairs are formed."""
        return np.ascontiguousarray(self.value[:, : self.pair_rank])

    def correlate(self, components: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(component, width) `of(components) @ weights`, without forming any pair."""
        return _all_sums(self.value[:, : self.rank], self.sides, components, weights, self.width)

    def mean_squares(self, components: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(component, width) `of(components)**2 @ weights`, without forming any pair."""
        mains = self.value[:, : self.rank] ** 2
        return _all_sums(mains, self.sides**2, components, weights, self.width)


def _all_sums(
    mains: np.ndarray, sides: np.ndarray, components: np.ndarray, weights: np.ndarray, width: int
) -> np.ndarray:
    """All pairs come from one matrix product, Φ diag(weights) Φᵀ."""
    first, second = components.T
    is_pair = second != NONE
    result = np.zeros((len(components), width))
    result[~is_pair, : mains.shape[1]] = (mains @ weights)[first[~is_pair]]
    if not is_pair.any():
        return result
    first, second = first[is_pair], second[is_pair]
    if not (paired := np.bincount(np.r_[first, second], minlength=len(sides)) > 0).all():
        number = paired.cumsum() - 1
        sides, first, second = sides[paired], number[first], number[second]
    count, rank, nodes = sides.shape
    # Rows are needed for one side of each pair only: take the regulator that is in more pairs.
    uses = np.bincount(np.r_[first, second], minlength=count)
    flip = uses[second] > uses[first]
    rows, row = np.unique(np.where(flip, second, first), return_inverse=True)
    table = (sides[rows] * weights).reshape(-1, nodes) @ sides.reshape(-1, nodes).T
    sums = table.reshape(len(rows), rank, count, rank)[row, :, np.where(flip, first, second)]
    sums[flip] = sums[flip].transpose(0, 2, 1)
    result[is_pair, : rank**2] = sums.reshape(len(sums), -1)
    return result
