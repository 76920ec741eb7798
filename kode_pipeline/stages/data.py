"""The data stage: from the user's source to the Dataset that the fit starts from."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.change import change_in
from kode_pipeline.data.interventions import overridden
from kode_pipeline.errors import KodeWarning
from kode_pipeline.reading import read_with
from kode_pipeline.reading.samples import Record
from kode_pipeline.settings.data import DataSettings

FLAT = "no change over time beyond the noise"
_MANY, _FLAT_P_VALUE = 2000, 0.05


def prepare(source: Any, settings: DataSettings) -> xr.Dataset:
    """Read and check the source, and set aside what cannot be modelled.

    The result has finite inputs, times that are finite or steady, and at least one variable. Each
    variable changes, and has at least three steady states or gaps between successive measured
    times. Preparing it again changes nothing.
    """
    data = read_with(source, settings)
    telling = _telling_samples(data)
    data = data if telling.all() else data.isel(sample=telling)
    chosen = settings.keep_flat or settings.top or settings.variables
    return data if chosen or data.sizes["variable"] <= _MANY else _without_flat(data)


def _without_flat(data: xr.Dataset) -> xr.Dataset:
    """Set aside the variables that change no more than noise would, unless that has been done."""
    record = Record.of(data)
    flat = (change_in(data).p_value > _FLAT_P_VALUE) & ~overridden(data).any(axis=0)
    if FLAT in record.set_aside.values() or flat.all() or not flat.any():
        return data
    record.put_aside(data["variable"].values[flat].tolist(), FLAT)
    warnings.warn(
        f"{flat.sum():,} of {len(flat):,} variables do not change over time beyond their noise, "
        "and are set aside. To fit them too, set data.keep_flat=true.",
        KodeWarning,
        stacklevel=3,
    )
    return data.isel(variable=~flat).assign_attrs(record.to_attrs())


def _telling_samples(data: xr.Dataset) -> np.ndarray:
    """Which samples hold a measurement or a limit, or say where an input changes between two.

    Any other would only add a knot to the fit, and so shorten its typical gap.
    """
    measured = ~np.isnan(data["value"].values).all(axis=1)
    if "limit" in data:
        measured |= data["limit"].notnull().values.any(axis=1)
    time, experiment = data["time"].values, data["experiment"].values
    steps = np.diff(data["input_value"].values, axis=0).any(axis=1)
    beside_step = np.r_[False, steps] | np.r_[steps, False]
    times = pd.Series(time).where(measured).groupby(experiment)
    between = (times.transform("min") < time) & (time < times.transform("max"))
    return measured | (beside_step & between.to_numpy())
