"""Solving the learned equations from a new state, under new inputs or with a variable clamped."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.integrate import LSODA

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.dynamics.arguments import by_name, check_names, modelled, number, rising_times
from kode_pipeline.dynamics.field import VectorField
from kode_pipeline.dynamics.stimuli import Stimuli
from kode_pipeline.errors import InputError, KodeWarning, listing

_TOLERANCE = 1e-7
# These three are in units of a variable's range in the data.
_MARGIN = 0.1
_DIVERGED = 1e3
_BRAKING_DISTANCE = 1e-6
# The integrator is stuck if this many steps cover less than `_PROGRESS` of the whole time.
_PATIENCE, _PROGRESS = 10_000, 0.01


def simulate(
    model: xr.Dataset,
    start: Any,
    times: ArrayLike,
    inputs: Any = None,
    clamp: Any = None,
    nonnegative: bool = False,
) -> xr.DataArray:
    """The path (time, variable) from `start` at `times[0]`, all in the user's units.

    `start` and `clamp` map variables to numbers. `inputs` maps each input to a number, a value
    for each of `times`, a pair (times, values) or a Series indexed by time.
    """
    field = VectorField(model)
    grid = rising_times(times, "the times")
    stimuli = Stimuli.of(inputs, field.inputs, grid, model.attrs["input_interpolation"] == "linear")
    first, clamped = _first_state(field, start, clamp, nonnegative)
    run = _Run(field, first, clamped, nonnegative, grid)
    for begin, end, levels in stimuli.pieces(grid[0], grid[-1]):
        run.advance(begin, end, levels)
    _warn_if_outside(field, np.r_[run.path.T, stimuli.at(grid)], grid)
    path = to_user_scale(run.path, field.transform)
    # The way to the modelling scale and back leaves rounding errors in what the user gave.
    path[grid == grid[0]], path[:, clamped] = first, first[clamped]
    return xr.DataArray(
        np.maximum(path, 0) if nonnegative else path,
        coords={"time": grid, "variable": field.variables},
        name="value",
    )


def _first_state(
    field: VectorField, start: Any, clamp: Any, nonnegative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values (variable,) at the start, and which of them are clamped."""
    given, held = by_name(start, "the start"), by_name(clamp, "the clamp")
    check_names(held, field.variables, [], "the clamp", "a variable")
    for name in set(given) & set(field.inputs):
        raise InputError(f"{name!r} is an input: give it in the inputs, not in the start.")
    check_names(given | held, field.variables, field.variables, "the start", "a variable")
    values = {name: number(value, repr(name)) for name, value in (given | held).items()}
    for name, value in values.items():
        modelled(value, name, field.transform)
        if nonnegative and value < 0:
            raise InputError(f"{name!r} starts at {value:g}, but is to stay non-negative. Give 0.")
    first = np.array([values[name] for name in field.variables])
    return first, np.array([name in held for name in field.variables])


class _Run:
    """One integration, which fills `path` (time, variable) on the modelling scale."""

    def __init__(
        self,
        field: VectorField,
        first: np.ndarray,
        clamped: np.ndarray,
        nonnegative: bool,
        times: np.ndarray,
    ) -> None:
        self._field, self._clamped, self._times = field, clamped, times
        self._floored = nonnegative and field.transform != "log"
        self._state = modelled(first, "", field.transform)
        self.path = np.tile(self._state, (len(times), 1))
        count = len(first)
        self._span = (field.upper - field.lower)[:count]
        lower, upper = (end[:count] for end in field.user_range())
        self._middle = (lower + upper) / 2
        self._reach = _DIVERGED * np.maximum(upper - lower, np.abs(first - self._middle))

    def advance(self, begin: float, end: float, levels: Callable[[float], np.ndarray]) -> None:
        """Integrate over a span in which the inputs are smooth."""
        # Time is counted from `begin`, as steps are lost in the rounding of a large origin.
        solver = LSODA(
            lambda time, state: self._rates(state, levels(begin + time)),
            0.0,
            self._state,
            end - begin,
            rtol=_TOLERANCE / 100,
            atol=_TOLERANCE * self._span,
        )
        due = self._times - begin
        done, steps, milestone = np.searchsorted(due, 0, "right"), 0, 0.0
        while solver.status == "running":
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "lsoda")
                solver.step()
                self._check_bounds(solver.y, begin + solver.t)
            steps += 1
            stuck = steps % _PATIENCE == 0 and solver.t - milestone < _PROGRESS * (end - begin)
            if solver.status == "failed" or stuck:
                raise self._stuck(solver.y, levels(begin + solver.t), begin + solver.t)
            if steps % _PATIENCE == 0:
                milestone = solver.t
            if (reached := np.searchsorted(due, solver.t, "right")) > done:
                self.path[done:reached] = solver.dense_output()(due[done:reached]).T
                done = reached
        self._state = solver.y

    def _rates(self, state: np.ndarray, levels: np.ndarray) -> np.ndarray:
        seen = np.maximum(state, 0) if self._floored else state
        rates = self._field(np.concatenate([seen, levels])[:, None])[:, 0]
        if self._floored:
            # A fall is braked just above zero: a sudden stop would stall the integrator.
            braking = np.minimum(state / (_BRAKING_DISTANCE * self._span), 1)
            rates = np.where(rates < 0, rates * braking, rates)
        rates[self._clamped] = 0
        return rates

    def _check_bounds(self, state: np.ndarray, time: float) -> None:
        values = to_user_scale(state, self._field.transform)
        distance = np.abs(values - self._middle) / self._reach
        if distance.max() <= 1:
            return
        if np.isnan(distance).any():
            raise InputError(
                f"The solution diverges near time {time:.6g}: the equations have no value there. "
                "Simulate a shorter time, or keep the variables non-negative if a term needs that."
            )
        worst = int(distance.argmax())
        advice = "Simulate a shorter time or start nearer to the data"
        if values[worst] < 0:
            advice += ", or keep the variables non-negative"
        raise InputError(
            f"The solution diverges: {self._field.variables[worst]!r} reaches {values[worst]:.3g} "
            f"at time {time:.6g}, far beyond the data. {advice}."
        )

    def _stuck(self, state: np.ndarray, levels: np.ndarray, time: float) -> InputError:
        with np.errstate(all="ignore"):
            speed = np.nan_to_num(np.abs(self._rates(state, levels)) / self._span, nan=np.inf)
        return InputError(
            f"The solution diverges or changes too fast to follow at time {time:.6g}, above all in "
            f"{self._field.variables[speed.argmax()]!r}. Simulate a shorter time, and check that "
            "the times are in the data's units."
        )


def _warn_if_outside(field: VectorField, values: np.ndarray, times: np.ndarray) -> None:
    """`values` is (regulator, time) on the modelling scale."""
    margin = _MARGIN * (field.upper - field.lower)
    outside = (values < (field.lower - margin)[:, None]) | (
        values > (field.upper + margin)[:, None]
    )
    if not outside.any():
        return
    regulators = np.array(field.variables + field.inputs)
    when, first = np.argwhere(outside.T)[0]
    lower, upper = field.user_range()
    others = [name for name in regulators[outside.any(axis=1)] if name != regulators[first]]
    warnings.warn(
        f"From time {times[when]:g}, {str(regulators[first])!r} is outside the range of the data "
        f"({lower[first]:.3g} to {upper[first]:.3g}), so the equations are extrapolated."
        + (f" Also outside: {listing(others)}." if others else ""),
        KodeWarning,
        stacklevel=4,
    )
