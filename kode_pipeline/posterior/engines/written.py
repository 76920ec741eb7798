"""The posterior of equations that the user wrote."""

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.along import Along
from kode_pipeline.posterior.assembly import assembled
from kode_pipeline.posterior.forecasting import domain
from kode_pipeline.posterior.forecasting.experiments import aligned
from kode_pipeline.posterior.oddities import stray_cells
from kode_pipeline.posterior.posterior import Posterior, noise_sd


def model_of(written: xr.Dataset, data: xr.Dataset) -> xr.Dataset:
    """The model, from the result of the stage that fits written equations."""
    model = written.drop_vars(["state", "stray", "expected"], errors="ignore")
    model["sign"] = xr.zeros_like(model["selected"], np.int8)
    if "stray" in written:
        model = model.assign(stray_cells(data, written["stray"].values, written["expected"].values))
    field, posterior, states = VectorField(model), Posterior.of(model), written["state"].values
    clock = [np.where(np.isfinite(data["time"]), data["time"], field.upper[-1])] * bool(field.clock)
    values = np.column_stack([states, data["input_value"].sel(input=field.stimuli), *clock])
    noise = np.sqrt(np.nanmean(noise_sd(posterior.noise, states) ** 2, axis=0))
    data = aligned(data, field)
    if data["value"].isnull().all():
        # Only definitions are measured, so the fitted paths stand in for the variables' values.
        data["value"] = data["value"].copy(data=to_user_scale(states, field.transform))
    along = Along(data, values, noise)
    return assembled(model.assign(domain.describe(along, field)), posterior, along)
