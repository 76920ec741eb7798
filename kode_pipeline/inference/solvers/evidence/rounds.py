"""Screen the components, search their supports, tune the noise, and go round again."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.likelihood import Fit, Likelihood, Pool
from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.solvers.evidence.candidates import Candidates
from kode_pipeline.inference.solvers.evidence.noise import NoiseModels
from kode_pipeline.inference.solvers.evidence.options import EvidenceOptions
from kode_pipeline.inference.solvers.evidence.screening import Screen
from kode_pipeline.inference.solvers.evidence.search import Search, Visited
from kode_pipeline.inference.solvers.evidence.steady import blind_to_own_states

_MOST_ROUNDS = 5
# A component stays in the pool for the next round while it is at least this probable.
_STILL_PLAUSIBLE = 0.03
_BATCH_VALUES = 200_000
# The most that a target's own main effect adds to the evidence behind `least_gain`.
_OWN_NATS_PER_EXPERIMENT = 30


class SearchResult(NamedTuple):
    """What the last round found."""

    visited: Visited
    scores: np.ndarray
    """(component,) log odds."""
    log_odds: np.ndarray
    """(regulator,)"""
    prior_log_odds: np.ndarray
    noise: Noise
    """The best noise model, both kinds of process noise added up. Its decay may be negative."""
    scale: float
    """The prior sd of a coefficient under that model."""


class Rounds:
    """One target's search. It keeps its state, so it can go on after `candidates` is changed."""

    def __init__(self, problem: Problem, options: EvidenceOptions) -> None:
        self._options = options
        spread, problem = problem.series.spread, blind_to_own_states(problem)
        self.candidates, self._screen = Candidates(problem, options), Screen(problem)
        self._models = NoiseModels(problem.series, spread, options)
        self._support = self._plausible = np.zeros(0, int)
        self._points = self._models.survey(self.candidates.features(self._support))
        self._tuned = False
        n_experiments = len(np.unique(problem.series.experiment[: len(problem.series.start)]))
        self._most_own_evidence = _OWN_NATS_PER_EXPERIMENT * n_experiments

    def settle(self) -> SearchResult:
        """Go round until the best support is the one for which the noise was tuned."""
        candidates = self.candidates
        for turn in range(_MOST_ROUNDS):
            features = candidates.features(self._support)
            if self._tuned or turn:
                self._points = self._models.tune(self._points[0], features)
                self._tuned = True
            fit = self._models.likelihood(self._points[0]).fit(features)
            candidates.least_gain = self._least_gain(fit, features)
            scores = self._scores(fit)
            if self._tuned and not len(self._support):
                # Without regulators all change passes for process noise, which then hides them.
                quiet = [x for x in self._models.quiet(self._points[0]) if x not in self._points]
                for rival in (self._models.likelihood(x).fit(features) for x in quiet):
                    lost = self._options.temper * (fit.log_evidence - rival.log_evidence)
                    scores = np.logaddexp(scores, self._scores(rival) - lost)
                self._points += quiet
            visited = self._search(self.likelihoods(), self._promising(scores))
            settled = self._tuned and np.array_equal(visited.best, self._support)
            self._support, self._plausible = visited.best, visited.plausible(_STILL_PLAUSIBLE)
            if settled:
                break
        return self._outcome(visited, scores, fit.likelihood.scale)

    def likelihoods(self) -> list[Likelihood]:
        """The noise models that are averaged over, the best first."""
        return [self._models.likelihood(point) for point in self._points]

    def log_joint_with(self, delay: float) -> float:
        """`Visited.log_joint` among the plausible components, read with another delay."""
        usual, self.candidates.delay = self.candidates.delay, delay
        visited = self._search(self.likelihoods(), np.union1d(self._support, self._plausible))
        self.candidates.delay = usual
        return visited.log_joint

    def _least_gain(self, fit: Fit, features: np.ndarray) -> float:
        """What a regulator must earn: `least_share` of the support's evidence.

        The evidence of the target's own main effect is capped. It grows with the length of a
        rest, and would price out regulators that show only in the transient.
        """
        own = features[self.candidates.is_own_main[self._support]]
        total = fit.log_evidence - fit.likelihood.fit(features[:0]).log_evidence
        added = max(fit.log_evidence - fit.likelihood.fit(own).log_evidence, 0)
        counted = float(np.clip(total, added, added + self._most_own_evidence))
        return self._options.least_share * self._options.temper * counted

    def _scores(self, fit: Fit) -> np.ndarray:
        """(component,) the log odds of each as an addition to the support.

        They are a sketch, except that the main effects' are exact once the noise is tuned.
        """
        candidates, gains = self.candidates, self._screen.gains(fit)
        if self._tuned:
            # These batches fit the processor's cache.
            size = max(1, _BATCH_VALUES // (8 * len(fit.residual)))
            for at in range(0, candidates.n_mains, size):
                batch = np.arange(at, min(at + size, candidates.n_mains))
                gains[batch] = fit.gains(candidates.features(batch))
        return self._options.temper * gains + candidates.prior_gains(self._support)

    def _promising(self, scores: np.ndarray) -> np.ndarray:
        """The pool: what is plausible so far, and the best new components of each kind."""
        kept, most = np.union1d(self._support, self._plausible), self._options.pool
        new = np.ones(len(scores), bool)
        new[kept] = False
        is_main = np.arange(len(scores)) < self.candidates.n_mains
        inner = self.candidates.within(self._support)
        chosen = [kept]
        for kind in (inner, is_main & ~inner, ~is_main & ~inner):
            numbers = np.flatnonzero(kind & new)
            if len(numbers) > most:
                numbers = numbers[np.argpartition(-scores[numbers], most)[:most]]
            chosen.append(numbers)
        return np.sort(np.concatenate(chosen))

    def _search(self, likelihoods: list[Likelihood], pool: np.ndarray) -> Visited:
        prior, _ = self.candidates.prior(pool)
        products = Pool(likelihoods, self.candidates.features(pool))
        search = Search(products, prior, self._options.temper)
        search.expand(np.isin(pool, self._support))
        search.settle()
        for _ in range(self._options.expansions):
            search.advance()
        search.settle()
        return Visited(pool, *search.visited())

    def _outcome(self, visited: Visited, scores: np.ndarray, scale: float) -> SearchResult:
        """Average over the visited supports. A main effect outside the pool keeps its score."""
        candidates = self.candidates
        prior, regulators = candidates.prior(visited.pool)
        outside = np.setdiff1d(np.arange(candidates.n_mains), visited.pool)
        log_odds = np.full(len(candidates.prior_log_odds), -np.inf)
        log_odds[candidates.members[outside, 0]] = scores[outside]
        inside = visited.log_odds(visited.masks @ prior.contains > 0)
        log_odds[regulators] = np.logaddexp(log_odds[regulators], inside)
        scores[visited.pool] = visited.log_odds(visited.masks)
        noise = self._models.noise(self._points[0])
        return SearchResult(visited, scores, log_odds, candidates.prior_log_odds, noise, scale)
