"""The inputs of a simulation as functions of time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.dynamics.arguments import by_name, check_names, numbers, rising_times
from kode_pipeline.errors import InputError

Course = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Stimuli:
    """Inputs that are held or linear between their samples, and keep their last value after."""

    courses: Sequence[Course]
    """Each input's times and values."""
    linear: bool

    @classmethod
    def of(cls, given: Any, inputs: Sequence[str], times: np.ndarray, linear: bool) -> "Stimuli":
        """From what `simulate` takes as `inputs`."""
        if isinstance(given, pd.DataFrame) and "time" in given and "time" not in inputs:
            given = given.set_index("time")
        named = by_name(given, "the inputs")
        check_names(named, inputs, inputs, "the inputs", "an input")
        return cls([_course(named[name], name, times) for name in inputs], linear)

    def at(self, times: np.ndarray, side: str = "right") -> np.ndarray:
        """(input, time). At a jump, the `left` side gives the value before it."""
        result = np.empty((len(self.courses), len(times)))
        for row, (knots, values) in zip(result, self.courses, strict=True):
            passed = np.searchsorted(knots, times, "left" if side == "left" else "right")
            before, after = np.maximum(passed - 1, 0), np.minimum(passed, len(knots) - 1)
            row[:] = values[before]
            if self.linear:
                gap = np.where(after > before, knots[after] - knots[before], np.inf)
                row += (values[after] - values[before]) * (times - knots[before]) / gap
        return result

    def pieces(
        self, start: float, end: float
    ) -> Iterator[tuple[float, float, Callable[[float], np.ndarray]]]:
        """Spans of time in which every input is a straight line, with those lines (input,).

        An integrator that stops at the end of each span cannot step over a pulse.
        """
        corners = [np.array([start, end])]
        for knots, values in self.courses:
            changes = np.flatnonzero(np.diff(values))
            corners += [knots[changes + 1], knots[changes]] if self.linear else [knots[changes + 1]]
        edges = np.unique(np.clip(np.concatenate(corners), start, end))
        first, last = self.at(edges[:-1]), self.at(edges[1:], "left")
        slopes = (last - first) / np.diff(edges)
        for begin, finish, level, slope in zip(edges, edges[1:], first.T, slopes.T, strict=False):
            yield begin, finish, _line(begin, level, slope)


def _line(origin: float, level: np.ndarray, slope: np.ndarray) -> Callable[[float], np.ndarray]:
    return lambda time: level + slope * (time - origin)


def _course(given: Any, name: str, times: np.ndarray) -> Course:
    what = f"the input {name!r}"
    if isinstance(given, pd.Series):
        if given.index.name is None and isinstance(given.index, pd.RangeIndex) and len(given) > 1:
            # A column cut from a table has row numbers, which must not pass for times.
            raise InputError(
                f"The index of {what} holds row numbers. Index it by time, as "
                "`table.set_index('time')` does, or give a pair (times, values)."
            )
        given = (given.index, given.to_numpy())
    elif isinstance(given, xr.DataArray) and given.ndim == 1 and "time" in given.coords:
        given = (given["time"].values, given.values)
    elif isinstance(given, dict):
        given = (list(given), list(given.values()))
    if isinstance(given, tuple | list) and len(given) == 2 and np.ndim(given[0]) == 1:
        knots, values = rising_times(given[0], f"the times of {what}"), numbers(given[1], what)
    else:
        values = numbers(given, what)
        knots, values = (times[:1], values[None]) if values.ndim == 0 else (times, values)
    if values.shape != knots.shape:
        raise InputError(
            f"There are {values.size} values of {what} for {len(knots)} times. Give one number, "
            "one for each time, or a pair (times, values)."
        )
    if knots[0] > times[0] + 1e-9 * (times[-1] - times[0]):
        raise InputError(
            f"The series of {what} starts at time {knots[0]:g}, and the simulation at "
            f"{times[0]:g}. Add its value at {times[0]:g}."
        )
    return knots, values
