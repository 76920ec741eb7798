"""What was done to the experiments: knockouts, perturbations, steady states and doses.

Plain data hold none of these, and every function here then gives an empty default.
"""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import DOSE_COLUMNS, modelled_values, names

# On a logarithmic scale, this share of a variable's least measurement stands for zero.
_NEXT_TO_NOTHING = 0.25


def knockouts(data: xr.Dataset) -> np.ndarray:
    """(sample, variable) where a variable is held at zero."""
    return _marks(data, "knockout")


def zero_level(data: xr.Dataset) -> np.ndarray:
    """(variable,) where a knockout holds each variable, on the modelling scale."""
    if data.attrs["transform"] != "log":
        return np.zeros(data.sizes["variable"])
    return np.nan_to_num(np.fmin.reduce(modelled_values(data))) + np.log(_NEXT_TO_NOTHING)


def overridden(data: xr.Dataset) -> np.ndarray:
    """(sample, variable) where a variable's own equation does not hold: knocked out, perturbed."""
    return _marks(data, "knockout") | _marks(data, "perturbed")


def steady(data: xr.Dataset) -> np.ndarray:
    """(sample,) which samples are at steady state."""
    return np.isposinf(data["time"].values)


def without_steady(data: xr.Dataset) -> xr.Dataset:
    """The time courses alone. Any Dataset with `time` along `sample` will do."""
    at_rest = steady(data)
    return data.isel(sample=~at_rest) if at_rest.any() else data


def doses(data: xr.Dataset) -> pd.DataFrame:
    """A table of time, amount, experiment and target, for the experiments that the data hold."""
    table = pd.DataFrame(
        {
            column: np.asarray(data.get(f"dose_{column}", ()), dtype=kind)
            for column, kind in DOSE_COLUMNS.items()
        }
    )
    return table[table["experiment"].isin(data["experiment"].values)].reset_index(drop=True)


def depots(data: xr.Dataset) -> list[str]:
    """The doses' targets that are no variable, in order of appearance.

    A selection of samples has the depots of the whole, so that their regulators agree.
    """
    variables = set(names(data, "variable"))
    targets = names(data, "dose_target") if "dose_target" in data else []
    return [target for target in dict.fromkeys(targets) if target not in variables]


def is_plain(data: xr.Dataset) -> bool:
    """Whether the data are time courses to which nothing was done but to apply inputs."""
    return not (steady(data).any() or overridden(data).any() or "dose_target" in data)


def _marks(data: xr.Dataset, name: str) -> np.ndarray:
    if name not in data:
        return np.zeros(data["value"].shape, dtype=bool)
    return data[name].values.astype(bool)
