"""Screen the components, search their supports, tune the noise, and go round again."""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.core.problem import Problem, Solution
from kode_pipeline.core.regression import Noise
from kode_pipeline.solvers.evidence.candidates import Candidates
from kode_pipeline.solvers.evidence.errors import LastingRegression
from kode_pipeline.solvers.evidence.likelihood import Fit, Pool, View
from kode_pipeline.solvers.evidence.noise import NoiseModels
from kode_pipeline.solvers.evidence.options import Options
from kode_pipeline.solvers.evidence.screening import Screen
from kode_pipeline.solvers.evidence.search import Search, log_sum

_MOST_ROUNDS = 5
_SUPPORTS_KEPT = 30
# A component stays in the pool for the next round while it is at least this probable.
_STILL_PLAUSIBLE = 0.03
_BATCH_VALUES = 200_000


@dataclass(frozen=True)
class Visited:
    """The supports that a search has scored, best first."""

    pool: np.ndarray
    """(member,) the components from which they were formed."""
    masks: np.ndarray
    """(support, member)"""
    log_posterior: np.ndarray
    """(support,)"""

    @property
    def best(self) -> np.ndarray:
        """The components of the best support."""
        return self.pool[self.masks[0]]

    def log_odds(self, has: np.ndarray) -> np.ndarray:
        """(k,) the posterior log odds of properties, given as (support, k) booleans."""
        values = self.log_posterior[:, None]
        return log_sum(np.where(has, values, -np.inf)) - log_sum(np.where(has, -np.inf, values))


@dataclass(frozen=True)
class Evidence(Options):
    """Each component is in or out, and supports are compared by marginal likelihood."""

    def __call__(self, problem: Problem) -> Solution:
        candidates, models = Candidates(problem, self), NoiseModels(problem.series, self)
        screen = Screen(problem)
        support = plausible = np.zeros(0, int)
        features = candidates.features(support)
        place, views = models.survey(features)
        for turn in range(_MOST_ROUNDS):
            fit = Fit(views[0], features)
            gains = screen.gains(fit)
            if turn:
                gains[: candidates.n_mains] = _main_gains(candidates, fit)
            scores = self.temper * gains + candidates.prior_gains(support)
            pool = self._promising(candidates, scores, support, plausible)
            visited = self._search(candidates, views, pool, support)
            if turn and np.array_equal(visited.best, support):
                break
            support = visited.best
            plausible = pool[np.exp(visited.log_posterior) @ visited.masks > _STILL_PLAUSIBLE]
            features = candidates.features(support)
            place, views = models.tune(place, features)
        return _solution(problem, candidates, visited, scores, fit)

    def _promising(
        self, candidates: Candidates, scores: np.ndarray, support: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        """The pool: what is plausible so far, and the best new components of each kind."""
        kept = np.union1d(support, kept)
        new = np.ones(len(scores), bool)
        new[kept] = False
        is_main = np.arange(len(scores)) < candidates.n_mains
        inner = candidates.within(support)
        chosen = [kept]
        for kind in (inner, is_main & ~inner, ~is_main & ~inner):
            numbers = np.flatnonzero(kind & new)
            if len(numbers) > self.pool:
                numbers = numbers[np.argpartition(-scores[numbers], self.pool)[: self.pool]]
            chosen.append(numbers)
        return np.sort(np.concatenate(chosen))

    def _search(
        self, candidates: Candidates, views: list[View], pool: np.ndarray, start: np.ndarray
    ) -> Visited:
        prior, _ = candidates.prior(pool)
        search = Search(Pool(views, candidates.features(pool)), prior, self.temper)
        search.expand(np.isin(pool, start))
        search.settle()
        for _ in range(self.expansions):
            search.advance()
        search.settle()
        return Visited(pool, *search.visited())


def _main_gains(candidates: Candidates, fit: Fit) -> np.ndarray:
    """The exact gain of every main effect, in batches that fit the processor's cache."""
    size = max(1, _BATCH_VALUES // (8 * len(fit.residual)))
    mains = np.arange(candidates.n_mains)
    batches = (mains[at : at + size] for at in range(0, len(mains), size))
    return np.concatenate([fit.gains(candidates.features(batch)) for batch in batches])


def _solution(
    problem: Problem, candidates: Candidates, visited: Visited, scores: np.ndarray, fit: Fit
) -> Solution:
    """Average over the visited supports. A main effect that never made the pool is judged by
    `scores`, its log odds as an addition to the best support."""
    prior, regulators = candidates.prior(visited.pool)
    outside = np.setdiff1d(np.arange(candidates.n_mains), visited.pool)
    log_odds = np.full(len(problem.is_input), -np.inf)
    log_odds[candidates.members[outside, 0]] = scores[outside]
    inside = visited.log_odds(visited.masks @ prior.contains > 0)
    log_odds[regulators] = np.logaddexp(log_odds[regulators], inside)
    scores[visited.pool] = visited.log_odds(visited.masks)

    regression = fit.view.regression
    assert isinstance(regression, LastingRegression)
    decay, drift = regression.noise
    weights = np.zeros(len(scores))
    weights[visited.best] = fit.view.scale**2
    if decay < 0:
        # Later stages know no negative decay; there the target's own main effect does the growing.
        weights[np.flatnonzero(candidates.members[:, 0] == problem.target)[0]] = fit.view.scale**2
    supports = [
        (visited.pool[mask].tolist(), float(value))
        for mask, value in zip(visited.masks[:_SUPPORTS_KEPT], visited.log_posterior, strict=False)
    ]
    noise = Noise(max(decay, 0.0), drift + regression.lasting)
    return Solution(weights, scores, noise, log_odds, candidates.prior_log_odds, supports)
