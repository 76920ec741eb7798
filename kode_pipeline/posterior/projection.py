"""Changing the terms of equations while keeping their rates along the data.

An equation is *projected* on other terms by fitting these to its own rates, at the data's states.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.shapes import formulas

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

    changed = ((wanted != has) & ~itself).any(axis=2)
    whole = rest.plus(new)
    missing = field.at(states) - field.using(whole).at(states)
    parameters = rest.parameters
    for (at, j), places, columns in _equations(field, rest, states, changed):
        parameters[places] += _least_squares(columns, missing[j, at, :, None])[:, 0]
    return rest.with_parameters(parameters).plus(new)


def simplest(field: VectorField, variance: np.ndarray, states: np.ndarray) -> Equations:
    """The field's one draw, projected on the terms that matter beside its uncertainty.

    Its rates have the mean `variance` (target,) at the `states` (regulator, point). Each of an
    equation's p terms accounts for a p-th of that, and by Akaike's rule it stays if the rate would
    otherwise move by twice as much. Every regulator keeps a term, and a function without a formula
    all of its parts.
    """
    given, rates = field.equations, field(states)
    has_formula = np.array([*(bool(formulas(each)) for each in field.maps), True])
    fixed = np.r_[np.zeros(2 * given.decay.size, bool), ~has_formula[given.regulator].all(axis=1)]
    parameters = given.parameters
    for (_, j), places, columns in _equations(field, given, states, variance[None] > 0):
        regulators = given.regulator[places[2:] - 2 * given.decay.size]
        parents = np.setdiff1d(regulators, [j, NONE])
        carries = np.pad((regulators[..., None] == parents).any(axis=1), ((2, 0), (0, 0)))
        price = np.where(fixed[places], 0, 2 * variance[j] * states.shape[1] / len(places))
        parameters[places] = _fewest(columns, rates[j], price, carries)
    result = given.with_parameters(parameters)
    return result.where(result.coefficient != 0)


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
    unit, norms = _normalised(columns)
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


def _normalised(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    norms = np.linalg.norm(columns, axis=1)
    norms[norms == 0] = 1
    return columns / norms[:, None], norms


def _fewest(
    columns: np.ndarray, response: np.ndarray, price: np.ndarray, carries: np.ndarray
) -> np.ndarray:
    """Least squares on `columns` (column, point) by backward elimination.

    A column stays if it lowers the sum of squares by its `price`, or is the last that `carries`
    (column, regulator) some regulator.
    """
    unit, norms = _normalised(columns)
    inverse = np.linalg.inv(unit @ unit.T + _RIDGE * np.eye(len(unit)))
    solution, kept = inverse @ (unit @ response), np.ones(len(unit), bool)
    carriers = carries.sum(axis=0)
    while len(spare := np.flatnonzero(kept & (price > 0) & ~(carries @ (carriers == 1)))):
        worth = solution[spare] ** 2 / inverse[spare, spare] / price[spare]
        if worth.min() > 1:
            break
        k = spare[worth.argmin()]
        along = inverse[k] / inverse[k, k]
        solution -= along * solution[k]
        inverse -= np.outer(along, inverse[k])
        kept[k], carriers = False, carriers - carries[k]
    return kept * solution / norms
