"""Solving the equations from a new state, under new inputs or with a variable clamped."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.model.field import BATCH_VALUES
from kode_pipeline.model.integrator import FINE, ROUGH
from kode_pipeline.posterior.forecasting.arguments import number
from kode_pipeline.posterior.forecasting.band import Band, middle_and_spread
from kode_pipeline.posterior.forecasting.request import Request
from kode_pipeline.posterior.variation import rescaled


def simulate(
    model: xr.Dataset,
    start: Any,
    times: ArrayLike,
    inputs: Any = None,
    clamp: Any = None,
    nonnegative: bool = False,
    doses: Any = None,
    bounded: bool = True,
    experiment: Any = None,
) -> xr.DataArray:
    """The printed equations' path (time, variable) from `start` at `times[0]`, in the user's units.

    `start` and `clamp` map variables to numbers. `inputs` maps each input to a number, a value
    for each of `times`, a pair (times, values) or a Series indexed by time. `doses` maps
    variables and depots to {time: amount}. With an `experiment`, its own factors apply.
    """
    request = Request(
        model, start, times, inputs, clamp, nonnegative, doses, bounded, None, experiment
    )
    warn_of_time_unit(model)
    paths = request.solve(request.field, FINE)
    request.warn(paths[0])
    return request.shown(paths[0], request.defined(request.field, paths)[0]).rename("value")


def forecast(
    model: xr.Dataset,
    start: Any,
    times: ArrayLike,
    inputs: Any = None,
    clamp: Any = None,
    nonnegative: bool = False,
    doses: Any = None,
    bounded: bool = True,
    level: float = 0.9,
    noise: bool = False,
    experiment: Any = None,
) -> xr.Dataset:
    """`median`, `lower` and `upper` (time, variable) from the paths of all draws."""
    if not 0 < (level := number(level, "the level")) < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.9, not {level:g}.")
    request = Request(
        model, start, times, inputs, clamp, nonnegative, doses, bounded, None, experiment
    )
    warn_of_time_unit(model)
    if "band_sd" not in model:
        message = (
            "This model was stored without its plausible equations, so the band shows only the "
            "noise and is too narrow. Fit it again."
        )
        warnings.warn(message, KodeWarning, stacklevel=3)
    field, band = request.field, Band.of(model)
    count, regulators = len(field.variables), len(field.lower)
    middle, spread = _middle_and_spread(request)
    request.warn(middle[:, :regulators])
    band = band if bounded else replace(band, fading=None)
    own = np.s_[:, :count]
    ends = band.about(middle[own], spread[own], request.scenario, request.bounds, level, noise)
    band.warn_of_fading(
        middle[own], ends[0], request.scenario.times, field.variables, request.bounds
    )
    rest = np.s_[:, regulators:]
    defined = band.of_definitions(model, middle[rest], spread[rest], level, noise)
    return xr.Dataset(
        {
            name: request.shown(ends[at], defined[at], exact=not (at and noise))
            for at, name in enumerate(("median", "lower", "upper"))
        },
        attrs={"level": level},
    )


def warn_of_time_unit(model: xr.Dataset) -> str:
    """Warn if the data cannot have told how fast anything goes. Returns what was said."""
    if model.attrs.get("typical_gap") != np.inf:
        return ""
    message = (
        "The fit saw only steady states, so its unit of time is arbitrary: trust where a path "
        "ends, and not how fast it goes. Add a time course to fix the rates."
    )
    warnings.warn(message, KodeWarning, stacklevel=4)
    return message


def _middle_and_spread(request: Request) -> np.ndarray:
    """(2, time, regulator then definition) of the draws' paths, a few of the times at once.

    Without an experiment, the middle is that of a typical one, and the spread that of a new one.
    """
    field, variation, every = request.field, request.variation, request.scenario.times
    draws = field.plausible.take(np.flatnonzero(field.plausible.weight))
    fields = [field.using(variation.own(draws, request.experiment))]
    if variation.in_rates and request.experiment is None:
        fields.append(field.using(variation.new(draws, np.random.default_rng(0))))
    parts = []
    pieces = -(-len(every) * len(draws) * len(field.lower) // (4 * BATCH_VALUES))
    for times in np.array_split(every, min(pieces, len(every))):
        # With the same first and last time, every piece lies on the same paths.
        times = np.r_[every[0], times, every[-1]]
        found = []
        for each in fields:
            paths = request.solve(each, ROUGH, times=times)[:, 1:-1]
            paths = np.concatenate([paths, request.defined(each, paths)], axis=2)
            found.append(middle_and_spread(paths, draws.weight))
        parts.append([found[0][0], found[-1][1]])
    result = np.concatenate(parts, axis=1)
    own = np.s_[1, :, : len(field.variables)]
    result[own] = np.hypot(result[own], _from_unknown_scale(request))
    return result


def _from_unknown_scale(request: Request) -> np.ndarray | float:
    """(time, variable) the sd of a path whose start was measured on a new experiment's scale."""
    field, sd = request.field, np.hypot(request.variation.sd["gain"], request.variation.sd["scale"])
    if request.experiment is not None or not sd:
        return 0.0
    paths = []
    for scale in np.exp([-sd, sd]):
        start = rescaled(request.scenario.start, 1 / scale, field.transform)
        path = request.solve(field, ROUGH, start=start)[0, :, : len(start)]
        paths.append(rescaled(path, scale, field.transform))
    return np.abs(paths[1] - paths[0]) / 2
