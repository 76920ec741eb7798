"""A model's edges and components as tables."""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.posterior.network.layout import EdgeLayout

PER_TARGET = 10
_MOST_ROWS = 500_000
_OPTIONAL = {
    "group": int,
    "group_probability": float,
    "prior": float,
    "overruled": bool,
    "given": bool,
}


def is_cut(model: xr.Dataset) -> bool:
    """Whether the table of edges has only the selected ones and each target's best `PER_TARGET`."""
    return EdgeLayout(model).is_compact and model["score"].size > _MOST_ROWS


def edges(model: xr.Dataset) -> pd.DataFrame:
    """A row for each candidate regulator and each other target, best first; see `is_cut`."""
    score = model["score"].values
    listed = ~np.isnan(score)
    if is_cut(model):
        best = np.argsort(-score, axis=1, kind="stable")[:, :PER_TARGET]
        kept = model["selected"].values.astype(bool)
        np.put_along_axis(kept, best, True, axis=1)
        listed &= kept
    target, regulator = np.nonzero(listed)
    order = np.argsort(-score[target, regulator], kind="stable")
    target, regulator = target[order], regulator[order]
    table = pd.DataFrame(
        {
            "regulator": _labels(model, EdgeLayout(model).dimensions[1])[regulator],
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

    A product of three has two partners, as in `b × c`. `weight` is θ,
    if the refit has the component. `size` is the sd of the component's share of
    dx/dt along the data.
    """
    if "known" in model.attrs:
        return pd.DataFrame(
            columns=["target", "regulator", "partner", "weight", "size", "collinearity"]
        )
    if "component_size" in model:
        keys = ("target", "member", "weight", "size", "collinearity")
        target, member, weight, size, collinearity = (model[f"component_{k}"].values for k in keys)
    else:
        member, size, collinearity = (model[k].values for k in ("member", "size", "collinearity"))
        target, weight = np.indices(size.shape)[0], model["weight"].values[..., 0]
    real = member[..., 0] != NONE
    regulators = np.append(_labels(model, "regulator"), "")
    partner = regulators[member[real][:, 1]]
    if "component_third" in model:
        third = regulators[model["component_third"].values[real]]
        partner = np.where(third == "", partner, partner + " × " + third)
    table = pd.DataFrame(
        {
            "target": _labels(model, "target")[target[real]],
            "regulator": regulators[member[real][:, 0]],
            "partner": partner,
            "weight": weight[real],
            "size": size[real],
            "collinearity": collinearity[real],
        }
    )
    return table.iloc[np.lexsort((-size[real], target[real]))].reset_index(drop=True)


def _labels(model: xr.Dataset, dimension: str) -> np.ndarray:
    return np.array(names(model, dimension), dtype=object)
