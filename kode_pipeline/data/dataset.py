"""The Dataset of time courses that every stage starts from.

    value        (sample, variable)  measurements in the user's units; NaN means not measured
    input_value  (sample, input)     known stimuli; `input` may be empty
    time         (sample)            rises within an experiment; a repeat is a replicate
    experiment   (sample)            text; each experiment's samples are contiguous

The attribute `transform` names the scale on which the variables are modelled.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

FORMAT_VERSION = 1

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
) -> xr.Dataset:
    """Build the Dataset, sorted by experiment in order of appearance and then by time."""
    times = np.asarray(time, dtype=float)
    labels = np.asarray(experiment).astype(str)
    order = np.lexsort((times, pd.factorize(labels)[0]))
    stimuli = np.empty((len(times), 0)) if input_value is None else np.asarray(input_value, float)
    return xr.Dataset(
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
    """The measurements (sample, variable) on the scale on which the equations hold."""
    return to_model_scale(data["value"].values, data.attrs["transform"])
