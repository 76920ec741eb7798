"""A model's edges and components as tables."""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.kernels.components import NONE

_OPTIONAL = {"group": int, "group_probability": float, "prior": float, "overruled": bool}


def edges(model: xr.Dataset) -> pd.DataFrame:
    """A row for each candidate regulator and each other target, best first."""
    score = model["score"].values
    target, regulator = np.nonzero(~np.isnan(score))
    order = np.argsort(-score[target, regulator], kind="stable")
    target, regulator = target[order], regulator[order]
    table = pd.DataFrame(
        {
            "regulator": _labels(model, "regulator")[regulator],
            "target": _labels(model, "target")[target],
            "score": score[target, regulator],
            "probability": model["probability"].values[target, regulator],
            "selected": model["selected"].values[target, regulator].astype(bool),
            "sign": model["sign"].values[target, regulator].astype(int),
        }
    )
    for name, kind in _OPTIONAL.items():
        if name in model:
            table[name] = model[name].values[target, regulator].astype(kind)
    return table


def components(model: xr.Dataset) -> pd.DataFrame:
    """A row for each main effect and pair in the equations; `partner` is empty in a main effect.

    `weight` is θ, and `size` the sd of the component's share of dx/dt along the data.
    """
    member, size = model["member"].values, model["size"].values
    target, slot = np.nonzero(member[..., 0] != NONE)
    order = np.lexsort((-size[target, slot], target))
    target, slot = target[order], slot[order]
    regulators = np.append(_labels(model, "regulator"), "")
    return pd.DataFrame(
        {
            "target": _labels(model, "target")[target],
            "regulator": regulators[member[target, slot, 0]],
            "partner": regulators[member[target, slot, 1]],
            "weight": model["weight"].values[target, slot, 0],
            "size": size[target, slot],
            "collinearity": model["collinearity"].values[target, slot],
        }
    )


def _labels(model: xr.Dataset, dimension: str) -> np.ndarray:
    return np.array(names(model, dimension), dtype=object)
