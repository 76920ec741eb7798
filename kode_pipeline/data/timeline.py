"""The times of all experiments: knots, the gaps between them and the quadrature nodes inside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Timeline:
    """A *knot* is a distinct time of one experiment, and a *gap* lies between two in a row.

    Each gap holds the same number of Gauss-Legendre *nodes*; they are numbered gap by gap.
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
        return np.flatnonzero(self.experiment[1:] == self.experiment[:-1])

    @cached_property
    def gap(self) -> np.ndarray:
        """(gap,) lengths."""
        return self.time[self.gap_start + 1] - self.time[self.gap_start]

    @cached_property
    def typical_gap(self) -> float:
        """The median gap: the unit in which rates and bandwidths are set."""
        return float(np.median(self.gap))

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The Gauss-Legendre points and weights on [0, 1]."""
        points, weights = np.polynomial.legendre.leggauss(self.nodes_per_gap)
        return (points + 1) / 2, weights / 2

    @cached_property
    def node_knot(self) -> np.ndarray:
        """(node,) the knot before each node."""
        return np.repeat(self.gap_start, self.nodes_per_gap)

    @cached_property
    def node_time(self) -> np.ndarray:
        """(node,)"""
        return self.time[self.node_knot] + np.outer(self.gap, self.rule[0]).ravel()

    @cached_property
    def node_share(self) -> np.ndarray:
        """(node,) weights for a mean along the trajectories in which every gap counts alike."""
        return np.tile(self.rule[1], len(self.gap)) / len(self.gap)

    @cached_property
    def first_sample(self) -> np.ndarray:
        """(knot,) the first of each knot's replicates."""
        return np.flatnonzero(np.diff(self.knot_of_sample, prepend=-1))

    def average(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean (0 if there is none) and the count of each knot's measured replicates."""
        measured = np.isfinite(values)
        count = np.add.reduceat(measured.astype(float), self.first_sample)
        total = np.add.reduceat(np.where(measured, values, 0.0), self.first_sample)
        return total / np.maximum(count, 1), count

    def gap_means(self, at_nodes: np.ndarray) -> np.ndarray:
        """(node,) → (gap,) the mean over each gap."""
        return at_nodes.reshape(len(self.gap), -1) @ self.rule[1]

    def at_nodes(self, at_knots: np.ndarray, linear: bool) -> np.ndarray:
        """Carry values (knot, k) to the nodes, held or along straight lines."""
        held = at_knots[self.node_knot]
        if not linear:
            return held
        progress = np.tile(self.rule[0], len(self.gap))[:, None]
        return held + progress * (at_knots[self.node_knot + 1] - held)
