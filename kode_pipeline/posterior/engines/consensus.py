"""One set of equations, with few terms and only the selected edges, that speaks for many."""

from dataclasses import replace

import numpy as np

from kode_pipeline.model.equations import BEST, Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE

# The draws are compared at up to this many of the data's states, as many near to them, and as many
# of a forecast's. Thousands of equations get fewer, to keep the rates to about `_MOST_VALUES`.
_MOST_POINTS, _FEWEST_POINTS, _MOST_VALUES, _NEARNESS = 160, 24, 2_000_000, 0.3
# A term goes if that moves the rate by less than this share of the variance between the draws.
# Without sparse draws, which mean data good enough for the joint fit, the second share holds.
_TOLERANCE, _ROUGH_TOLERANCE, _MOST_TERMS = 0.03, 0.3, 12
# However well the draws agree, a term must matter by this share of the rate's sd: the first if no
# sparse draw has it, and the second if all have.
_NEGLIGIBLE = (0.02, 0.003)
# Against a term that no sparse draw has, one that all of them have counts this many times.
_POPULAR = 4.0


def consensus(
    field: VectorField,
    sparse: np.ndarray,
    selected: np.ndarray,
    states: np.ndarray,
    forecast: np.ndarray,
    rng: np.random.Generator,
) -> Equations:
    """The few terms that best match the weighted mean of the field's draws.

    They are compared near the data's `states` and along a `forecast` from new starts, both
    (regulator, point). The terms are taken from the draws, for choice from those that are `sparse`
    (draw,). Every edge in `selected` (edge, 2) keeps a term.
    """
    pool = field.equations
    points = _points(states, forecast, pool.decay.size, rng)
    rates = field.at(points)
    mean = pool.weight @ rates
    variance = pool.weight @ (rates - mean[:, None]) ** 2

    target, count = pool.target[:, None], len(field.variables)
    allowed = np.isin(target + count * pool.regulator, selected @ [1, count])
    usable = pool.where((allowed | (pool.regulator == target) | (pool.regulator == NONE)).all(1))
    votes = _POPULAR * pool.weight * sparse
    # With votes for coefficients, collecting the terms of all draws in one counts them.
    terms = replace(
        usable.take([0]),
        **{name: getattr(usable, name) for name in ("target", "regulator", "shape", "constant")},
        draw=np.zeros_like(usable.draw),
        coefficient=votes[usable.draw] + np.finfo(float).tiny,
    ).collected()
    values = field.using(terms).terms(points[:, None])
    popularity = np.r_[votes @ (pool.intercept != 0), votes @ (pool.decay != 0), terms.coefficient]
    negligible = np.interp(popularity / (votes.sum() or 1), [0, 1], _NEGLIGIBLE)
    popularity += 0.1

    tolerance = _TOLERANCE if sparse.any() else _ROUGH_TOLERANCE
    result = np.zeros(len(popularity))
    for j, own in enumerate(terms.by_target()):
        # Where the draws differ, their mean says less.
        spread = np.sqrt(variance[j] + 0.3 * variance[j].mean() + 1e-12 * np.mean(mean[j] ** 2))
        if not spread.all():
            continue
        columns = np.r_[np.ones((1, len(spread))), -points[None, j], values[own]] / spread
        parents = np.setdiff1d(terms.regulator[own], [j, NONE])
        carries = np.pad((terms.regulator[own, :, None] == parents).any(axis=1), ((2, 0), (0, 0)))
        places = np.r_[j, count + j, 2 * count + own]
        price = tolerance * np.sum(variance[j] / spread**2) / popularity[places]
        price += negligible[places] ** 2 * mean[j].var() * np.sum(spread**-2)
        result[places] = _fewest(columns, mean[j] / spread, price, carries)
    best = replace(terms.with_parameters(result), source=np.array([BEST]))
    return best.where(best.coefficient != 0)


def _points(
    states: np.ndarray, forecast: np.ndarray, equations: int, rng: np.random.Generator
) -> np.ndarray:
    """Some states with each regulator's extremes, each moved towards another, and some forecast."""
    count = int(np.clip(_MOST_VALUES // (5 * equations), _FEWEST_POINTS, _MOST_POINTS))
    even = np.linspace(0, states.shape[1] - 1, count).astype(int)
    extremes = np.union1d(states.argmin(axis=1), states.argmax(axis=1))
    near = states[:, np.r_[even, np.setdiff1d(extremes, even)[:count]]]
    pull = _NEARNESS * rng.random(near.shape) ** 2
    reached = np.c_[states[:, :1], forecast[:, np.isfinite(forecast).all(axis=0)]]
    reached = reached[:, np.linspace(0, reached.shape[1] - 1, count).astype(int)]
    return np.c_[near, near + pull * (rng.permutation(near, axis=1) - near), reached]


def _fewest(
    columns: np.ndarray, response: np.ndarray, price: np.ndarray, carries: np.ndarray
) -> np.ndarray:
    """Least squares on `columns` (column, point) by backward elimination.

    A column stays if it lowers the sum of squares by its `price`, or is the last that `carries`
    (column, regulator) some regulator.
    """
    norms = np.maximum(np.linalg.norm(columns, axis=1), np.finfo(float).tiny)
    unit = columns / norms[:, None]
    inverse = np.linalg.inv(unit @ unit.T + 1e-7 * np.eye(len(unit)))
    solution, kept = inverse @ (unit @ response), np.ones(len(unit), bool)
    carriers = carries.sum(axis=0)
    while len(spare := np.flatnonzero(kept & ~(carries @ (carriers == 1)))):
        worth = solution[spare] ** 2 / inverse[spare, spare] / price[spare]
        if worth.min() > 1 and kept.sum() <= _MOST_TERMS + len(carriers):
            break
        k = spare[worth.argmin()]
        along = inverse[k] / inverse[k, k]
        solution -= along * solution[k]
        inverse -= np.outer(along, inverse[k])
        kept[k], carriers = False, carriers - carries[k]
    return kept * solution / norms
