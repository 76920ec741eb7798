"""One target's equation as a linear regression with independent errors.

Between two successive measurements of the target, Δ apart, with decay a and ρ = exp(-a Δ):

    y[i+1] - ρ y[i] = ∫ exp(-a (t[i+1] - s)) (b + F(x̂(s))) ds + e[i]

Each such step is a *row*. The errors e share observation noise with their neighbours, and also
carry process noise, the error of the equation itself. Their covariance is σ² C.

A dose adds its faded amount to the right side. A steady state y is one more row, after the steps:

    y - (1 - a τ) ȳ = τ (b + F(x̂)) + e

τ = 1/a is the time that the target takes to settle, so this is the step's limit for Δ → ∞. Where
there is next to no decay τ is capped. The row then says that the rate is zero, and y scatters about
the steady states' mean ȳ. It is always a density of y, so evidences compare between decays.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kode_pipeline.data.doses import Schedule
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.regression.covariance import Covariance

_FEWEST_ROWS = 3
# The cap on τ, in lengths of the longest experiment.
_LONGEST_SETTLING = 10.0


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
    holds: np.ndarray | None = None
    """(gap,) where the target's equation holds, if not everywhere. No row crosses other gaps."""
    doses: Schedule | None = None
    """Known jumps in the target."""

    def take(self, kept: np.ndarray) -> "Series":
        """With some of the measurements."""
        return replace(self, knot=self.knot[kept], value=self.value[kept], count=self.count[kept])

    @cached_property
    def time(self) -> np.ndarray:
        """(measurement,)"""
        return self.timeline.time[self.knot]

    @cached_property
    def start(self) -> np.ndarray:
        """(step,) the measurement at which each step starts; it ends at the next."""
        timeline = self.timeline
        joined = np.zeros(len(timeline.time), bool)
        joined[timeline.gap_start + 1] = True if self.holds is None else self.holds
        return np.flatnonzero(np.diff(np.cumsum(~joined)[self.knot]) == 0)

    @cached_property
    def steady(self) -> np.ndarray:
        """The measurements that are steady states. Their rows follow the steps."""
        return np.flatnonzero(np.isinf(self.time))

    @cached_property
    def experiment(self) -> np.ndarray:
        """(row,)"""
        return self.timeline.experiment[self.knot[np.r_[self.start, self.steady]]]

    @cached_property
    def spread(self) -> float:
        """The sd of the smoothed target, or of its measurements if that is flat."""
        return float(self.state.std() or self.value.std())

    @property
    def can_be_fitted(self) -> bool:
        """Whether there are rows enough, and any change, to learn an equation from."""
        return len(self.experiment) >= _FEWEST_ROWS and bool(np.ptp(self.value))

    @cached_property
    def length(self) -> np.ndarray:
        """(step,) Δ."""
        return self.time[self.start + 1] - self.time[self.start]

    @cached_property
    def span(self) -> float:
        """The longest time that one experiment's steps cover; a typical gap if there are none."""
        spans = np.bincount(self.experiment[: len(self.start)], self.length)
        return float(spans.max(initial=0)) or self.timeline.typical_gap

    @property
    def fixed_decay(self) -> float | None:
        """Steady states alone say nothing of rates, so their decay is 1 per typical gap."""
        return None if len(self.start) else 1 / self.timeline.typical_gap

    @cached_property
    def gaps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The gaps that lie in a step, that row, and the time from the gap's end to the row's."""
        timeline = self.timeline
        row_from = np.full(len(self.knot) + 1, -1)
        row_from[self.start + 1] = np.arange(len(self.start))
        row = row_from[np.searchsorted(self.knot, timeline.gap_start, side="right")]
        gap = np.flatnonzero(row >= 0)
        row_end = timeline.time[self.knot[self.start + 1]]
        return gap, row[gap], row_end[row[gap]] - timeline.time[timeline.gap_start[gap] + 1]

    @cached_property
    def parts(self) -> tuple[np.ndarray, np.ndarray]:
        """The gaps and then the steady states that lie in a row, numbered together; that row."""
        timeline, (gap, row, _) = self.timeline, self.gaps
        at_rest = len(timeline.gap) + np.searchsorted(timeline.steady, self.knot[self.steady])
        return np.r_[gap, at_rest], np.r_[row, len(self.start) + np.arange(len(at_rest))]

    def jumps(self, decay: float) -> np.ndarray:
        """(step,) what is left at each step's end of the doses within it."""
        if self.doses is None:
            return np.zeros(len(self.start))
        knot, ends = self.doses.knot_before(self.timeline), self.knot[self.start + 1]
        step = np.searchsorted(ends, knot, side="right")
        inside = np.append(self.knot[self.start], np.inf)[step] <= knot
        since = self.timeline.time[ends[step[inside]]] - self.doses.time[inside]
        left = self.doses.amount[inside] * np.exp(-decay * since)
        return np.bincount(step[inside], left, len(self.start))


