"""What steady states need beyond their rows."""

from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Series

# The belief that steady states err as much as steps do is worth this many of them.
_ALIKE = 5.0
# A forced regulator moves a target by about so many sds, but this share of edges do not show.
_EFFECT_SD, _SILENT = 4.0, 0.1


def blind_to_own_states(problem: Problem) -> Problem:
    """The problem with the smoothed target at its median steady state in all of them.

    A steady state would be explained by any function of itself, and one that a knockout has moved
    far would claim a large error for its own row. The decay still acts on the measurements.
    """
    series, features, timeline = problem.series, problem.features, problem.series.timeline
    if not len(series.steady):
        return problem
    own = np.flatnonzero(np.isin(timeline.node_knot, series.knot[series.steady]))
    median = own[np.argsort(series.state[own], kind="stable")[len(own) // 2]]
    at_rest, value = np.isinf(timeline.node_time), features.value.copy()
    value[problem.target][:, at_rest] = value[problem.target, :, median, None]
    blind = replace(series, state=np.where(at_rest, series.state[median], series.state))
    return replace(problem, series=blind, features=replace(features, value=value))


def steady_weights(series: Series, residual: np.ndarray) -> np.ndarray:
    """(row,) 1/sd of the residuals, if the steady states' differs from the steps'."""
    steps, at_rest = np.split(residual**2, [len(series.start)])
    weight = np.ones(len(residual))
    if steps.any() and len(at_rest):
        ratio = (at_rest.sum() / steps.mean() + _ALIKE) / (len(at_rest) + _ALIKE)
        weight[len(steps) :] = ratio**-0.5
    return weight


def total_effects(problem: Problem, rate: float) -> np.ndarray:
    """(regulator,) what each one's own knockouts add to the log odds of an edge of prior `rate`.

    The regression cannot tell a cause from a variable that shares the cause. But only a cause, be
    it direct or not, moves the target when it is itself forced.
    """
    series, result = problem.series, np.zeros(len(problem.is_input))
    states = series.value[series.steady]
    if problem.forced is None or len(states) < _ALIKE or not np.ptp(states):
        return result
    forced = problem.forced[np.searchsorted(series.timeline.steady, series.knot[series.steady])]
    tested = np.flatnonzero(size := np.linalg.norm(forced, axis=0))
    z = (states - np.median(states)) @ forced[:, tested] / size[tested] / states.std()
    # On average a regulator moves five variables for each that it drives.
    moves, wide = min(5 * rate, 0.5), 1 + _EFFECT_SD**2
    moved = expit(logit(moves) + (z**2 * (1 - 1 / wide) - np.log(wide)) / 2)
    direct = moved * rate * (1 - _SILENT) / moves + (1 - moved) * rate * _SILENT / (1 - moves)
    result[tested] = logit(direct) - logit(rate)
    return result
