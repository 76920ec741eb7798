"""The times of all experiments: knots, the gaps between them and the quadrature nodes inside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Timeline:
    """A *knot* is a distinct time of one experiment, and a *gap* lies between two in a row.

    Each gap holds the same number of Gauss-Legendre *nodes*; they are numbered gap by gap.
    A steady state is a knot at the time inf. It is at the end of no gap, but has as many nodes as
    one, all alike. These follow those of the gaps.
    """

    time: np.ndarray
    """(knot,)"""
    experiment: np.ndarray
    """(knot,) numbers from 0, in order."""
    knot_of_sample: np.ndarray
    """(sample,)"""
    nodes_per_gap: int

    @classmethod
    def of(cls, time: np.ndarray, experiment: np.ndarray, nodes_per_gap: int) -> "Timeline":
        """From samples that are sorted by experiment and time."""
        new_experiment = np.r_[True, experiment[1:] != experiment[:-1]]
        new_knot = new_experiment | np.r_[True, time[1:] != time[:-1]]
        number = np.cumsum(new_experiment) - 1
        return cls(time[new_knot], number[new_knot], np.cumsum(new_knot) - 1, nodes_per_gap)

    @cached_property
    def gap_start(self) -> np.ndarray:
        """(gap,) the knot at which each gap starts."""
        return np.flatnonzero((np.diff(self.experiment) == 0) & np.isfinite(self.time[1:]))

    @cached_property
    def steady(self) -> np.ndarray:
        """The knots that are steady states."""
        return np.flatnonzero(np.isinf(self.time))

    @cached_property
    def since_start(self) -> np.ndarray:
        """(knot,) the time since the experiment's first knot; inf at a steady state."""
        began = self.time[np.searchsorted(self.experiment, self.experiment)]
        return self.time - np.where(np.isfinite(began), began, 0)

    @cached_property
    def gap(self) -> np.ndarray:
        """(gap,) lengths."""
        return self.time[self.gap_start + 1] - self.time[self.gap_start]

    @cached_property
    def typical_gap(self) -> float:
        """The median gap: the unit in which rates and bandwidths are set. 1 without gaps."""
        return float(np.median(self.gap)) if len(self.gap) else 1.0

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The Gauss-Legendre points and weights on [0, 1]."""
        points, weights = np.polynomial.legendre.leggauss(self.nodes_per_gap)
        return (points + 1) / 2, weights / 2

    @cached_property
    def node_knot(self) -> np.ndarray:
        """(node,) the knot before each node, or its steady state."""
        return np.repeat(np.r_[self.gap_start, self.steady], self.nodes_per_gap)

    @cached_property
    def node_time(self) -> np.ndarray:
        """(node,)"""
        lengths = np.pad(self.gap, (0, len(self.steady)))
        return self.time[self.node_knot] + np.outer(lengths, self.rule[0]).ravel()

    @cached_property
    def node_share(self) -> np.ndarray:
        """(node,) weights for a mean in which every gap and steady state counts alike."""
        count = len(self.gap) + len(self.steady)
        return np.tile(self.rule[1], count) / count

    @cached_property
    def gap_share(self) -> np.ndarray:
        """(node,) the same over the gaps alone."""
        share = self.node_share * np.isfinite(self.node_time)
        return share / (share.sum() or 1)

    @cached_property
    def first_sample(self) -> np.ndarray:
        """(knot,) the first of each knot's replicates."""
        return np.flatnonzero(np.diff(self.knot_of_sample, prepend=-1))

    def average(
        self, values: np.ndarray, weight: np.ndarray | float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean (0 if there is none) and the count of each knot's measured replicates.

        A sample counts as `weight` of a replicate.
        """
        measured = np.isfinite(values)
        count = np.add.reduceat(np.where(measured, weight, 0.0), self.first_sample)
        total = np.add.reduceat(np.where(measured, values, 0.0) * weight, self.first_sample)
        return total / np.where(count > 0, count, 1), count

    def gap_means(self, at_nodes: np.ndarray) -> np.ndarray:
        """(node,) → (gap then steady state,) the mean over each."""
        return at_nodes.reshape(-1, self.nodes_per_gap) @ self.rule[1]

    def at_nodes(self, at_knots: np.ndarray, linear: bool) -> np.ndarray:
        """Carry values (knot, k) to the nodes, held or along straight lines."""
        held = at_knots[self.node_knot]
        if not linear:
            return held
        progress = np.resize(self.rule[0], len(held))[:, None]
        return held + progress * (at_knots[self.node_knot + np.isfinite(self.node_time)] - held)
