"""The base for solvers that differ in their penalty on θ."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated

import numpy as np
from pydantic import Field, PositiveFloat

from kode_pipeline.errors import KodeWarning
from kode_pipeline.inference.regression.problem import Problem, Solution
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.solvers.alternating.blocks import Blocks
from kode_pipeline.inference.solvers.alternating.criterion import Criterion, ridge_weights
from kode_pipeline.inference.solvers.alternating.group_lasso import GroupLasso
from kode_pipeline.inference.solvers.alternating.literal import algorithm_1
from kode_pipeline.inference.solvers.alternating.theta_step import ThetaStep

_Range = Annotated[tuple[PositiveFloat, ...], Field(min_length=1, max_length=2)]
_DEPTH = 0.03


@dataclass(frozen=True, kw_only=True)
class Alternating(ABC):
    """A solver that follows a penalty's path and keeps its best support. It needs `solve_theta`."""

    levels: Annotated[int, Field(ge=2, le=1000)] = 10
    """Levels of the penalty to try, evenly spaced in the logarithm."""
    depth: Annotated[float, Field(ge=1e-6, lt=1)] | None = None
    """The least level, as a share of the one that leaves all components out. By default 0.03."""
    max_components: Annotated[int, Field(ge=1)] = 8
    """The most components in an equation, beside the target's own main effect."""
    drift: Annotated[float, Field(ge=0)] = 3.0
    """Process noise over one experiment, relative to the observation noise. The paper has 0."""
    literal: bool = False
    """Run the paper's Algorithm 1 with its own tuning, which selects far too much."""
    rounds: Annotated[int, Field(ge=1)] = 10
    """With `literal`: the most rounds of a ridge step and a θ step."""
    tolerance: Annotated[float, Field(ge=0)] = 0.01
    """With `literal`: stop once a round moves the fit by less than this share of the residual."""
    folds: Annotated[int, Field(ge=2)] = 10
    """With `literal`: folds of the cross-validation that chooses κ."""
    start_main: _Range = (1.0,)
    """With `literal`: the first θ of the main effects, or two numbers to draw each between."""
    start_pair: _Range = (1.0,)
    """With `literal`: the same for pairs."""
    start_eta: PositiveFloat | None = None
    """With `literal`: η in the first round, for time scaled to [0, 1]. By default it is tuned."""
    start_kappa: PositiveFloat | None = None
    """With `literal`: κ in the first round, for a target of variance 1. By default it is tuned."""

    def __post_init__(self) -> None:
        if self.literal:
            warnings.warn(
                "Algorithm 1 with the paper's literal tuning selects too much: most pairs of "
                "variables, even if none interact. It is also slow beyond some 20 variables. To "
                "find a network, leave out the solver's option `literal`.",
                KodeWarning,
                stacklevel=3,
            )

    @abstractmethod
    def solve_theta(self, step: ThetaStep) -> np.ndarray:
        """(component,) the θ ≥ 0 that minimises the step's loss under the penalty."""

    def __call__(self, problem: Problem) -> Solution:
        series, count = problem.series, len(problem.components)
        response = problem.regression().response if series.can_be_fitted else np.zeros(0)
        if np.abs(response).max(initial=0) <= 1e-12 * np.abs(series.value).max(initial=0):
            return Solution(np.zeros(count), np.zeros(count))

        def solve_theta(step: ThetaStep) -> np.ndarray:
            theta = np.asarray(self.solve_theta(step), dtype=float)
            if theta.shape != (count,) or not ((theta >= 0) & np.isfinite(theta)).all():
                raise ValueError(f"solve_theta must give {count} finite numbers, none negative")
            return theta

        if self.literal:
            return algorithm_1(problem, self, solve_theta)
        rows_each = len(response) / len(set(series.experiment))
        blocks = Blocks(problem, problem.regression(Noise(drift=self.drift / rows_each)))
        shares = np.geomspace(1, self.depth or _DEPTH, self.levels)
        scores, supports = _path(GroupLasso(blocks), solve_theta, shares, self.max_components)
        criterion = Criterion(problem, blocks, np.unique(np.concatenate(supports)).astype(int))
        best = criterion.pruned(min(supports, key=criterion))
        noise, weights = criterion.noise(best), np.zeros(count)
        chosen = np.r_[blocks.own, best].astype(int)
        weights[chosen] = ridge_weights(problem, chosen, noise)
        return Solution(weights, scores, noise)


def _path(
    step: GroupLasso, solve_theta: Callable[[ThetaStep], np.ndarray], shares: np.ndarray, most: int
) -> tuple[np.ndarray, list[list[int]]]:
    """The level at which each component enters, and the supports on the way.

    Between two levels, components enter in the order of their strengths at the higher one. One that
    is still out at the end gets its strength there: its level if the fit stood still.
    """
    entry = np.zeros(len(step.strengths))
    supports: list[list[int]] = [[]]
    for above, level in pairwise(step.level * shares if step.level > 0 else []):
        step.level, before = level, step.strengths
        support = np.flatnonzero(solve_theta(step))
        new = support[entry[support] == 0]
        entry[new] = np.clip(before[new], level, above)
        ordered = support[np.lexsort((-before[support], -entry[support]))][:most].tolist()
        supports += [ordered[:size] for size in range(1, len(ordered) + 1)]
        if len(support) >= most:
            break
    scores = np.where(entry > 0, entry, np.minimum(step.strengths, step.level))
    return scores, [list(each) for each in dict.fromkeys(tuple(sorted(s)) for s in supports)]
