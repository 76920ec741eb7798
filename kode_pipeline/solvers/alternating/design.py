"""The paper's regression: one row a measurement, centred within each experiment.

The whitened rows of `Regression` give the same loss, but they mix measurements, and the paper's
cross-validation holds out measurements.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from kode_pipeline.kernels.components import NONE
from kode_pipeline.regression.problem import Problem

MOST_HELD = 25_000_000
"""Numbers in an array that is kept for speed alone. Larger ones are formed piece by piece."""
_PIECE = 500_000


class Design:
    """Ψ_m for all components. Targets with the same candidates and sampling can share it."""

    def __init__(self, problem: Problem) -> None:
        series, timeline = problem.series, problem.series.timeline
        self._problem, self.components = problem, problem.components
        self.root_count = np.sqrt(series.count)
        """(measurement,) a mean of replicates weighs as much as they do together."""
        self.first = np.flatnonzero(np.diff(timeline.experiment[series.knot], prepend=-1))
        """(experiment,) its first measurement."""
        self._sizes = np.diff(self.first, append=len(series.knot))
        self.freedom = len(series.start) - 1
        """The measurements, less the experiments' levels and the constant b."""

        gap, per_gap = series.gaps[0], timeline.nodes_per_gap
        nodes = (gap[:, None] * per_gap + np.arange(per_gap)).ravel()
        self.features = problem.features
        if len(nodes) < len(timeline.node_knot):
            # Contiguous, and without the slopes that nothing here needs.
            value = np.ascontiguousarray(self.features.value[..., nodes])
            self.features = replace(self.features, value=value, slope=value[..., :0])
        self._node_weights = np.outer(timeline.gap[gap], timeline.rule[1]).ravel()
        self._row_nodes = np.flatnonzero(np.diff(np.repeat(series.gaps[1], per_gap), prepend=-1))
        self._row_end = series.start + 1
        self._node_end = np.repeat(self._row_end[series.gaps[1]], per_gap)
        self.constant = self.integrate(np.ones(len(nodes)))
        """(measurement,) the paper's B."""

    def __len__(self) -> int:
        return len(self.root_count)

    def serves(self, problem: Problem) -> bool:
        """Whether another target has this very design."""
        ours = self._problem
        return (
            problem.features is ours.features
            and problem.series.timeline is ours.series.timeline
            and np.array_equal(problem.series.knot, ours.series.knot)
            and np.array_equal(problem.series.count, ours.series.count)
            and np.array_equal(problem.components, ours.components)
        )

    def centre(self, values: np.ndarray) -> np.ndarray:
        """(..., measurement) less each experiment's mean, and weighted."""
        count = self.root_count**2
        sums = np.add.reduceat(values * count, self.first, axis=-1)
        means = sums / np.add.reduceat(count, self.first)
        return (values - np.repeat(means, self._sizes, axis=-1)) * self.root_count

    def integrate(self, at_nodes: np.ndarray) -> np.ndarray:
        """(..., node) → (..., measurement): ∫ {T_i(t) - T̄(t)} f(t) dt."""
        steps = np.zeros((*at_nodes.shape[:-1], len(self)))
        weighted = at_nodes * self._node_weights
        steps[..., self._row_end] = np.add.reduceat(weighted, self._row_nodes, axis=-1)
        # What the sum carries over from earlier experiments is a level, which centring removes.
        return self.centre(np.cumsum(steps, axis=-1))

    def correlate(self, vector: np.ndarray) -> np.ndarray:
        """(component, width) Ψ_mᵀ vector for all components, without forming any."""
        centred = self.centre(vector / self.root_count) * self.root_count
        onwards = np.cumsum(centred[::-1])[::-1]
        return self.features.correlate(
            self.components, onwards[self._node_end] * self._node_weights
        )

    def columns(self, chosen: np.ndarray) -> np.ndarray:
        """(chosen, width, measurement) Ψ_mᵀ."""
        return self._form(self.components[chosen]) if self._held is None else self._held[chosen]

    def combine(self, coefficients: np.ndarray, chosen: np.ndarray | None = None) -> np.ndarray:
        """(chosen, measurement) Ψ_m coefficients_m, from `coefficients` (component, width)."""
        if self._held is not None:
            index = slice(None) if chosen is None else chosen
            return (coefficients[index, None] @ self._held[index])[:, 0]
        chosen = np.arange(len(self.components)) if chosen is None else chosen
        result = np.empty((len(chosen), len(self)))
        for piece in self._pieces(len(chosen)):
            at_nodes = self.features.of(self.components[chosen[piece]])
            result[piece] = self.integrate((coefficients[chosen[piece], None] @ at_nodes)[:, 0])
        return result

    def gram(self, weights: np.ndarray) -> np.ndarray:
        """(measurement, measurement) Σ_m weights_m Ψ_m Ψ_mᵀ."""
        is_pair = self.components[:, 1] != NONE
        pairs, pair_weights = self.components[is_pair], weights[is_pair]
        regulators = np.unique(pairs)
        # The shortcut pays when nearly all pairs of these regulators are there with one weight.
        if len(pairs) <= len(regulators) ** 2 // 3 or np.ptp(pair_weights) > 0:
            return self._sum_of_grams(self.components, weights)
        mains = self._sum_of_grams(self.components[~is_pair], weights[~is_pair])
        return mains + pair_weights[0] * self._gram_of_pairs(regulators, pairs)

    def _gram_of_pairs(self, regulators: np.ndarray, pairs: np.ndarray) -> np.ndarray:
        """With S = Σ_k K_k, all pairs sum to (S∘S - Σ_k K_k∘K_k)/2. Absent ones are taken off."""
        sides = self.features.sides[regulators].reshape(-1, len(self._node_weights))
        half = np.empty((sides.shape[1], len(self)))
        for piece in self._pieces(len(half)):
            half[piece] = self.integrate((sides[:, piece].T @ sides) ** 2)
        absent = np.triu(np.ones((len(regulators),) * 2, bool))
        absent[tuple(np.searchsorted(regulators, pairs).T)] = False
        surplus = regulators[np.argwhere(absent)]
        shares = np.where(surplus[:, 0] == surplus[:, 1], 0.5, 1.0)
        return self.integrate(half.T) / 2 - self._sum_of_grams(surplus, shares)

    def _sum_of_grams(self, components: np.ndarray, weights: np.ndarray) -> np.ndarray:
        components, root = components[weights > 0], np.sqrt(weights[weights > 0])
        total = np.zeros((len(self), len(self)))
        for piece in self._pieces(len(components)):
            scaled = self._form(components[piece]) * root[piece, None, None]
            scaled = scaled.reshape(-1, len(self))
            total += scaled.T @ scaled
        return total

    @cached_property
    def _held(self) -> np.ndarray | None:
        shape = (len(self.components), self.features.width, len(self))
        if np.prod(shape) > MOST_HELD:
            return None
        held = np.empty(shape)
        for piece in self._pieces(len(held)):
            held[piece] = self._form(self.components[piece])
        return held

    def _form(self, components: np.ndarray) -> np.ndarray:
        return self.integrate(self.features.of(components))

    def _pieces(self, count: int) -> Iterator[slice]:
        size = max(_PIECE // (self.features.width * len(self._node_weights)), 16)
        return (slice(start, start + size) for start in range(0, count, size))
