"""Time courses as plain arrays, one experiment at a time."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr


class Experiment(NamedTuple):
    """Samples at rising times. A repeated time is a replicate, and NaN was not measured."""

    times: np.ndarray
    values: np.ndarray
    """(time, variable)"""
    inputs: np.ndarray
    """(time, input), each held until the next time."""

    def averaged(self) -> "Experiment":
        """With one sample at each time, the mean of its replicates."""
        values, inputs = (pd.DataFrame(each).groupby(self.times).mean() for each in self[1:])
        return Experiment(np.unique(self.times), values.to_numpy(), inputs.to_numpy())


def experiments(data: xr.Dataset) -> list[Experiment]:
    """The Dataset's experiments, in its order."""
    labels = data["experiment"].values
    columns = [data[name].values for name in ("time", "value", "input_value")]
    return [Experiment(*(each[labels == name] for each in columns)) for name in pd.unique(labels)]
