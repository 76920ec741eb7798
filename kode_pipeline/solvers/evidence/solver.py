"""Screen the components, search the supports, and average over them."""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.core.components import NONE
from kode_pipeline.core.problem import Problem, Solution
from kode_pipeline.core.regression import Noise
from kode_pipeline.core.ridge import ridge
from kode_pipeline.solvers.evidence.likelihood import Pool, View
from kode_pipeline.solvers.evidence.search import Prior, Search, log_sum


@dataclass(frozen=True)
class Evidence:
    """Each component is in or out, and supports are compared by marginal likelihood."""

    decays: tuple[float, ...] = (0.0, 0.1, 0.25, 0.5, 1.0)
    drifts: tuple[float, ...] = (0.3, 3.0)
    temper: float = 0.6
    regulators_per_target: float = 2.0
    pair_cost: float = 2.0
    own_cost: float = 3.0
    feedback: float = 1.0
    expansions: int = 15
    pairs: int = 20

    def __call__(self, problem: Problem) -> Solution:
        series, components = problem.series, problem.components
        h = series.timeline.typical_gap
        views = []
        for a in self.decays:
            for q in self.drifts:
                regression = problem.regression(Noise(a / h, q))
                sd = series.state.std()
                scale = 0.3**0.5 * sd * max(a, 0.25) / h / max(series.noise_sd, 0.2 * sd)
                c = 0.5 / (1 + a * (1 / series.leverage - 1) / 2)
                feedback = self.feedback * c * regression.spread(np.ones(len(series.start)))
                views.append(View(regression, scale, feedback))
        is_pair = components[:, 1] != NONE
        own = (components == problem.target).any(axis=1)
        cost = -self.pair_cost * is_pair - self.own_cost * own
        count = (~is_pair & ~problem.is_input[components[:, 0]]).sum()
        rate = min(0.4, self.regulators_per_target / count)
        odds = np.where(problem.is_input, np.log(0.5), np.log(rate / (1 - rate)))
        odds[problem.target] = 0
        support = np.zeros(0, int)
        view = views[len(views) // 2]
        for _ in range(2):
            fit = ridge(
                view.regression,
                problem.columns(view.regression, support),
                np.full(len(support), view.scale**2),
            )
            sums = problem.correlate(view.regression, fit.residual)
            norms = problem.features.mean_squares(components, series.timeline.node_share)
            stat = (sums**2 / (norms + 0.02)).sum(axis=1)
            top = np.argsort(-np.where(is_pair, stat, np.inf))[: (~is_pair).sum() + self.pairs]
            chosen = np.union1d(top, support)
            members = components[chosen]
            pool = Pool(
                views,
                problem.features.of(members),
                problem.features.slopes(members, problem.target),
            )
            contains = (members[:, :, None] == np.arange(len(odds))).any(axis=1).astype(float)
            search = Search(pool, Prior(cost[chosen], odds, contains), self.temper)
            search.expand(np.isin(chosen, support))
            for _ in range(self.expansions):
                search.advance()
            best = search.best()
            view = views[pool.neighbourhood(np.flatnonzero(best))[0].argmax()]
            support = chosen[best]
        masks, posterior = search.visited()
        weights = np.zeros(len(components))
        weights[support] = view.scale**2
        has = masks @ contains > 0
        log_odds = log_sum(np.where(has, posterior[:, None], -np.inf)) - log_sum(
            np.where(has, -np.inf, posterior[:, None])
        )
        scores = np.full(len(components), -np.inf)
        scores[chosen] = log_sum(np.where(masks, posterior[:, None], -np.inf))
        supports = [(chosen[m].tolist(), v) for m, v in zip(masks[:30], posterior, strict=False)]
        return Solution(
            weights, scores, view.regression.noise, np.clip(log_odds, -1e3, 1e3), odds, supports
        )
