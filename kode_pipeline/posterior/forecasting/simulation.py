"""Solving the learned equations from a new state, under new inputs or with a variable clamped."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.model.integrator import FINE, ROUGH
from kode_pipeline.posterior.forecasting.arguments import number
from kode_pipeline.posterior.forecasting.band import Band, middle_and_spread
from kode_pipeline.posterior.forecasting.request import Request


def simulate(
    model: xr.Dataset,
    start: Any,
    times: ArrayLike,
    inputs: Any = None,
    clamp: Any = None,
    nonnegative: bool = False,
    doses: Any = None,
    bounded: bool = True,
) -> xr.DataArray:
    """The best equations' path (time, variable) from `start` at `times[0]`, in the user's units.

    `start` and `clamp` map variables to numbers. `inputs` maps each input to a number, a value
    for each of `times`, a pair (times, values) or a Series indexed by time. `doses` maps
    variables and depots to {time: amount}.
    """
    request = Request(model, start, times, inputs, clamp, nonnegative, doses, bounded)
    path = request.solve(request.field, FINE)[0]
    request.warn(path)
    return request.shown(path).rename("value")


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
) -> xr.Dataset:
    """`median`, `lower` and `upper` (time, variable) from the paths of all plausible equations."""
    if not 0 < (level := number(level, "the level")) < 1:
        raise InputError(f"The level must lie between 0 and 1, such as 0.9, not {level:g}.")
    request = Request(model, start, times, inputs, clamp, nonnegative, doses, bounded)
    if "band_sd" not in model:
        message = (
            "This model was stored without its plausible equations, so the band shows only the "
            "noise and is too narrow. Fit it again."
        )
        warnings.warn(message, KodeWarning, stacklevel=3)
    plausible = request.field.plausible
    paths = request.solve(request.field.using(plausible), ROUGH)
    ends = Band.of(model).around(
        paths, plausible.weight, request.scenario, request.bounds, level, noise
    )
    levels = middle_and_spread(paths[..., ends.shape[2] :], plausible.weight)[0]
    request.warn(np.c_[ends[0], levels])
    median, lower, upper = ends
    return xr.Dataset(
        {
            "median": request.shown(median),
            "lower": request.shown(lower, exact=not noise),
            "upper": request.shown(upper, exact=not noise),
        },
        attrs={"level": level},
    )
