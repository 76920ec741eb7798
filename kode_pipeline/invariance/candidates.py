"""The supports whose invariance is scored."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from math import comb

import numpy as np

from kode_pipeline.invariance.held_out import Experiments, gcv_penalty, without_intercept
from kode_pipeline.kernels.components import NONE
from kode_pipeline.regression.problem import Problem
from kode_pipeline.regression.rows import Regression
from kode_pipeline.regression.supports import (
    Support,
    all_supports,
    as_members,
    as_support,
    removals,
)

_POOL = 16
_PROPOSING_EXPERIMENTS = 64
_GREEDY_STEPS = 3


def quick_candidates(
    problem: Problem, regression: Regression, visited: Sequence[Support]
) -> list[Support]:
    """The solver's supports, the first of them less one component, and each experiment's choice."""
    # The solver has searched the pairs, and screening them again would double this stage's cost.
    mains = problem.components[problem.components[:, 1] == NONE]
    pool = screen(replace(problem, components=mains), regression, visited, _POOL)
    proposed = choices_of_experiments(problem, regression, pool)
    return list(dict.fromkeys([*visited, *removals(visited[0]), *proposed]))


def exhaustive_candidates(
    problem: Problem, regression: Regression, visited: Sequence[Support], size: int, most: int
) -> list[Support]:
    """All supports of up to `size` components, from as many as give at most `most` supports."""
    count = 1
    while count < len(problem.components) and count_supports(count + 1, size) <= most:
        count += 1
    return all_supports(screen(problem, regression, visited, count), size)


def count_supports(components: int, size: int) -> int:
    """The number of supports with at most `size` components."""
    return sum(comb(components, each) for each in range(size + 1))


def screen(
    problem: Problem, regression: Regression, visited: Sequence[Support], count: int
) -> np.ndarray:
    """Up to `count` components: the first support's, then in turn one from the other supports, one
    that explains the response and one that explains the first support's residual."""
    response = regression.without_constant(regression.response)
    columns = regression.columns(problem.features.of(as_members(visited[0])))
    design = regression.without_constant(columns.reshape(-1, len(response)))
    residual = response - np.linalg.lstsq(design.T, response, rcond=1e-4)[0] @ design
    shares = regression.series.timeline.node_share
    sizes = problem.features.mean_squares(problem.components, shares).sum(axis=1)
    queues = [list(dict.fromkeys(chain.from_iterable(visited[1:])))]
    for unexplained in (response, residual):
        strength = (problem.correlate(regression, unexplained) ** 2).sum(axis=1) / (sizes + 1e-12)
        best = np.argsort(-strength, kind="stable")[:count]
        queues.append([(first, second) for first, second in problem.components[best].tolist()])
    in_turn = (queue[turn] for turn in range(count) for queue in queues if turn < len(queue))
    return as_members(list(dict.fromkeys([*visited[0], *in_turn]))[:count])


def choices_of_experiments(
    problem: Problem, regression: Regression, pool: np.ndarray
) -> list[Support]:
    """Forward selection from the pool by marginal likelihood, in all experiments side by side.

    With A = I + θ ΨᵀΨ, adding a block is judged by its Schur complement in A, and taking it
    sweeps that block out of the cross-products.
    """
    series, width = regression.series, problem.features.width
    numbers, lengths = np.unique(series.experiment, return_counts=True)
    longest = numbers[np.argsort(-lengths, kind="stable")[:_PROPOSING_EXPERIMENTS]]
    rows = np.isin(series.experiment, longest)
    experiments = Experiments(series.experiment[rows])
    design = regression.columns(problem.features.of(pool)).reshape(len(pool) * width, -1)
    products = experiments.products(
        np.vstack([regression.constant, design, regression.response])[:, rows]
    )
    penalty = gcv_penalty(products.sum(axis=0), rows.sum())
    products = without_intercept(products)
    features = np.arange(len(design))
    products[:, features, features] += penalty

    each, blocks = np.arange(len(products))[:, None], features.reshape(len(pool), width)
    chosen = np.zeros((len(products), len(pool)), bool)
    for step in range(min(_GREEDY_STEPS, len(pool))):
        squares = products[:, blocks[:, :, None], blocks[:, None, :]]
        squares[chosen] = penalty * np.eye(width)
        sides = products[:, blocks, -1]
        explained = (sides * np.linalg.solve(squares, sides[..., None])[..., 0]).sum(axis=-1)
        total = np.maximum(products[:, -1, -1:], np.finfo(float).tiny)
        left = np.log(np.clip(1 - np.minimum(explained, total) / total, 1e-12, 1))
        volume = np.linalg.slogdet(squares / penalty)[1]
        gain = np.where(chosen, -np.inf, -((experiments.lengths[:, None] - 1) * left + volume) / 2)
        best = gain.argmax(axis=1)[:, None]
        # Every experiment names one component; a further one must outweigh the pool's size.
        taken = (gain[each, best] > np.log(len(pool))) | (step == 0)
        swept = products[each, blocks[best[:, 0]]] * taken[..., None]
        products -= swept.swapaxes(1, 2) @ (np.linalg.inv(squares[each, best][:, 0]) @ swept)
        chosen[each, best] |= taken
    return [as_support(pool[mask]) for mask in chosen]
