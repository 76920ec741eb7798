"""What steady states need beyond their rows."""

from dataclasses import replace

import numpy as np

from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Series

# The belief that steady states err as much as steps do is worth this many of them.
_ALIKE = 5.0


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
