"""Inputs that the data do not name, as further regulators that are searched but not reported."""

from dataclasses import replace

import numpy as np

from kode_pipeline.inference.regression.problem import Problem, Solution
from kode_pipeline.model.kernels.components import NONE, NodeFeatures, main_effects


def with_hidden_inputs(problem: Problem) -> Problem:
    """The problem with a main effect for each of its `hidden` inputs, after the other ones."""
    if problem.hidden is None:
        return problem
    features, count, known = problem.features, len(problem.hidden), len(problem.is_input)
    if "hidden" not in features.derived:
        features.derived["hidden"] = _extended(features, problem.hidden)
    mains = np.sum(problem.components[:, 1] == NONE)
    return replace(
        problem,
        components=np.insert(problem.components, mains, main_effects(known + np.arange(count)), 0),
        is_input=np.r_[problem.is_input, np.ones(count, bool)],
        features=features.derived["hidden"],
        prior=None if problem.prior is None else np.r_[problem.prior, np.full(count, np.nan)],
        hidden=None,
    )


def without_hidden_inputs(solution: Solution, extended: Problem, known: int) -> Solution:
    """The solution of the `extended` problem, for its first `known` regulators alone."""
    kept = extended.components[:, 0] < known
    if kept.all() or solution.log_odds is None or solution.prior_log_odds is None:
        return solution
    number = np.cumsum(kept) - 1
    supports: dict[tuple[int, ...], float] = {}
    for members, value in solution.supports:
        key = tuple(int(number[each]) for each in members if kept[each])
        supports[key] = float(np.logaddexp(supports.get(key, -np.inf), value))
    return replace(
        solution,
        weights=solution.weights[kept],
        scores=solution.scores[kept],
        log_odds=solution.log_odds[:known],
        prior_log_odds=solution.prior_log_odds[:known],
        supports=list(supports.items()),
    )


def _extended(features: NodeFeatures, inputs: np.ndarray) -> NodeFeatures:
    """Each of the `inputs` (input, node) has one feature, standardised as the others are."""
    rows = ((0, len(inputs)), (0, 0), (0, 0))
    value, slope = np.pad(features.value, rows), np.pad(features.slope, rows)
    centred = inputs - inputs.mean(axis=1, keepdims=True)
    value[-len(inputs) :, 0] = centred / centred.std(axis=1, keepdims=True)
    return replace(features, value=value, slope=slope)
