"""Changing the terms of equations while keeping their rates along the data.

An equation is *projected* on other terms by fitting these to its own rates, at the data's states.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE

# Terms that the data can hardly tell apart keep their coefficients, and do not cancel in huge ones.
_RIDGE = 1e-6


def agreeing(has: np.ndarray, probability: np.ndarray) -> np.ndarray:
    """`has` (draw, ...) with the fewest changes that bring each edge's share of the draws within
    a standard error of its `probability` (...), or as near as whole draws allow.

    The changes fall on the last draws, so that the first ones stay as their engine drew them.
    """
    count, present = len(has), has.sum(axis=0)
    expected = np.where(np.isnan(probability), present, count * probability)
    error = np.maximum(np.sqrt(expected * (1 - expected / count)), 0.5)
    change = np.clip(present, np.ceil(expected - error), np.floor(expected + error)) - present
    eligible = has == (change < 0)
    return has ^ (eligible & (np.cumsum(eligible[::-1], axis=0)[::-1] <= np.abs(change)))


def with_edges(
    field: VectorField, wanted: np.ndarray, states: np.ndarray, effect: np.ndarray
) -> Equations:
    """The field's draws, projected on just the `wanted` (draw, target, regulator) edges.

    A regulator that goes leaves the other factors of its terms. One that comes gets its kernel's
    first shape, which moves the rate by `effect` (target, regulator) for each sd. The `states`
    are (regulator, point).
    """
    given, count = field.equations, len(states)
    itself = np.eye(len(field.variables), count, dtype=bool)
    has = given.edges(count)
    stays = np.pad(wanted | itself, ((0, 0), (0, 0), (0, 1)), constant_values=True)
    stays = stays[given.draw[:, None], given.target[:, None], given.regulator]
    rest = replace(
        given,
        regulator=np.where(stays, given.regulator, NONE),
        coefficient=np.where(stays.all(axis=1), given.coefficient, np.finfo(float).tiny),
    ).collected()

    draw, target, regulator = np.nonzero(wanted & ~has & ~itself)
    terms = draw, target, regulator[:, None], 0 * draw[:, None], np.ones(len(draw))
    new = Equations(0 * given.intercept, 0 * given.decay, given.source, given.weight, *terms)
    shapes = _terms(field, new, states)
    trend = np.mean((shapes - shapes.mean(axis=1, keepdims=True)) * states[regulator], axis=1)
    sd = np.where(trend < 0, -1, 1) * shapes.std(axis=1)
    new = replace(new, coefficient=effect[target, regulator] / np.where(sd != 0, sd, 1))

    changed, lost = (((wanted != has) & ~itself & among).any(axis=2) for among in (True, has))
    whole = rest.plus(new)
    missing = field.at(states) - field.using(whole).at(states)
    parameters = rest.parameters
    for (at, j), places, columns in _equations(field, rest, states, changed):
        # What a lost regulator did on average may need a constant or a decay.
        free = (parameters[places] != 0) | lost[at, j]
        parameters[places[free]] += _least_squares(columns[free], missing[j, at, :, None])[:, 0]
    return rest.with_parameters(parameters).plus(new)


def on_same_terms(field: VectorField, draws: Equations, states: np.ndarray) -> np.ndarray:
    """(draw, parameter) some draws, projected on the terms that the field's one draw has."""
    given = field.equations
    result = np.tile(given.parameters, (len(draws), 1))
    missing = field.using(draws).at(states) - field.at(states)
    for (_, j), places, columns in _equations(
        field, given, states, np.ones_like(given.decay, bool)
    ):
        used = result[0, places] != 0
        result[:, places[used]] += _least_squares(columns[used], missing[j].T).T
    return result


def _least_squares(columns: np.ndarray, responses: np.ndarray) -> np.ndarray:
    """(column, response) for `columns` (column, point) and `responses` (point, response)."""
    norms = np.linalg.norm(columns, axis=1)
    norms[norms == 0] = 1
    unit = columns / norms[:, None]
    gram = unit @ unit.T + _RIDGE * np.eye(len(unit))
    return np.linalg.solve(gram, unit @ responses) / norms[:, None]


def _terms(field: VectorField, equations: Equations, states: np.ndarray) -> np.ndarray:
    """(term, point) at the same states for all draws."""
    shape = len(states), len(equations), states.shape[1]
    return field.using(equations).terms(np.broadcast_to(states[:, None], shape))


def _equations(
    field: VectorField, equations: Equations, states: np.ndarray, chosen: np.ndarray
) -> Iterator[tuple[tuple[int, int], np.ndarray, np.ndarray]]:
    """For each `chosen` (draw, target): the places of its `Equations.parameters`, and the
    derivatives (parameter, point) of its rate by them."""
    terms, size = _terms(field, equations, states), equations.decay.size
    by_target, ones = equations.by_target(), np.ones(states.shape[1])
    for draw, target in np.argwhere(chosen).tolist():
        own = by_target[target][equations.draw[by_target[target]] == draw]
        first = draw * chosen.shape[1] + target
        places = np.r_[first, size + first, 2 * size + own]
        yield (draw, target), places, np.vstack([ones, -states[target], terms[own]])
