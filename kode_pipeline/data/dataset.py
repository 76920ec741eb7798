"""The Dataset of time courses that every stage starts from.

    value        (sample, variable)  measurements in the user's units; NaN means not measured
    input_value  (sample, input)     known stimuli; `input` may be empty
    time         (sample)            rises within an experiment; a repeat is a replicate
    experiment   (sample)            text; each experiment's samples are contiguous

The attribute `transform` names the scale on which the variables are modelled. A sample at steady
state has the time inf, and so comes last in its experiment, which may have no other.

The rest is absent from plain data. Read it through `limits` and `data.interventions`, which give
defaults.

    limit        (sample, variable)  in the user's units where a cell is censored: only known to be
                                     at or below it. `value` is NaN there, and this is NaN elsewhere
    knockout     (sample, variable)  held at zero, whatever `value` says
    perturbed    (sample, variable)  measured, but its own equation does not hold
    dose_time, dose_amount, dose_experiment, dose_target  (dose)
                                     a target is a variable, which jumps, or an unmeasured depot
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from kode_pipeline.data.splitting import TimeCourses

FORMAT_VERSION = 3
DOSE_COLUMNS = {"time": float, "amount": float, "experiment": str, "target": str}

Transform = Callable[[np.ndarray], np.ndarray]
_TRANSFORMS: dict[str, tuple[Transform, Transform]] = {
    "none": (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "log1p": (np.log1p, np.expm1),
}


def time_courses(
    value: ArrayLike,
    time: ArrayLike,
    experiment: ArrayLike,
    variables: Sequence[str],
    input_value: ArrayLike | None = None,
    inputs: Sequence[str] = (),
    transform: str = "none",
    *,
    limit: ArrayLike | None = None,
    knockout: ArrayLike | None = None,
    perturbed: ArrayLike | None = None,
    doses: pd.DataFrame | Mapping[str, ArrayLike] | None = None,
) -> xr.Dataset:
    """Build the Dataset, sorted by experiment in order of appearance and then by time.

    `limit`, `knockout` and `perturbed` are shaped like `value`. `doses` has the columns time,
    amount, experiment and target. Each is left out if it marks nothing.
    """
    times = np.asarray(time, dtype=float)
    labels = np.asarray(experiment).astype(str)
    order = np.lexsort((times, pd.factorize(labels)[0]))
    stimuli = np.empty((len(times), 0)) if input_value is None else np.asarray(input_value, float)
    data = TimeCourses(
        {
            "value": (("sample", "variable"), np.asarray(value, dtype=float)[order]),
            "input_value": (("sample", "input"), stimuli[order]),
        },
        coords={
            "time": ("sample", times[order]),
            "experiment": ("sample", labels[order]),
            "variable": np.array(variables, dtype=str),
            "input": np.array(inputs, dtype=str),
        },
        attrs={"format_version": FORMAT_VERSION, "transform": transform},
    )
    if limit is not None and np.isfinite(limit).any():
        data["limit"] = ("sample", "variable"), np.asarray(limit, dtype=float)[order]
        data["value"] = data["value"].where(data["limit"].isnull())
    for name, marks in (("knockout", knockout), ("perturbed", perturbed)):
        if marks is not None and np.any(marks):
            data[name] = ("sample", "variable"), np.asarray(marks, dtype=bool)[order]
    if doses is not None and len(table := pd.DataFrame(doses)):
        for column, kind in DOSE_COLUMNS.items():
            data[f"dose_{column}"] = "dose", np.asarray(table[column]).astype(kind)
    return data


def names(dataset: xr.Dataset, dimension: str) -> list[str]:
    """The labels along a dimension, as plain strings."""
    return [str(name) for name in dataset[dimension].values]


def to_model_scale(values: np.ndarray, transform: str) -> np.ndarray:
    """Take values from the user's units to the scale on which the equations hold."""
    return _TRANSFORMS[transform][0](values)


def to_user_scale(values: np.ndarray, transform: str) -> np.ndarray:
    """Undo `to_model_scale`."""
    return _TRANSFORMS[transform][1](values)


def modelled_values(data: xr.Dataset) -> np.ndarray:
    """The measurements (sample, variable) on the scale on which the equations hold.

    What a knocked-out variable shows is no measurement, and becomes NaN.
    """
    return _modelled(data, data["value"].values)


def limits(data: xr.Dataset) -> np.ndarray:
    """The detection limit (sample, variable) of each censored cell, on that scale; else NaN."""
    if "limit" not in data:
        return np.full(data["value"].shape, np.nan)
    return _modelled(data, data["limit"].values)


def _modelled(data: xr.Dataset, values: np.ndarray) -> np.ndarray:
    if "knockout" in data:
        values = np.where(data["knockout"].values, np.nan, values)
    return to_model_scale(values, data.attrs["transform"])
