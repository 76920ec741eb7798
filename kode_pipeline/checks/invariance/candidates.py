"""The supports whose invariance is scored."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from math import comb

import numpy as np

from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Regression
from kode_pipeline.inference.regression.supports import Support, as_members, as_support
from kode_pipeline.model.kernels.components import NONE

POOL = 32
"""The most components from which candidates are formed, unless the user says otherwise."""
_MOST_TRIED = 100


def comparisons(
    problem: Problem, regression: Regression, selected: Support, residual: np.ndarray
) -> dict[int, tuple[Support, Support]]:
    """The selected support with and without each of its regulators, and each promising other."""
    mains = replace(problem, components=problem.components[problem.components[:, 1] == NONE])
    others = [first for first, _ in _promising(mains, regression, residual)[:_MOST_TRIED]]
    result = {k: (as_support([*selected, (k, NONE)]), selected) for k in others}
    for k in set(chain.from_iterable(selected)):
        result[k] = selected, tuple(component for component in selected if k not in component)
    return {k: result[k] for k in sorted(result) if k not in (problem.target, NONE)}


def screen(
    problem: Problem,
    regression: Regression,
    visited: Sequence[Support],
    residual: np.ndarray,
    count: int,
) -> np.ndarray:
    """Up to `count` components, main effects first. They are the first support's, then in turn one
    from the others, one that explains the response and one that explains the first's residual."""
    queues = [list(dict.fromkeys(chain.from_iterable(visited[1:])))]
    for unexplained in (regression.without_constant(regression.response), residual):
        queues.append(_promising(problem, regression, unexplained)[:count])
    in_turn = (queue[turn] for turn in range(count) for queue in queues if turn < len(queue))
    chosen = list(dict.fromkeys([*visited[0], *in_turn]))[:count]
    return as_members(sorted(chosen, key=lambda each: (each[1] != NONE, each)))


def most_components(size: int, supports: int) -> int:
    """How many components give at most so many supports of up to `size` of them."""
    count = 1
    while sum(comb(count + 1, each) for each in range(size + 1)) <= supports:
        count += 1
    return count


def _promising(problem: Problem, regression: Regression, rows: np.ndarray) -> list[tuple[int, int]]:
    """The components, those most like the whitened `rows` first."""
    shares = regression.series.timeline.node_share
    sizes = problem.features.mean_squares(problem.components, shares).sum(axis=1)
    strength = (problem.correlate(regression, rows) ** 2).sum(axis=1) / (sizes + 1e-12)
    return list(map(tuple, problem.components[np.argsort(-strength, kind="stable")].tolist()))
