"""Where the equations settle."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.integrator import FINE
from kode_pipeline.posterior.forecasting.arguments import by_name, number
from kode_pipeline.posterior.forecasting.request import Request
from kode_pipeline.posterior.forecasting.simulation import forecast

# A variable has settled if it moves by less than this share of its range during a round.
_STILL = 1e-4
# Each round lasts twice as long as the one before, so that a slow approach costs few of them.
_MOST_ROUNDS, _LOOKS = 24, 200
# A variable that turns this often in a round, and swings as far as in the last, oscillates.
_TURNS, _DAMPED = 8, 0.9
# The draws are run for this many of the equations' time scales.
_LONG = 30


def steady_state(
    model: xr.Dataset,
    start: Any = None,
    inputs: Any = None,
    clamp: Any = None,
    bounded: bool = True,
    nonnegative: bool = False,
    experiment: Any = None,
) -> xr.DataArray:
    """The state (variable) that the printed equations approach, in the user's units.

    What `start` and `inputs` leave out is taken from the unperturbed data. If the equations do not
    settle, the result is their mean over a long time, and its attribute `settled` is false.
    """
    field = VectorField(model)
    start, inputs, clamp = _conditions(model, field, start, inputs, clamp)
    request = Request(
        model,
        start,
        [0],
        inputs,
        clamp,
        nonnegative,
        bounded=bounded,
        field=field,
        experiment=experiment,
    )
    field, span = request.field, request.bounds.span
    state, length = request.scenario.start, time_scale(field)
    swing = np.full(len(span), np.inf)
    for _ in range(_MOST_ROUNDS):
        path = request.solve(field, FINE, start=state, times=np.linspace(0, length, _LOOKS))[0]
        x = path[:, : len(span)] / span
        state, length, earlier, swing = path[-1, : len(span)], 2 * length, swing, np.ptp(x, axis=0)
        turns = (np.diff(np.sign(np.diff(x, axis=0)), axis=0) != 0).sum(axis=0)
        moving = swing > _STILL
        cycling = moving & (turns >= _TURNS) & (swing > _DAMPED * earlier)
        if (
            cycling.any()
            or not (moving | (swing > 1.5 * earlier + 10 * FINE) | np.isinf(earlier)).any()
        ):
            break
    end = path.mean(axis=0) if cycling.any() else path[-1]
    if moving.any():
        names = listing(np.array(field.variables)[moving])
        what = "oscillate. The result is their mean over time" if cycling.any() else "drift"
        warnings.warn(f"The equations do not settle: {names} {what}.", KodeWarning, stacklevel=3)
    held = request.warn(end[None], np.array([np.inf]))
    result = request.shown(end[None], exact=False)[0].drop_vars("time").rename("value")
    for name, value in clamp.items():
        result.loc[name] = value
    return result.assign_attrs(settled=int(not (moving.any() or held)))


def steady_band(
    model: xr.Dataset,
    start: Any = None,
    inputs: Any = None,
    clamp: Any = None,
    bounded: bool = True,
    nonnegative: bool = False,
    experiment: Any = None,
    level: float = 0.9,
) -> xr.Dataset:
    """`median`, `lower` and `upper` (variable) of where all draws are after a long time."""
    field = VectorField(model)
    start, inputs, clamp = _conditions(model, field, start, inputs, clamp)
    # In the end all that fades would be at its mean, and the unit of time does not matter.
    model = model.drop_vars("fade_rate", errors="ignore").assign_attrs(typical_gap=1.0)
    times = [0, _LONG * time_scale(field)]
    band = forecast(
        model, start, times, inputs, clamp, nonnegative, None, bounded, level, False, experiment
    )
    return band.isel(time=-1, drop=True)


def _conditions(
    model: xr.Dataset, field: VectorField, start: Any, inputs: Any, clamp: Any
) -> tuple[dict[str, Any], dict[str, float], dict[str, float]]:
    """The user's start, inputs and clamps, filled up from the unperturbed data."""
    start, inputs = by_name(start, "the start"), by_name(inputs, "the inputs")
    inputs = {name: number(value, f"the input {name!r}") for name, value in inputs.items()}
    clamp = {name: number(x, repr(name)) for name, x in by_name(clamp, "the clamp").items()}
    usual_start, usual_inputs = _unperturbed(model, field)
    return usual_start | start, usual_inputs | inputs, clamp


def _unperturbed(
    model: xr.Dataset, field: VectorField
) -> tuple[dict[str, float], dict[str, float]]:
    """The variables and the inputs. Format 1 lacks them, so its variables start in the middle."""
    lower, upper = field.user_range()
    count = len(field.variables)
    middle = np.r_[(lower + upper)[:count] / 2, np.full(len(field.inputs), np.nan)]
    values = np.asarray(model.get("baseline", middle))
    inputs = zip(field.inputs, values[count:], strict=True)
    return dict(zip(field.variables, values, strict=False)), {
        name: value for name, value in inputs if np.isfinite(value) and name in field.stimuli
    }


def time_scale(field: VectorField) -> float:
    """The time in which the typical variable could cross its range."""
    count = len(field.variables)
    shares = np.random.default_rng(0).random((len(field.lower), 16))
    span = (field.upper - field.lower)[:, None]
    speed = np.abs(field(field.lower[:, None] + shares * span)).mean(axis=1)
    times = span[:count, 0][speed > 0] / speed[speed > 0]
    return float(np.median(times)) if times.any() else 1.0
