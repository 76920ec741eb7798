"""The data stage: from the user's source to the Dataset that the fit starts from."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.reading import read_with
from kode_pipeline.settings.data import DataSettings


def prepare(source: Any, settings: DataSettings) -> xr.Dataset:
    """Read and check the source, and set aside what cannot be modelled.

    The result has finite inputs, times that are finite or steady, and at least one variable. Each
    variable changes, and has at least three steady states or gaps between successive measured
    times. Preparing it again changes nothing.
    """
    data = read_with(source, settings)
    telling = _telling_samples(data)
    return data if telling.all() else data.isel(sample=telling)


def _telling_samples(data: xr.Dataset) -> np.ndarray:
    """Which samples hold a measurement, or say where an input changes between two measurements.

    Any other would only add a knot to the fit, and so shorten its typical gap.
    """
    measured = ~np.isnan(data["value"].values).all(axis=1)
    time, experiment = data["time"].values, data["experiment"].values
    steps = np.diff(data["input_value"].values, axis=0).any(axis=1)
    beside_step = np.r_[False, steps] | np.r_[steps, False]
    times = pd.Series(time).where(measured).groupby(experiment)
    between = (times.transform("min") < time) & (time < times.transform("max"))
    return measured | (beside_step & between.to_numpy())
