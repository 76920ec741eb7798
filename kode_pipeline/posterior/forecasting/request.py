"""A user's request for a simulation: checked, solved, and its faults and limits told."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.errors import InputError, KodeWarning, listing
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.integrator import Paths
from kode_pipeline.model.scenario import Course, Scenario
from kode_pipeline.posterior.forecasting.arguments import (
    by_name,
    check_names,
    modelled,
    number,
    rising_times,
)
from kode_pipeline.posterior.forecasting.stimuli import course, dose_list, input_courses
from kode_pipeline.posterior.variation import Variation

# A path is outside the data once it is this share of their range beyond them.
_OUTSIDE = 0.1
# A path is also looked at in this many even steps, lest it meet a bound between two times.
_LOOKS = 50
_MOST_VALUES = 20_000_000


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
        field: VectorField | None = None,
        experiment: Any = None,
    ) -> None:
        field = field or VectorField(model)
        self.variation = Variation(model, field.equations)
        self.experiment = self.variation.check(experiment)
        if self.experiment is not None:
            field = field.using(self.variation.own(field.equations, self.experiment))
        self.field, self._scale = field, self.variation.scale(self.experiment)
        self.bounds, self._nonnegative = Bounds.of(model, bounded, nonnegative), nonnegative
        self.times = rising_times(times, "the times")
        if len(self.times) * len(field.lower) > _MOST_VALUES:
            raise InputError(
                f"{len(self.times):,} times of {len(field.variables):,} variables are too many "
                f"values. Ask for at most {_MOST_VALUES // len(field.lower):,} times."
            )
        place = {name: k for k, name in enumerate(field.variables + field.inputs)}
        clamps = _clamps(field, clamp, self.times)
        self._clamped = {place[name]: each.line(self.times)[0] for name, each in clamps.items()}
        held = {name: self._clamped[place[name]][0] for name in clamps}
        self._start = _first_state(field, _usual_start(model, self.experiment), start, held)
        for k in np.flatnonzero(nonnegative & (self._start < 0)):
            raise InputError(
                f"{field.variables[k]!r} starts at {self._start[k]:g}, but is to stay "
                "non-negative. Give 0."
            )

        def on_scale(values: np.ndarray, name: str) -> np.ndarray:
            # The log scale has no zero, but a fit with knockouts has a level that stands for it.
            if name in clamps and "zero_level" in model:
                zero = to_user_scale(model["zero_level"].values[place[name]], field.transform)
                values = np.where(values == 0, zero, values)
            return modelled(values / self._scale[place[name]], name, field.transform)

        first = np.array(list(map(on_scale, self._start, field.variables)))
        named = input_courses(inputs, field.stimuli, self.times, field.linear_inputs)
        named |= {n: each._replace(values=on_scale(each.values, n)) for n, each in clamps.items()}
        courses = {place[name]: each for name, each in named.items()}
        given = dose_list(doses, {name: place[name] for name in field.variables + field.depots})
        for dose in given if field.written else ():
            name = field.variables[dose.regulator]
            if dose.time < self.times[0] and name not in by_name(start, "the start"):
                raise InputError(
                    f"The dose of {name!r} at time {dose.time:g} comes before the first time, "
                    f"{self.times[0]:g}. Begin the times at that dose, or give {name!r} a start."
                )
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

    def defined(self, field: VectorField, paths: np.ndarray) -> np.ndarray:
        """(draw, time, definition) of written equations along the field's paths."""
        if not (field.written and field.written.definitions):
            return paths[..., :0]
        values = self.bounds.seen(paths.reshape(-1, paths.shape[2]).T).reshape(-1, *paths.shape[:2])
        return np.moveaxis(field.written.defined(values, field.equations.written), 0, -1)

    def shown(
        self, path: np.ndarray, defined: np.ndarray | None = None, exact: bool = True
    ) -> xr.DataArray:
        """A path (time, regulator) at the times asked for, in the user's units.

        What is `defined` (time, definition) along it follows the variables.
        """
        rows, labels = np.searchsorted(self.scenario.times, self.times), self.field.variables
        values = to_user_scale(path[rows, : len(labels)], self.field.transform) * self._scale
        if exact:
            # The way to the modelling scale and back leaves rounding errors in what the user gave.
            values[self.times == self.times[0]] = self._start
        for k, level in self._clamped.items() if exact else ():
            values[:, k] = level
        if self.field.written and defined is not None:
            values, labels = (
                np.c_[values, defined[rows]],
                [*labels, *self.field.written.definitions],
            )
        return xr.DataArray(values, {"time": self.times, "variable": labels})

    def warn(self, path: np.ndarray, times: np.ndarray | None = None) -> bool:
        """Say where a path (time, regulator) leaves the data. Returns whether a bound held it."""
        times = self.scenario.times if times is None else times
        outside, held = self._outside(path, times), self._held(path, times)
        if outside or held:
            warnings.warn(f"{outside} {held}".strip(), KodeWarning, stacklevel=4)
        return bool(held)

    def _outside(self, path: np.ndarray, times: np.ndarray) -> str:
        field = self.field
        margin = _OUTSIDE * (field.upper - field.lower)
        outside = (path < field.lower - margin) | (path > field.upper + margin)
        outside[:, -1] &= not field.clock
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
        x, rates = path[:, :count], self.field(bounds.seen(path.T)).T
        low = (x <= bounds.floor + bounds.floor_brake) & (rates < 0)
        high = (x >= bounds.ceiling - bounds.ceiling_brake) & (rates > 0)
        # A variable that dies out touches zero too. That counts only if it is pushed well below.
        step = np.diff(times, prepend=times[0])[:, None] if len(times) > 1 else np.zeros(1)
        pushed = -(np.where(low, rates, 0) * step).sum(axis=0) > _OUTSIDE * bounds.span
        low &= (bounds.floor != 0) | (pushed & (not self._nonnegative))
        held = low | high
        held[:, list(self._clamped)] = False
        if not held.any():
            return ""
        when, first = np.argwhere(held)[0]
        names = self.field.variables
        others = [names[k] for k in np.flatnonzero(held.any(axis=0)) if k != first]
        value = float(to_user_scale(x[when, first], self.field.transform))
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


def _clamps(field: VectorField, clamp: Any, times: np.ndarray) -> dict[str, Course]:
    """In the user's units. A clamp that varies is linear between its times."""
    held = by_name(clamp, "the clamp")
    check_names(held, field.variables, [], "the clamp", "a variable")
    return {
        name: course(each, f"the clamp of {name!r}", times, True) for name, each in held.items()
    }


def _usual_start(model: xr.Dataset, experiment: str | None) -> dict[str, float]:
    """What written equations say of the start, or have fitted for unmeasured variables."""
    if "start" not in model:
        return {}
    own = experiment is not None and "experiment_start" in model
    values = model["experiment_start"].sel(experiment=experiment) if own else model["start"]
    return values.to_series().dropna().to_dict()


def _first_state(
    field: VectorField, usual: dict[str, float], start: Any, held: dict[str, float]
) -> np.ndarray:
    """(variable,) in the user's units."""
    given = usual | by_name(start, "the start")
    # A row of the data may hold a measured definition, which follows from the variables.
    for name in field.written.definitions if field.written else ():
        given.pop(name, None)
    for name in set(given) & set(field.inputs):
        kind, place = ("a depot", "doses") if name in field.depots else ("an input", "inputs")
        raise InputError(f"{name!r} is {kind}: give it in the {place}, not in the start.")
    given |= held
    check_names(given, field.variables, field.variables, "the start", "a variable")
    return np.array([number(given[name], repr(name)) for name in field.variables])
