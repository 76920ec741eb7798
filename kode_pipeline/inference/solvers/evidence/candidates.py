"""One target's candidate components as this solver sees them: their priors and features."""

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.regression.problem import CERTAIN, Problem
from kode_pipeline.inference.solvers.evidence.options import EvidenceOptions
from kode_pipeline.inference.solvers.evidence.search import SupportPrior
from kode_pipeline.inference.solvers.evidence.steady import total_effects
from kode_pipeline.model.kernels.components import NONE, NodeFeatures, blocks, within

# The highest prior probability of an edge, which small networks would exceed.
_DENSEST = 0.3
# SupportPrior log odds below this count towards `least_gain`.
_SPARSE = -2.0
# Without its slope little is left of the target's own main effect, so the rest is scaled up.
_BEND = 2.5


class Candidates:
    """Components are numbered as in the problem, so the first `n_mains` are the main effects."""

    def __init__(self, problem: Problem, options: EvidenceOptions) -> None:
        self._problem = problem
        # A target that drives nothing has no mirror among the regulators, so it starts without.
        self.delay = options.delay * problem.may_regulate
        """How much earlier than the target the other variables are read, in typical gaps."""
        self.members = problem.components
        self.least_gain = 0.0
        """The log evidence that each regulator must gain on top of what its prior asks."""
        first, second = self.members.T
        is_pair = second != NONE
        self.n_mains = int((~is_pair).sum())
        self._is_own = (first == problem.target) | (second == problem.target)
        self.is_own_main = self._is_own & ~is_pair
        """(component,) whether it is the target's own main effect."""
        self._cost = -options.pair_cost * is_pair
        given = problem.prior_log_odds
        # What the user forbids does not make the other edges more likely.
        states = (~problem.is_input[np.union1d(first, np.flatnonzero(given <= -CERTAIN))]).sum()
        rate = min(_DENSEST, options.regulators_per_target / max(states, 1))
        odds = np.where(problem.is_input, options.input_odds, rate / (1 - rate))
        odds[problem.target] = np.exp(-options.own_cost)
        self.prior_log_odds = np.where(np.isnan(given), np.log(odds), given)
        """(regulator,)"""
        self.total_effects = total_effects(problem, rate)
        """(regulator,) log odds that the search counts with the prior, but which are evidence."""

    def features(self, chosen: np.ndarray) -> np.ndarray:
        """(chosen, width, node), each without its mean slope in the target.

        That slope is the decay's part. A component that could cancel the decay would regress the
        measurements on their own smoothed values, which fits well and says nothing.
        """
        problem, members, own = self._problem, self.members[chosen], self._is_own[chosen]
        plain, series = problem.features, problem.series
        is_pair = members[:, 1] != NONE
        left = self._side(members[:, 0])
        right = self._side(members[:, 1]) if is_pair.any() else left
        features = blocks(left, right, is_pair, plain.rank, plain.pair_rank)
        if own.any():
            slopes = plain.slopes(members[own], problem.target) @ series.timeline.gap_share
            line = slopes[..., None] * (series.state - series.state.mean())
            boost = np.where(is_pair[own], 1, _BEND)[:, None, None]
            features[own] = boost * (features[own] - line)
        return features

    def _side(self, regulators: np.ndarray) -> np.ndarray:
        problem, key = self._problem, ("delayed", self.delay)
        features, timeline = problem.features, problem.series.timeline
        if key not in features.derived:
            features.derived[key] = _delayed(features, timeline, problem.is_input, self.delay)
        side = features.derived[key][regulators]
        side[regulators == problem.target] = features.value[problem.target, : side.shape[1]]
        return side

    def prior(self, chosen: np.ndarray) -> tuple[SupportPrior, np.ndarray]:
        """The prior over supports among some components, and the regulators that it counts."""
        members = self.members[chosen]
        regulators = np.unique(members[members != NONE])
        contains = (members[:, :, None] == regulators).any(axis=1).astype(float)
        return SupportPrior(self._cost[chosen], self._price()[regulators], contains), regulators

    def prior_gains(self, support: np.ndarray) -> np.ndarray:
        """(component,) the log prior that each would add to a support."""
        price = np.append(self._price(), 0)
        price[self.members[support].ravel()] = 0
        return self._cost + price[self.members[:, 0]] + price[self.members[:, 1]]

    def _price(self) -> np.ndarray:
        """(regulator,) the log prior less `least_gain`, of which a sparse prior covers part."""
        prior = self.prior_log_odds
        price = np.minimum(prior, np.maximum(prior, _SPARSE) - self.least_gain)
        price += self.total_effects
        price[prior >= CERTAIN] = CERTAIN
        price[self._problem.target] = prior[self._problem.target]
        return price

    def within(self, support: np.ndarray) -> np.ndarray:
        """(component,) whether all its regulators are the target or already in the support."""
        members, problem = self.members, self._problem
        return within(members, members[support], problem.target, len(problem.is_input))


def _delayed(
    features: NodeFeatures, timeline: Timeline, is_input: np.ndarray, delay: float
) -> np.ndarray:
    """(regulator, feature, node) the variables' features `delay` gaps earlier; inputs' as they are.

    A variable that the target drives mirrors it at the same moment, but not beforehand.
    """
    if not delay or not len(timeline.gap):
        return features.used
    moving = np.isfinite(timeline.node_time)
    time, experiment = timeline.node_time[moving], timeline.experiment[timeline.node_knot[moving]]
    lag = delay * np.minimum(timeline.gap, timeline.typical_gap).repeat(timeline.nodes_per_gap)
    place = np.concatenate(
        [
            np.interp(time[nodes] - lag[nodes], time[nodes], nodes)
            for nodes in np.split(np.arange(len(time)), np.flatnonzero(np.diff(experiment)) + 1)
        ]
    )
    before, after = np.floor(place).astype(int), np.ceil(place).astype(int)
    result = features.used.copy()
    for value in (result[k, :, : len(time)] for k in np.flatnonzero(~is_input)):
        value[:] = value[:, before] + (place - before) * (value[:, after] - value[:, before])
    return result