def faded_length(length: np.ndarray | float, rate: float) -> np.ndarray:
    """∫ exp(-rate s) ds from 0 to `length`."""
    return -np.expm1(-rate * np.asarray(length)) / rate if rate else np.asarray(length)


class Regression:
    """The whitened rows: `response` = b `constant` + `columns`(F at the nodes) + N(0, σ² I).

    Rows and nodes are the last axis of every array. Experiments do not mix: a whitened row
    belongs to the experiment `series.experiment` names.
    """

    def __init__(self, series: Series, noise: Noise, errors: Errors = _PLAIN) -> None:
        if series.fixed_decay:
            noise = noise._replace(decay=series.fixed_decay)
        self.series, self.noise = series, noise
        start, steady, decay = series.start, series.steady, noise.decay
        self.retention = np.exp(-decay * series.length)
        """(step,) ρ."""
        self.jumps = series.jumps(decay)
        """(step,) the doses' part, which the response is without."""
        self.observation_variance = variance = 1 / series.count
        """(measurement,) relative to σ²."""
        self.settling_time = 1 / max(decay, 1 / (_LONGEST_SETTLING * series.span))
        """τ"""
        changes = series.value[start + 1] - self.retention * series.value[start] - self.jumps
        constant, unit = faded_length(series.length, decay), series.timeline.typical_gap
        spans = faded_length(series.length, 2 * decay) / faded_length(unit, 2 * decay)
        diagonal = variance[start + 1] + self.retention**2 * variance[start]
        beside = -(self.retention * variance[start])[1:] * (np.diff(start) == 1)
        if len(steady):
            states, times = series.value[steady], np.full(len(steady), self.settling_time)
            unexplained = 1 - decay * times
            changes = np.concatenate([changes, states - unexplained * states.mean()])
            constant = np.concatenate([constant, times])
            # An error in the rate, as large as over a typical gap, acts for all that time.
            spans = np.concatenate([spans, (times / faded_length(unit, decay)) ** 2])
            # Without decay that is all of a row's error, so it needs to be there without drift too.
            least = (unexplained * times / unit) ** 2
            diagonal = np.concatenate([diagonal, variance[steady] + least])
            beside = np.concatenate([beside, np.zeros(len(diagonal) - 1 - len(beside))])

        self.spans = spans
        """(row,) the process noise that builds up in each row, relative to a typical gap's."""
        self.process_variance = noise.drift * self.spans
        """(row,) relative to σ²."""
        diagonal += self.process_variance
        lasting = errors.correlated * self.spans if errors.correlated else None
        covariance = Covariance(
            diagonal + errors.extra, beside, lasting, errors.correlation, errors.weight
        )
        self.whiten, self.whiten_transposed = covariance.whiten, covariance.whiten_transposed
        self.log_jacobian = covariance.log_jacobian
        self.response, self.constant = self.whiten(np.array([changes, constant]))

    @cached_property
    def node_weights(self) -> np.ndarray:
        """(part of a row, node) quadrature weights with the decay in them.

        They are scaled to be exact for a constant, however fast the decay is.
        """
        timeline, decay = self.series.timeline, self.noise.decay
        gap, _, remaining = self.series.gaps
        points, weights = timeline.rule
        length = timeline.gap[gap]
        shape = weights[:, None] * np.exp(np.outer(decay * (points - points[-1]), length))
        total = faded_length(length, decay) * np.exp(-decay * remaining)
        at_rest = np.full((len(self.series.steady), len(weights)), weights * self.settling_time)
        return np.concatenate([(shape * (total / shape.sum(axis=0))).T, at_rest])

    def integrate(self, at_nodes: np.ndarray) -> np.ndarray:
        """(..., node) → (..., row): the integral in the row's equation."""
        (part, row), size = self.series.parts, self.series.timeline.nodes_per_gap
        by_part = at_nodes.reshape(*at_nodes.shape[:-1], at_nodes.shape[-1] // size, size)
        if len(part) < by_part.shape[-2]:
            by_part = by_part[..., part, :]
        sums = by_part[..., 0] * self.node_weights[:, 0]
        for node in range(1, size):
            sums += by_part[..., node] * self.node_weights[:, node]
        if len(part) == len(self.constant):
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
        (part, row), timeline = self.series.parts, self.series.timeline
        result = np.zeros(len(timeline.node_knot)).reshape(-1, timeline.nodes_per_gap)
        result[part] = self.node_weights * rows[row, None]
        return result.ravel()

    def without_constant(self, whitened: np.ndarray) -> np.ndarray:
        """(..., row) with the free intercept b projected out."""
        along = whitened @ self.constant / (self.constant @ self.constant)
        return whitened - along[..., None] * self.constant
