"""A user's request for a simulation: checked, solved, and its faults and limits told."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.data.dataset import to_model_scale, to_user_scale
from kode_pipeline.dynamics.arguments import by_name, check_names, modelled, number, rising_times
from kode_pipeline.dynamics.bounds import Bounds
from kode_pipeline.dynamics.field import VectorField
from kode_pipeline.dynamics.integrator import Paths
from kode_pipeline.dynamics.scenario import Course, Scenario
from kode_pipeline.dynamics.stimuli import dose_list, input_courses
from kode_pipeline.errors import InputError, KodeWarning, listing

# A path is outside the data once it is this share of their range beyond them.
_OUTSIDE = 0.1
# A path is also looked at in this many even steps, lest it meet a bound between two times.
_LOOKS = 50


class Request:
    """The arguments of `simulate` as a `scenario`, which has more times than were asked for."""

    def __init__(
        self,
        model: xr.Dataset,
        start: Any,
        times: ArrayLike,
        inputs: Any = None,
        clamp: Any = None,
        nonnegative: bool = False,
        doses: Any = None,
        bounded: bool = True,
    ) -> None:
        self.field = field = VectorField(model)
        self.bounds, self._nonnegative = Bounds.of(model, bounded, nonnegative), nonnegative
        self.times = rising_times(times, "the times")
        self._start, self._clamped = _first_state(field, start, clamp, nonnegative)
        first = to_model_scale(self._start, field.transform)

        place = {name: k for k, name in enumerate(field.variables + field.inputs)}
        plain = [name for name in field.inputs if name not in field.depots]
        named = input_courses(inputs, plain, self.times, field.linear_inputs)
        courses = {place[name]: course for name, course in named.items()}
        courses |= {k: Course.constant(first[k]) for k in np.flatnonzero(self._clamped).tolist()}
        given = dose_list(doses, {name: place[name] for name in field.variables + field.depots})
        looks = np.linspace(self.times[0], self.times[-1], _LOOKS + 1)
        self.scenario = Scenario(first, np.union1d(self.times, looks), courses, given)

    def solve(self, field: VectorField, tolerance: float, **changes: Any) -> np.ndarray:
        """(draw, time, regulator). If most of the weight is on paths that fail, it says why."""
        paths = Paths(field, self.bounds, [replace(self.scenario, **changes)], tolerance)
        paths.solve()
        failed, weight = paths.failed[:, 0], field.equations.weight
        if failed.all() or weight[failed].sum() > weight.sum() / 2:
            draw = int(failed.argmax())
            raise self._fault(
                paths.state[:, draw, 0], paths.time[draw, 0], paths.escaped[:, draw, 0]
            )
        return paths.by_scenario()[0]

    def shown(self, path: np.ndarray, exact: bool = True) -> xr.DataArray:
        """A path (time, regulator) at the times asked for, in the user's units."""
        rows = np.searchsorted(self.scenario.times, self.times)
        values = to_user_scale(path[rows, : len(self._start)], self.field.transform)
        if exact:
            # The way to the modelling scale and back leaves rounding errors in what the user gave.
            values[self.times == self.times[0]] = self._start
            values[:, self._clamped] = self._start[self._clamped]
        return xr.DataArray(values, {"time": self.times, "variable": self.field.variables})

    def warn(self, path: np.ndarray, times: np.ndarray | None = None) -> None:
        """Say where a path (time, regulator) leaves the data's range or is held by a bound."""
        times = self.scenario.times if times is None else times
        text = " ".join(filter(None, [self._outside(path, times), self._held(path, times)]))
        if text:
            warnings.warn(text, KodeWarning, stacklevel=4)

    def _outside(self, path: np.ndarray, times: np.ndarray) -> str:
        field = self.field
        margin = _OUTSIDE * (field.upper - field.lower)
        outside = (path < field.lower - margin) | (path > field.upper + margin)
        if not outside.any():
            return ""
        regulators = np.array(field.variables + field.inputs)
        when, first = np.argwhere(outside)[0]
        lower, upper = field.user_range()
        others = [name for name in regulators[outside.any(axis=0)] if name != regulators[first]]
        return (
            f"{_from(times[when])} {str(regulators[first])!r} is outside the range of the data "
            f"({lower[first]:.3g} to {upper[first]:.3g}), so the equations are extrapolated."
            + (f" Also outside: {listing(others)}." if others else "")
        )

    def _held(self, path: np.ndarray, times: np.ndarray) -> str:
        bounds, count = self.bounds, len(self._start)
        x, seen = path[:, :count], path.copy()
        seen[:, :count] = np.clip(x, bounds.lowest, bounds.highest)
        rates = self.field(seen.T).T
        low = (x <= bounds.floor + bounds.floor_brake) & (rates < 0)
        high = (x >= bounds.ceiling - bounds.ceiling_brake) & (rates > 0)
        # A variable that dies out touches zero too. That counts only if it is pushed well below.
        step = np.diff(times, prepend=times[0])[:, None] if len(times) > 1 else 0
        pushed = -(np.where(low, rates, 0) * step).sum(axis=0) > _OUTSIDE * bounds.span
        low &= (bounds.floor != 0) | (pushed & (not self._nonnegative))
        held = (low | high) & ~self._clamped
        if not held.any():
            return ""
        when, first = np.argwhere(held)[0]
        names = self.field.variables
        others = [names[k] for k in np.flatnonzero(held.any(axis=0)) if k != first]
        value = to_user_scale(x[when, first], self.field.transform)
        value = 0 if low[when, first] and bounds.floor[first] == 0 else value
        return (
            f"{_from(times[when])} a bound holds {names[first]!r} at {value:.3g}, where the "
            f"equations would take it {'lower' if low[when, first] else 'higher'}."
            + (f" Also held: {listing(others)}." if others else "")
            + " To lift the bounds, use bounded=False (--unbounded)."
        )

    def _fault(self, state: np.ndarray, time: float, escaped: np.ndarray) -> InputError:
        field, count = self.field, len(self._start)
        with np.errstate(all="ignore"):
            values = to_user_scale(state[:count], field.transform)
            speed = np.abs(field(state[:, None])[:, 0]) / self.bounds.span
        if np.isnan(values).any() or (np.isnan(speed).any() and not escaped.any()):
            return InputError(
                f"The solution diverges near time {time:.6g}: the equations have no value there. "
                "Simulate a shorter time, or keep the variables non-negative if a term needs that."
            )
        if not escaped.any():
            return InputError(
                f"The solution diverges or changes too fast to follow at time {time:.6g}, above "
                f"all in {field.variables[speed.argmax()]!r}. Simulate a shorter time, and check "
                "that the times are in the data's units."
            )
        worst = int(escaped.argmax())
        return InputError(
            f"The solution diverges: {field.variables[worst]!r} reaches {values[worst]:.3g} at "
            f"time {time:.6g}, far beyond the data. Simulate a shorter time, start nearer to the "
            "data, or keep the bounds."
        )


def _from(time: float) -> str:
    return f"From time {time:g}," if np.isfinite(time) else "At the steady state,"


def _first_state(
    field: VectorField, start: Any, clamp: Any, nonnegative: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The values (variable,) at the start, and which of them are clamped."""
    given, held = by_name(start, "the start"), by_name(clamp, "the clamp")
    check_names(held, field.variables, [], "the clamp", "a variable")
    for name in set(given) & set(field.inputs):
        kind, place = ("a depot", "doses") if name in field.depots else ("an input", "inputs")
        raise InputError(f"{name!r} is {kind}: give it in the {place}, not in the start.")
    check_names(given | held, field.variables, field.variables, "the start", "a variable")
    values = {name: number(value, repr(name)) for name, value in (given | held).items()}
    for name, value in values.items():
        modelled(value, name, field.transform)
        if nonnegative and value < 0:
            raise InputError(f"{name!r} starts at {value:g}, but is to stay non-negative. Give 0.")
    first = np.array([values[name] for name in field.variables])
    return first, np.array([name in held for name in field.variables])
