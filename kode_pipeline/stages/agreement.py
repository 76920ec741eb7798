"""How well a model's equations describe time courses that it may not have seen."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.forecasting.arguments import by_name, check_names, number
from kode_pipeline.posterior.forecasting.experiments import experiments, typical_gap
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns, spread
from kode_pipeline.reading import set_aside
from kode_pipeline.settings import Settings
from kode_pipeline.stages.data import prepare
from kode_pipeline.stages.smooth import smooth, timeline_of

_SPARSER = 1.5


def slope_agreement(model: xr.Dataset, source: Any, settings: Settings, inputs: Any) -> float:
    """The mean over variables of 1 - Σ (dx̂/dt - F(x̂))² / Σ (dx̂/dt - its mean)² at the nodes.

    Samples much further apart than those of the fit, as after a random split of its rows, give no
    slopes. For them it is the R² of each change from one sample to the next.
    """
    field = VectorField(model)
    data = _read(source, field, settings)
    given = by_name(inputs, "the inputs")
    check_names(given, field.inputs, [], "the inputs", "an input")
    levels = np.empty((data.sizes["sample"], len(field.inputs)))
    for column, name in zip(levels.T, field.inputs, strict=True):
        column[:] = number(given[name], repr(name)) if name in given else _input(name, data, source)

    data = data.sel(variable=field.variables)
    if _SPARSER * model.attrs.get("typical_gap", np.inf) < typical_gap(data) < np.inf:
        data = data.drop_dims("input").assign_coords(input=field.stimuli)
        data["input_value"] = ("sample", "input"), levels[:, : len(field.stimuli)]
        return _step_agreement(model, field, data)
    smoothed = smooth(data, settings.smooth, settings.seed)
    timeline = timeline_of(smoothed)
    linear = model.attrs["input_interpolation"] == "linear"
    values = np.c_[smoothed["state"], timeline.at_nodes(levels[timeline.first_sample], linear)]
    complete = np.isfinite(values).all(axis=1)
    if not complete.any():
        raise InputError("A score needs an experiment in which every variable is measured.")
    slopes = smoothed["state_slope"].values[complete]
    errors = ((slopes - field(values[complete].T).T) ** 2).mean(axis=0)
    return float(np.mean(1 - errors / slopes.var(axis=0)))


def _step_agreement(model: xr.Dataset, field: VectorField, data: xr.Dataset) -> float:
    steps = [
        each.part(at, at + 2)
        for each in experiments(data, field)
        for at in range(len(each.measured) - 1)
    ]
    runs = FreeRuns(field, Bounds.of(model), steps, spread(data))
    errors = runs.error(runs.paths(field.equations)[0])
    changes = np.ma.masked_invalid((runs.measured - runs.start) / runs.sd)
    return float(np.ma.mean(1 - errors**2 / changes.var(axis=0)))


def _read(source: Any, field: VectorField, settings: Settings) -> xr.Dataset:
    """The data on the model's scale, with all of its variables."""
    with warnings.catch_warnings():
        # What reading sets aside is either not needed or named in an error.
        warnings.filterwarnings("ignore", "Set aside '", KodeWarning)
        data = prepare(source, settings.data.model_copy(update={"transform": field.transform}))
    for name in field.variables:
        if name not in names(data, "variable"):
            reason = set_aside(data).get(name, "not in the data")
            raise InputError(f"A score needs all of the model's variables; {name!r} is {reason}.")
    return data.assign_attrs(transform=field.transform)


def _input(name: str, data: xr.Dataset, source: Any) -> np.ndarray | float:
    """An input's values. One that reading set aside as constant is looked up in the source."""
    if name in names(data, "input"):
        return data["input_value"].sel(input=name).values
    if isinstance(source, xr.Dataset) and name in source.coords.get("input", []):
        source = source["input_value"].transpose(..., "input").to_pandas()
    if isinstance(source, pd.DataFrame) and name in source and source[name].nunique() == 1:
        return number(source[name].dropna().iloc[0], repr(name))
    raise InputError(
        f"The data have no input {name!r}. Read them with inputs=[{name!r}] or, if it is "
        f"constant, give its level as score(data, inputs={{{name!r}: level}})."
    )
