"""The inputs and doses of a simulation as users give them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.errors import InputError, listing
from kode_pipeline.model.scenario import Course, Dose
from kode_pipeline.posterior.forecasting.arguments import (
    by_name,
    check_names,
    numbers,
    rising_times,
)

_DOSE_COLUMNS = ["time", "target", "amount"]


def input_courses(
    given: Any, inputs: Sequence[str], times: np.ndarray, linear: bool
) -> dict[str, Course]:
    """From what `simulate` takes as `inputs`."""
    if isinstance(given, pd.DataFrame) and "time" in given and "time" not in inputs:
        given = given.set_index("time")
    named = by_name(given, "the inputs")
    check_names(named, inputs, inputs, "the inputs", "an input")
    return {name: course(named[name], f"the input {name!r}", times, linear) for name in inputs}


def dose_list(given: Any, targets: dict[str, int]) -> list[Dose]:
    """From what `simulate` takes as `doses`. `targets` numbers the variables and depots."""
    if isinstance(given, pd.DataFrame):
        if not set(_DOSE_COLUMNS) <= set(given):
            raise InputError(f"A table of doses needs the columns {listing(_DOSE_COLUMNS)}.")
        if "experiment" in given and given["experiment"].nunique() > 1:
            raise InputError("The table of doses has several experiments. Give the rows of one.")
        groups = given.groupby("target", dropna=False)
        given = {name: (rows["time"], rows["amount"]) for name, rows in groups}
    named, doses = by_name(given, "the doses"), []
    check_names(named, list(targets), [], "the doses", "a variable or a depot")
    for name, schedule in named.items():
        what = f"the doses of {name!r}"
        if isinstance(schedule, dict):
            schedule = list(schedule), list(schedule.values())
        if not (isinstance(schedule, tuple) and len(schedule) == 2):
            raise InputError(f"Give {what} as {{time: amount}}, or as a pair (times, amounts).")
        when, amounts = (numbers(each, what).ravel() for each in schedule)
        if len(amounts) not in (1, len(when)):
            raise InputError(f"There are {len(amounts)} amounts for {len(when)} times in {what}.")
        doses += [Dose(t, targets[name], size) for t, size in np.broadcast(when, amounts)]
    return doses


def course(given: Any, what: str, times: np.ndarray, linear: bool) -> Course:
    """From a number, a value for each of `times`, a pair (times, values) or a Series."""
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
    return Course(knots, values, linear)
