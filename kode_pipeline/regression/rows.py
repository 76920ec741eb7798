"""One target's equation as a linear regression with independent errors.

Between two successive measurements of the target, Δ apart, with decay a and ρ = exp(-a Δ):

    y[i+1] - ρ y[i] = ∫ exp(-a (t[i+1] - s)) (b + F(x̂(s))) ds + e[i]

Each such step is a *row*. The errors e share observation noise with their neighbours, and also
carry process noise, the error of the equation itself. Their covariance is σ² C.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.regression.covariance import Covariance


class Noise(NamedTuple):
    """What shapes the rows and their errors. With all at zero the loss is the paper's."""

    decay: float = 0.0
    """a, per unit of time."""
    drift: float = 0.0
    """The variance of the process noise over a typical gap, relative to σ²."""


class Errors(NamedTuple):
    """Refinements of the rows' errors, relative to σ². Arrays are (row,)."""

    extra: np.ndarray | float = 0.0
    """The variance of a further, independent error."""
    correlated: float = 0.0
    """The variance over a typical gap of process noise that lasts from row to row,"""
    correlation: np.ndarray | float = 0.0
    """with this correlation (row - 1,) between neighbours."""
    weight: np.ndarray | float = 1.0
    """Multiplies the whitened rows."""


_PLAIN = Errors()


@dataclass(frozen=True)
class Series:
    """One target's measurements, averaged over replicates. A missing value joins two gaps."""

    timeline: Timeline
    knot: np.ndarray
    """(measurement,) the knots at which the target was measured."""
    value: np.ndarray
    """(measurement,)"""
    count: np.ndarray
    """(measurement,) replicates."""
    state: np.ndarray
    """(node,) the smoothed target; its mean where it is unknown."""
    slope: np.ndarray
    """(node,) the derivative of `state`."""
    noise_sd: float
    """The smoother's estimate; near zero if the smoother interpolates."""
    leverage: float

    @cached_property
    def start(self) -> np.ndarray:
        """(row,) the measurement at which each row starts; it ends at the next."""
        experiment = self.timeline.experiment[self.knot]
        return np.flatnonzero(experiment[1:] == experiment[:-1])

    @cached_property
    def experiment(self) -> np.ndarray:
        """(row,)"""
        return self.timeline.experiment[self.knot[self.start]]

    @cached_property
    def length(self) -> np.ndarray:
        """(row,) Δ."""
        return np.diff(self.timeline.time[self.knot])[self.start]

    @cached_property
    def gaps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gaps that lie in a row, that row, and the time from the gap's end to the row's."""
        timeline = self.timeline
        row_from = np.full(len(self.knot) + 1, -1)
        row_from[self.start + 1] = np.arange(len(self.start))
        row = row_from[np.searchsorted(self.knot, timeline.gap_start, side="right")]
        gap = np.flatnonzero(row >= 0)
        row_end = timeline.time[self.knot[self.start + 1]]
        return gap, row[gap], row_end[row[gap]] - timeline.time[timeline.gap_start[gap] + 1]


def faded_length(length: np.ndarray | float, rate: float) -> np.ndarray:
    """∫ exp(-rate s) ds from 0 to `length`."""
    return -np.expm1(-rate * np.asarray(length)) / rate if rate else np.asarray(length)


class Regression:
    """The whitened rows: `response` = b `constant` + `columns`(F at the nodes) + N(0, σ² I).

    Rows and nodes are the last axis of every array. Experiments do not mix: a whitened row
    belongs to the experiment `series.experiment` names.
    """

    def __init__(self, series: Series, noise: Noise, errors: Errors = _PLAIN) -> None:
        self.series, self.noise = series, noise
        start, unit = series.start, series.timeline.typical_gap
        self.retention = np.exp(-noise.decay * series.length)
        """(row,) ρ."""
        self.observation_variance = 1 / series.count
        """(measurement,) relative to σ²."""
        fading = 2 * noise.decay
        self.spans = faded_length(series.length, fading) / faded_length(unit, fading)
        """(row,) the process noise that builds up in each row, relative to a typical gap's."""
        self.process_variance = noise.drift * self.spans
        """(row,) relative to σ²."""

        before, after = self.observation_variance[start], self.observation_variance[start + 1]
        diagonal = after + self.retention**2 * before + self.process_variance
        beside = -(self.retention * before)[1:] * (np.diff(start) == 1)
        lasting = errors.correlated * self.spans if errors.correlated else None
        covariance = Covariance(
            diagonal + errors.extra, beside, lasting, errors.correlation, errors.weight
        )
        self.whiten, self.whiten_transposed = covariance.whiten, covariance.whiten_transposed
        self.log_jacobian = covariance.log_jacobian
        self.measurement_variance = self.observation_variance
        self.drift_variance = self.process_variance

        steps = series.value[start + 1] - self.retention * series.value[start]
        both = self.whiten(np.array([steps, faded_length(series.length, noise.decay)]))
        self.response, self.constant = both

    @cached_property
    def node_weights(self) -> np.ndarray:
        """(gap in a row, node of the gap) quadrature weights with the decay in them.

        They are scaled to be exact for a constant, however fast the decay is.
        """
        timeline, decay = self.series.timeline, self.noise.decay
        gap, _, remaining = self.series.gaps
        points, weights = timeline.rule
        length = timeline.gap[gap]
        shape = weights[:, None] * np.exp(np.outer(decay * (points - points[-1]), length))
        total = faded_length(length, decay) * np.exp(-decay * remaining)
        return (shape * (total / shape.sum(axis=0))).T

    def integrate(self, at_nodes: np.ndarray) -> np.ndarray:
        """(..., node) → (..., row): the integral in the row's equation."""
        gap, row, _ = self.series.gaps
        timeline = self.series.timeline
        by_gap = at_nodes.reshape(*at_nodes.shape[:-1], len(timeline.gap), timeline.nodes_per_gap)
        if len(gap) < len(timeline.gap):
            by_gap = by_gap[..., gap, :]
        sums = by_gap[..., 0] * self.node_weights[:, 0]
        for node in range(1, timeline.nodes_per_gap):
            sums += by_gap[..., node] * self.node_weights[:, node]
        if len(gap) == len(self.retention):
            return sums
        return np.add.reduceat(sums, np.flatnonzero(np.diff(row, prepend=-1)), axis=-1)

    def columns(self, at_nodes: np.ndarray) -> np.ndarray:
        """(..., node) → (..., row): integrated and whitened."""
        return self.whiten(self.integrate(at_nodes))

    def carry_back(self, whitened: np.ndarray) -> np.ndarray:
        """(row,) → (node,): the u for which `columns(f) @ whitened == f @ u` for every f."""
        return self.spread(self.whiten_transposed(whitened))

    def spread(self, rows: np.ndarray) -> np.ndarray:
        """(row,) → (node,): the transpose of `integrate`."""
        gap, row, _ = self.series.gaps
        timeline = self.series.timeline
        result = np.zeros((len(timeline.gap), timeline.nodes_per_gap))
        result[gap] = self.node_weights * rows[row, None]
        return result.ravel()

    def without_constant(self, whitened: np.ndarray) -> np.ndarray:
        """(..., row) with the free intercept b projected out."""
        along = whitened @ self.constant / (self.constant @ self.constant)
        return whitened - along[..., None] * self.constant
