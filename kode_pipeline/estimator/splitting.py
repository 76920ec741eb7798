"""Letting scikit-learn split time courses, by experiment.

Its splitters count rows with `shape`, and pick them with `take` from whatever has `iloc`. Datasets
of time courses get those three here, and no other Dataset does. A subclass could have them too, but
xarray holds a subclass's objects to be unequal to any that are read back from a file.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.errors import InputError


def whole_experiments(data: xr.Dataset, samples: np.ndarray, axis: int = 0) -> xr.Dataset:
    """The experiments that a splitter's choice of samples stands for.

    A choice of whole experiments, as with `groups`, is taken as it is, and so is any choice from a
    single series. Otherwise the experiments are spread evenly over the samples' numbers.
    """
    experiment, labels = pd.factorize(data["experiment"].values)
    chosen = np.isin(np.arange(len(experiment)), samples)
    if len(labels) > 1 and not np.array_equal(chosen, np.isin(experiment, experiment[chosen])):
        places = (2 * np.arange(len(labels)) + 1) * len(experiment) // (2 * len(labels))
        chosen = chosen[places][experiment]
    if not chosen.any():
        raise InputError(
            f"A fold is left without any of the {len(labels)} experiments. Use "
            f"cv={len(labels)} or fewer, or a splitter by groups with groups=data['experiment']."
        )
    part = data.isel(sample=chosen)
    if "dose" in part.dims:
        part = part.isel(dose=np.isin(part["dose_experiment"], part["experiment"]))
    return part


def teach_datasets() -> None:
    """Give Datasets of time courses what scikit-learn looks for."""
    members: dict[str, Callable[[xr.Dataset], Any]] = {
        "shape": lambda data: (data.sizes["sample"], data.sizes["variable"]),
        "take": lambda data: partial(whole_experiments, data),
        "iloc": lambda data: None,
    }
    for name, member in members.items():
        if not hasattr(xr.Dataset, name):
            setattr(xr.Dataset, name, property(partial(_of_time_courses, member)))


def _of_time_courses(member: Callable[[xr.Dataset], Any], data: xr.Dataset) -> Any:
    ours = "format_version" in data.attrs and {"value", "experiment"} <= data.variables.keys()
    if not ours or data["value"].dims != ("sample", "variable"):
        raise AttributeError  # xarray then goes on as if there were no such property.
    return member(data)
