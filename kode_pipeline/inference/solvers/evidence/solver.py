"""The solver: search the supports, and turn those visited into the odds of each edge."""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.inference.regression.problem import Problem, Solution
from kode_pipeline.inference.solvers.evidence.hidden import (
    with_hidden_inputs,
    without_hidden_inputs,
)
from kode_pipeline.inference.solvers.evidence.options import EvidenceOptions
from kode_pipeline.inference.solvers.evidence.rounds import Rounds, SearchResult

_SUPPORTS_KEPT = 30
_PRICE_OF_SWITCHING = 1.0


@dataclass(frozen=True)
class Evidence(EvidenceOptions):
    """Each component is in or out, and supports are compared by marginal likelihood."""

    def __call__(self, problem: Problem) -> Solution:
        extended = with_hidden_inputs(problem) if self.hidden_inputs else problem
        return without_hidden_inputs(self._solve(extended), extended, len(problem.is_input))

    def _solve(self, problem: Problem) -> Solution:
        rounds = Rounds(problem, self)
        outcome = rounds.settle()
        other, to_beat = self.delay - rounds.candidates.delay, outcome.visited.log_joint
        if (
            self.delay
            and len(outcome.visited.best)
            and rounds.log_joint_with(other) > to_beat + _PRICE_OF_SWITCHING
        ):
            # Precise data show up a wrong delay, and a regulator's own regulators would be
            # selected to undo it.
            rounds.candidates.delay = other
            outcome = rounds.settle()
        return self._solution(problem, outcome, rounds.candidates.total_effects)

    def _solution(self, problem: Problem, outcome: SearchResult, tested: np.ndarray) -> Solution:
        visited, noise = outcome.visited, outcome.noise
        weights = np.zeros(len(problem.components))
        weights[visited.best] = outcome.scale**2
        if noise.decay < 0:
            # Later stages know no negative decay; there the target's own main effect grows.
            weights[np.argmax(problem.components[:, 0] == problem.target)] = outcome.scale**2
        # A wrong model weakens neither the user's prior, nor a knockout that showed no effect.
        granted = np.fmax(problem.prior_log_odds, 0) + np.minimum(tested, 0)
        kept = zip(visited.masks[:_SUPPORTS_KEPT], visited.log_posterior, strict=False)
        return Solution(
            weights,
            outcome.scores,
            noise._replace(decay=max(noise.decay, 0.0)),
            granted + self._compressed(outcome.log_odds - granted),
            outcome.prior_log_odds,
            [(visited.pool[mask].tolist(), float(value)) for mask, value in kept],
        )

    def _compressed(self, log_odds: np.ndarray) -> np.ndarray:
        """c log(1 + L/c) for L > 0. Strong evidence for a false edge comes from a wrong model."""
        if self.trust is None:
            return log_odds
        return np.minimum(log_odds, self.trust * np.log1p(np.maximum(log_odds, 0) / self.trust))
