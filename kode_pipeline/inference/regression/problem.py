"""What a solver is given and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy.special import logit

from kode_pipeline.inference.regression.rows import Noise, Regression, Series
from kode_pipeline.model.kernels.components import NodeFeatures

CERTAIN = 30.0
"""The log odds that stand for a probability of 1."""


@dataclass(frozen=True)
class Problem:
    """One target's regression on its candidate components."""

    target: int
    """The target's number among the regulators."""
    components: np.ndarray
    """(component, 2) regulator numbers; the second is -1 in a main effect. Those come first."""
    is_input: np.ndarray
    """(regulator,)"""
    series: Series
    features: NodeFeatures
    seed: int = 0
    prior: np.ndarray | None = None
    """(regulator,) the user's probability of each edge, or NaN. No component has a regulator with
    0. A solver may ignore the rest: its answer is then adjusted."""
    may_regulate: bool = True
    """Whether the target is itself among the regulators that may drive others."""
    hidden: np.ndarray | None = None
    """(input, node) inputs that the data suggest but do not name. Any may act on the target."""
    forced: np.ndarray | None = None
    """(steady state, variable) how far a knockout or perturbation has moved it; 0 elsewhere."""

    @property
    def prior_log_odds(self) -> np.ndarray:
        """(regulator,) those of `prior`, within ±`CERTAIN`."""
        if self.prior is None:
            return np.full(len(self.is_input), np.nan)
        return np.clip(logit(self.prior), -CERTAIN, CERTAIN)

    def regression(self, noise: Noise | None = None) -> Regression:
        """The whitened rows. Without `noise` their sum of squares is the paper's loss."""
        return Regression(self.series, noise or Noise())

    def columns(self, regression: Regression, chosen: Sequence[int] | np.ndarray) -> np.ndarray:
        """(chosen, width, row) Ψ_mᵀ for some components; the paper's Σ^m is Ψ_m Ψ_mᵀ."""
        return regression.columns(self.features.of(self.components[np.asarray(chosen, int)]))

    def correlate(self, regression: Regression, residual: np.ndarray) -> np.ndarray:
        """(component, width) Ψ_mᵀ residual for all components, in one matrix product."""
        return self.features.correlate(self.components, regression.carry_back(residual))


@dataclass(frozen=True)
class Solution:
    """A solver's answer. Only `weights` and `scores` are required."""

    weights: np.ndarray
    """(component,) θ ≥ 0 in the penalty Σ ‖β_m‖² / θ_m on the whitened sum of squares, so the
    paper's θ divided by n η. Zero leaves a component out."""
    scores: np.ndarray
    """(component,) higher is stronger, and comparable between targets."""
    noise: Noise = field(default_factory=Noise)
    log_odds: np.ndarray | None = None
    """(regulator,) the posterior log odds of each edge, if the solver gives probabilities."""
    prior_log_odds: np.ndarray | None = None
    """(regulator,) the prior behind `log_odds`. Without it, hubs are not learned."""
    supports: Sequence[tuple[Sequence[int], float]] = ()
    """Other good sets of components with their log posterior, best first."""


class Solver(Protocol):
    """What `factory(**options)` must give in `register_solvers`."""

    def __call__(self, problem: Problem) -> Solution:
        """Solve one target's problem, with the same answer every time."""
