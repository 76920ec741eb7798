"""A model's Dataset from its `Posterior`: all that is read from it along the data."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.posterior import oddities
from kode_pipeline.posterior.along import Along
from kode_pipeline.posterior.forecasting import calibration, domain
from kode_pipeline.posterior.forecasting.experiments import experiments, typical_gap
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns
from kode_pipeline.posterior.network.diagnostics import clear_sign, sizes_and_collinearity
from kode_pipeline.posterior.network.layout import EdgeLayout
from kode_pipeline.posterior.posterior import Posterior, noise_sd
from kode_pipeline.posterior.slopes import edge_slopes


def assembled(model: xr.Dataset, posterior: Posterior, along: Along) -> xr.Dataset:
    """The model with the posterior, and:

    sign (target, regulator)                of the printed equations' slopes, for their edges
    state (sample, regulator)               the smoothed data, the inputs and the depots
    band_*, fade_* (target)                 the `Band`
    reproduced (target)                     whether free runs follow the measurements
    stays_absent (target)                   with what only the equations can tell

    It must have what `domain.describe` gives.
    """
    model = model.assign(posterior.stored() | {"state": (("sample", "regulator"), along.values)})
    model = model.assign_coords(experiment=pd.unique(along.data["experiment"].values).astype(str))
    model.attrs["typical_gap"] = typical_gap(along.data)
    field, data, states = VectorField(model), along.believed, along.states
    model["sign"] = model["sign"].copy(data=signs(model, field, states))
    if not field.written:
        # Where no experiment lacks a variable, only the equations can tell whether it would arise.
        sourceless = domain.without_source(field, states)
        model["stays_absent"] |= model["never_negative"] & ~model["arises"] & sourceless

    courses = experiments(data, field, along.fitted)
    runs = FreeRuns.through(data, model, field, courses, len(field.plausible.coefficient))
    paths = runs.paths(field.plausible)
    variables = states[: len(field.variables)]
    noise = np.sqrt(np.mean(noise_sd(posterior.noise, variables.T) ** 2, axis=0))
    reproduced = calibration.reproduced(runs, paths[0], noise)
    mean = None if field.written else variables.mean(axis=1)
    band = calibration.band(runs, paths[1:], posterior.draws.weight, noise, mean)
    oddities.warn(model)
    if not field.written:  # Their engine has already said which of them fit badly.
        _warn_of_misses(np.array(field.variables)[~reproduced])
    return model.assign(band.stored() | {"reproduced": ("target", reproduced)})


def signs(model: xr.Dataset, field: VectorField, states: np.ndarray) -> np.ndarray:
    """The model's `sign`, with that of the slope along the data for each of the field's edges."""
    edges, (mean, size) = edge_slopes(field, states)
    column = np.full(len(states), NONE)
    column[EdgeLayout(model).columns] = np.arange(model["sign"].shape[1])
    target, regulator = edges.T
    real = (target != regulator) & (column[regulator] != NONE)
    place, sign = (target[real], column[regulator[real]]), model["sign"].values.copy()
    selected = model["selected"].values[place]
    sign[place] = np.where(selected, clear_sign(mean, size)[real], np.sign(mean[real]))
    return sign


def with_components(model: xr.Dataset, along: Along) -> xr.Dataset:
    """With the printed terms by their regulators, and the regression's θ where it has the same."""
    field, states = VectorField(model), along.some_states
    printed, members, weights = field.equations.widened(3), model["member"], model["weight"].values
    keys, owner = np.unique(np.c_[printed.target, printed.members()], axis=0, return_inverse=True)
    effects = np.zeros((len(keys), states.shape[1]))
    np.add.at(effects, owner, printed.coefficient[:, None] * field.terms(states[:, None]))
    share = np.full(states.shape[1], 1 / states.shape[1])
    size, collinearity, weight = np.full((3, max(len(keys), 1)), np.nan)
    targets, firsts = np.unique(keys[:, 0], return_index=True)
    for target, own in zip(targets, np.split(np.arange(len(keys)), firsts[1:]), strict=False):
        size[own], collinearity[own] = sizes_and_collinearity(effects[own], share)
        same = (keys[own, None, 1:3] == members.values[target]).all(axis=2)
        place, slot = np.nonzero(same & (keys[own, 3:] == NONE))
        weight[own[place]] = weights[target, slot, 0]
    # netCDF takes a dimension of length 0 for an unlimited one.
    keys = (keys if len(keys) else np.full((1, 4), NONE)).astype(np.int32)
    components = {
        "component_target": ("component", keys[:, 0]),
        "component_member": (("component", "side"), keys[:, 1:3]),
        "component_third": ("component", keys[:, 3]),
        "component_weight": ("component", weight),
        "component_size": ("component", size),
        "component_collinearity": ("component", collinearity),
    }
    return model.assign(components)


def _warn_of_misses(variables: np.ndarray) -> None:
    if len(variables):
        warnings.warn(
            f"Left to run freely, the equations do not reproduce {listing(variables)}. An "
            "unmeasured variable or input, such as a dose, may be at work: add it to the data if "
            "you can. Until then, distrust the edges into it and its forecasts.",
            KodeWarning,
            stacklevel=3,
        )
