"""The questions that a next experiment can aim at.

An aim takes the numbers of some candidates, and gives the bits that they would tell together.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import names, to_model_scale, to_user_scale
from kode_pipeline.errors import InputError, listing
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.advice import information
from kode_pipeline.posterior.advice.candidates import Candidate
from kode_pipeline.posterior.advice.edges import EdgeRegression
from kode_pipeline.posterior.advice.outcomes import Forecaster, Outcome

Aim = Callable[[Sequence[int]], float]


def edges(regression: EdgeRegression, outcomes: Sequence[Outcome]) -> Aim:
    """Which edges exist."""
    return lambda chosen: float(regression.settled([outcomes[at] for at in chosen]).sum())


def equations(
    forecaster: Forecaster, outcomes: Sequence[Outcome], weight: np.ndarray, measured: list[str]
) -> Aim:
    """The whole equations, with their constants. `weight` is (draw,)."""
    targets = np.arange(len(forecaster.noise))
    spread = _spread(forecaster, outcomes, weight, measured, targets)
    return lambda chosen: information.about_all(spread(chosen))


def constant(
    forecaster: Forecaster,
    outcomes: Sequence[Outcome],
    weight: np.ndarray,
    measured: list[str],
    values: np.ndarray,
    targets: Sequence[int],
) -> Aim:
    """A constant of the `targets`' equations. Its `values` (draw,) are NaN without its term."""
    weight = weight * np.isfinite(values)
    if len(np.unique(values[weight > 0])) < 2:
        raise InputError("The plausible equations do not differ on this constant. Name another.")
    weight /= weight.sum()
    spread = _spread(forecaster, outcomes, weight, measured, np.unique(targets))
    quantity = information.deviations(values[:, None], weight)[:, 0]
    return lambda chosen: information.about_one(np.hstack(list(spread(chosen))), quantity)


def rival(
    forecaster: Forecaster, other: xr.Dataset, candidates: Sequence[Candidate], measured: list[str]
) -> Aim:
    """Which of two models of the same variables is right."""
    field = VectorField(other)
    known = names(other, "regulator")
    if absent := [name for name in measured if name not in known]:
        raise InputError(f"The rival has no {listing(absent)}. Fit both to the same data.")
    own = [
        replace(each, start={k: level for k, level in each.start.items() if k in measured})
        for each in candidates
    ]
    views = [
        (_measurements(each, forecaster, measured), _weight(each.field))
        for each in (forecaster, Forecaster(other, field, own))
    ]

    def bits(chosen: Sequence[int]) -> float:
        sides = [(np.hstack([rows[at] for at in chosen]), weight) for rows, weight in views]
        one, other = (information.mean(*side) for side in sides)
        spread = np.vstack([information.deviations(*side) for side in sides])
        return information.between(spread, np.nan_to_num(one - other))

    return bits


def _weight(field: VectorField) -> np.ndarray:
    weight = field.plausible.weight
    return weight / weight.sum()


def _spread(
    forecaster: Forecaster,
    outcomes: Sequence[Outcome],
    weight: np.ndarray,
    measured: list[str],
    targets: np.ndarray,
) -> Callable[[Sequence[int]], np.ndarray]:
    """From candidates to the draws' deviations (part, draw, row), in independent parts.

    Each learned equation is a part, so that its doubt is not counted again in all that lie
    downstream. Written ones share constants and may have unmeasured variables, so they are one.
    """
    field = forecaster.field
    draws = field.using(field.plausible)
    whole = _measurements(forecaster, forecaster, measured) if field.written else []

    def expected(at: int) -> np.ndarray:
        if whole:
            return whole[at][None]
        with np.errstate(all="ignore"):
            return forecaster.whitened(
                draws.at(outcomes[at].path.T)[targets], outcomes[at], targets
            )

    return lambda chosen: information.deviations(np.dstack(list(map(expected, chosen))), weight)


def _measurements(model: Forecaster, judge: Forecaster, measured: list[str]) -> list[np.ndarray]:
    """For each candidate, each draw's own path (draw, row), in sds of the `judge`'s noise."""
    field = model.field
    seen = [name for name in measured if name in field.variables and name in judge.field.variables]
    columns = list(map(field.variables.index, seen))
    noise = judge.noise[list(map(judge.field.variables.index, seen))]
    result = []
    for draws in model.outcomes(field.using(field.plausible)):
        paths = to_user_scale(np.array([each.path[:, columns] for each in draws]), field.transform)
        with np.errstate(all="ignore"):
            paths = to_model_scale(paths, judge.field.transform)
            paths = paths * np.sqrt(draws[0].samples[columns]) / noise
        result.append(np.where(np.isfinite(paths), paths, np.nan).reshape(len(draws), -1))
    return result
