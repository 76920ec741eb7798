"""The loop itself, as a base for solvers that differ in their penalty on θ."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field, PositiveFloat

from kode_pipeline.kernels.components import NONE
from kode_pipeline.regression.problem import Problem, Solution
from kode_pipeline.regression.rows import Series
from kode_pipeline.solvers.alternating.design import Design
from kode_pipeline.solvers.alternating.lasso import Predictors
from kode_pipeline.solvers.alternating.ridge_step import RidgeStep
from kode_pipeline.solvers.alternating.theta_step import ThetaStep, Tuning

_Range = Annotated[tuple[PositiveFloat, ...], Field(min_length=1, max_length=2)]


class _Start(NamedTuple):
    """The first ridge step, which is by far the largest and does not depend on the response."""

    theta: np.ndarray
    ridge: RidgeStep


@dataclass(frozen=True, kw_only=True)
class Alternating(ABC):
    """A solver that runs the paper's Algorithm 1. A subclass gives `solve_theta`."""

    rounds: Annotated[int, Field(ge=1)] = 10
    """The most rounds of a ridge step and a θ step."""
    tolerance: Annotated[float, Field(ge=0)] = 0.01
    """Stop once a round moves the fit by less than this share of the residual."""
    folds: Annotated[int, Field(ge=2)] = 10
    """Folds of the cross-validation that chooses κ."""
    levels: Annotated[int, Field(ge=2, le=1000)] = 20
    """Values of κ to try, evenly spaced in the logarithm."""
    depth: Annotated[float, Field(ge=1e-6, lt=1)] | None = None
    """The least κ, as a share of the one that leaves all components out. By default 0.0001, or
    0.01 if components outnumber measurements."""
    start_main: _Range = (1.0,)
    """The first θ of the main effects: a number, or two between which each is drawn."""
    start_pair: _Range = (1.0,)
    """The same for pairs."""
    start_eta: PositiveFloat | None = None
    """η in the first round, for time scaled to [0, 1]. By default it is tuned as later ones are."""
    start_kappa: PositiveFloat | None = None
    """κ in the first round, for a target of variance 1. By default it is tuned too."""

    @abstractmethod
    def solve_theta(self, step: ThetaStep) -> np.ndarray:
        """(component,) the θ ≥ 0 that minimises this round's loss under the penalty."""

    def __call__(self, problem: Problem) -> Solution:
        series, nothing = problem.series, np.zeros(len(problem.components))
        changes = np.diff(series.value)[series.start]
        if len(changes) < 2 or np.abs(changes).max() <= 1e-12 * np.abs(series.value).max():
            return Solution(nothing, nothing)
        rounds = self._rounds(problem)
        step, theta = next(rounds)
        # Later rounds level the predictors that are in, and the order of entry then says less.
        scores = step.scores()
        for latest in rounds:
            step, theta = latest
        return Solution(step.least_squares(theta), scores)

    def _rounds(self, problem: Problem) -> Iterator[tuple[ThetaStep, np.ndarray]]:
        """Each round's θ step with its answer."""
        first, series, count = self._start(problem).ridge, problem.series, len(problem.components)
        design = first.design
        response = design.centre(series.value)
        size = float(np.linalg.norm(response))
        depth = self.depth or (1e-2 if count > len(design) else 1e-4)
        tuning = Tuning(
            assign_folds(series, self.folds, problem.seed),
            np.geomspace(1, depth, self.levels),
            unit=size**2 * (design.constant @ design.constant),
        )
        # With time in units of T the ridge penalty is nη T². For a target of variance size²/n,
        # the penalty nκ Σθ on the sum of squares is the level κ size² nη T² / 2.
        duration = np.bincount(series.experiment, series.length).max()
        fit = first.fit(response, self.start_eta and len(design) * self.start_eta * duration**2)
        level = self.start_kappa and self.start_kappa * size**2 * fit.penalty / 2
        theta = np.zeros(count)
        for remaining in reversed(range(self.rounds)):
            z = response - fit.residual / 2 - fit.intercept * design.constant
            predictors = Predictors(design, fit.residual)
            step = ThetaStep(predictors, z, tuning, np.flatnonzero(theta), level)
            theta, level, before = self._checked_theta(step, count), None, fit.residual
            yield step, theta
            if not remaining:
                return
            fit = RidgeStep(design, theta).fit(response)
            # A fit that interpolates has no residual to speak of, hence the floor.
            noise = max(float(np.linalg.norm(fit.residual)), 0.05 * size)
            if np.linalg.norm(fit.residual - before) < self.tolerance * noise:
                return

    def _checked_theta(self, step: ThetaStep, count: int) -> np.ndarray:
        theta = np.asarray(self.solve_theta(step), dtype=float)
        if theta.shape != (count,) or not ((theta >= 0) & np.isfinite(theta)).all():
            raise ValueError(f"solve_theta must give {count} finite numbers, none negative")
        return theta

    def _start(self, problem: Problem) -> _Start:
        """Taken over from the last target if that had the same; the numbers are identical."""
        low, high = np.where(
            problem.components[:, 1] == NONE,
            [[min(self.start_main)], [max(self.start_main)]],
            [[min(self.start_pair)], [max(self.start_pair)]],
        )
        theta = np.random.default_rng(problem.seed).uniform(low, high)
        last = self._memory.pop("start", None)
        if not (last and last.ridge.design.serves(problem) and np.array_equal(last.theta, theta)):
            del last  # Its memory is needed for the next.
            last = _Start(theta, RidgeStep(Design(problem), theta))
        self._memory["start"] = last
        return last

    @cached_property
    def _memory(self) -> dict[str, _Start]:
        return {}


def assign_folds(series: Series, count: int, seed: int) -> list[np.ndarray]:
    """The measurements in each fold.

    Experiments are dealt in the order of their values, which neither their order in the data nor
    the units can change.
    """
    experiment = series.timeline.experiment[series.knot]
    groups = np.split(np.arange(len(experiment)), np.flatnonzero(np.diff(experiment)) + 1)
    ordered = np.concatenate(sorted(groups, key=lambda group: series.value[group].tolist()))
    shuffled = np.random.default_rng(seed).permutation(ordered)
    return [shuffled[fold::count] for fold in range(min(count, len(shuffled)))]
