"""One target's fitted equation, stepped from each knot to the next whether measured or not."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.kernels.components import NodeFeatures
from kode_pipeline.regression.rows import Noise, Regression, Series, faded_length
from kode_pipeline.uncertainty.chain import Chain

_DIFFUSE = 1e12
# An unmeasured start has a prior this many sd of the variable wide.
_START_WIDTH = 2.0


def scatter(timeline: Timeline, measured: np.ndarray) -> np.ndarray:
    """(sample,) → (knot,): the sum of squares of the replicates about their mean."""
    deviation = measured - timeline.average(measured)[0][timeline.knot_of_sample]
    return np.bincount(timeline.knot_of_sample, np.nan_to_num(deviation) ** 2)


class Band(NamedTuple):
    """fit ± cutoff · standard_error, each (knot,) on the modelling scale."""

    fit: np.ndarray
    standard_error: np.ndarray
    cutoff: np.ndarray
    noise_sd: float
    family: str
    family_size: int


@dataclass(frozen=True)
class Equation:
    """A target's data with the model's equation for it."""

    target: int
    series: Series
    smoothed: np.ndarray
    """(knot,) the smoother's values; the variable's mean where there are none."""
    scatter: np.ndarray
    """(knot,) the sum of squares of the replicates about their mean."""
    features: NodeFeatures
    members: np.ndarray
    """(component, 2)"""
    weights: np.ndarray
    """(component, width) θ."""
    coefficients: np.ndarray
    """(component, width) β."""
    noise: Noise
    noise_sd: float
    regulators: dict[int, Series]
    """The other variables in the equation, by number. Inputs are exact, so not among them."""

    @cached_property
    def count(self) -> np.ndarray:
        """(knot,) replicates."""
        return np.bincount(self.series.knot, self.series.count, len(self.smoothed))

    @cached_property
    def values(self) -> np.ndarray:
        """(knot,) the measurements, filled up with the smoother's values."""
        values = self.smoothed.copy()
        values[self.series.knot] = self.series.value
        return values

    @cached_property
    def steps(self) -> Regression:
        """The regression that has a row for every gap."""
        knots, count = np.arange(len(self.values)), np.maximum(self.count, 1)
        filled = replace(self.series, knot=knots, value=self.values, count=count)
        return Regression(filled, self.noise)

    @cached_property
    def precision(self) -> np.ndarray:
        """(knot,) of each measurement, relative to 1/σ²."""
        return (self.count > 0) / self.steps.measurement_variance

    @cached_property
    def replicates(self) -> tuple[float, float]:
        """What the replicates say about σ²: a sum of squares and its degrees of freedom."""
        squares = self.scatter @ (self.precision / np.maximum(self.count, 1))
        return float(squares), float(self.count.sum() - len(self.series.knot))

    @cached_property
    def informative(self) -> np.ndarray:
        """The knots from which σ and the drift can be learned.

        An experiment's first measurement only fixes its level. One that repeats the last exactly,
        as in a run of zeros or at a limit of detection, would claim that there is no noise.
        """
        series = self.series
        ends, changed = series.start + 1, np.diff(series.value)[series.start] != 0
        return series.knot[ends[changed] if changed.any() else ends]

    @cached_property
    def is_start(self) -> np.ndarray:
        """(knot,) whether an experiment starts here."""
        return np.diff(self.series.timeline.experiment, prepend=-1) > 0

    @cached_property
    def constant(self) -> np.ndarray:
        """(gap,) the step that an intercept of 1 causes."""
        return faded_length(self.series.timeline.gap, self.noise.decay)

    @cached_property
    def spread(self) -> float:
        """The sd of the measurements."""
        return float(self.series.value.std()) or 1.0

    def at_ends(self, by_gap: np.ndarray, at_starts: np.ndarray | float = 0.0) -> np.ndarray:
        """(..., gap) → (..., knot): each at its gap's end, and `at_starts` (knot,) elsewhere."""
        result = np.empty((*by_gap.shape[:-1], len(self.is_start)))
        result[...] = at_starts
        result[..., ~self.is_start] = by_gap
        return result

    def chain(self, retention: np.ndarray, drift: np.ndarray, noise_sd: float) -> Chain:
        """From arrays (gap,). A measured start is free; `noise_sd` is a rough value of σ."""
        unmeasured = (_START_WIDTH * self.spread / max(noise_sd, 1e-6 * self.spread)) ** 2
        start = np.where(self.count > 0, _DIFFUSE, unmeasured)
        return Chain(self.at_ends(retention), self.at_ends(drift, start), self.precision)
