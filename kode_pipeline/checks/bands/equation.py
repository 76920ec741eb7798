"""One target's fitted equation, stepped from each knot to the next whether measured or not."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.kalman import Kalman
from kode_pipeline.inference.regression.likelihood import Posterior, Products
from kode_pipeline.inference.regression.rows import Noise, Regression, Series, faded_length
from kode_pipeline.model.kernels.components import NodeFeatures

_DIFFUSE = 1e12
# An unmeasured start has a prior this many sd of the variable wide.
_START_WIDTH = 2.0


class Band(NamedTuple):
    """fit ± cutoff · standard_error, each (knot,) on the modelling scale."""

    fit: np.ndarray
    standard_error: np.ndarray
    cutoff: np.ndarray | float
    noise_sd: float
    family: str = "selected"
    family_size: int = 1


@dataclass(frozen=True)
class Equation:
    """A target's data with the model's equation for it.

    A knot to which the equation does not lead is a *start*, and only its own measurement tells of
    it: the first of an experiment, a steady state, or one where the target is overridden.
    """

    target: int
    series: Series
    smoothed: np.ndarray
    """(knot,) the smoother's values; the variable's mean where there are none."""
    values: np.ndarray
    """(knot,) the means of the replicates, filled up with `smoothed`."""
    count: np.ndarray
    """(knot,) replicates, which is the precision of `values` relative to 1/σ²."""
    scatter: float
    """The sum of squares of the replicates about their means."""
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
    variance: np.ndarray | float = 1.0
    """(knot,) of one measurement, relative to σ², if the noise depends on the level."""

    @cached_property
    def steps(self) -> Regression:
        """The regression that has a row for every gap in which the equation holds."""
        knot = np.flatnonzero(np.isfinite(self.series.timeline.time))
        value, count = self.values[knot], np.maximum(self.count[knot], 1)
        return Regression(replace(self.series, knot=knot, value=value, count=count), self.noise)

    @cached_property
    def ends(self) -> np.ndarray:
        """(step,) the knot at which each of those ends."""
        return self.steps.series.knot[self.steps.series.start + 1]

    @cached_property
    def constant(self) -> np.ndarray:
        """(step,) the change that an intercept of 1 causes."""
        return faded_length(self.steps.series.length, self.noise.decay)

    @property
    def repeats(self) -> float:
        """The degrees of freedom of `scatter`."""
        return float(np.maximum(self.count - 1, 0).sum())

    @cached_property
    def informative(self) -> np.ndarray:
        """The knots from which σ and the process noise can be learned.

        A start's measurement only fixes its level. One that repeats the last exactly, as in a run
        of zeros or at a limit of detection, would claim that there is no noise.
        """
        series = self.series
        ends, changed = series.start + 1, np.diff(series.value)[series.start] != 0
        knots = series.knot[ends[changed] if changed.any() else ends]
        return knots[self.count[knots] > 0]

    @cached_property
    def spread(self) -> float:
        """The sd of the measurements."""
        return float(self.series.value.std()) or 1.0

    def at_ends(self, by_step: np.ndarray, at_starts: np.ndarray | float = 0.0) -> np.ndarray:
        """(..., step) → (..., knot): each at its step's end, and `at_starts` (knot,) elsewhere."""
        result = np.empty((*by_step.shape[:-1], len(self.count)))
        result[...] = at_starts
        result[..., self.ends] = by_step
        return result

    def kalman(self, retention: np.ndarray, process: np.ndarray, noise_sd: float) -> Kalman:
        """From arrays (step,). A measured start is free; `noise_sd` is a rough value of σ."""
        unmeasured = (_START_WIDTH * self.spread / max(noise_sd, 1e-6 * self.spread)) ** 2
        start = np.where(self.count > 0, _DIFFUSE, unmeasured)
        return Kalman(
            self.at_ends(retention), self.at_ends(process, start), self.count / self.variance
        )


def posterior(
    design: np.ndarray, response: np.ndarray, penalty: float, scatter: float = 0, freedom: float = 1
) -> tuple[Posterior, np.ndarray]:
    """That of a free intercept and penalised columns (column, knot), and its units (column,)."""
    gram, penalties = design @ design.T, penalty * (np.arange(len(design)) > 0)
    # The relative part keeps collinear columns apart when the data are free of noise.
    root = (penalties + 1e-12 * gram.diagonal()) ** -0.5
    total = response @ response + scatter
    return Posterior(Products(gram, design @ response, total, freedom, np.log(root[0])), root), root
