"""Forecasts of the data left out, beside two simple guesses."""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.checks.columns import as_columns
from kode_pipeline.checks.validation.splits import Split
from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values, names, to_model_scale
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.forecasting.band import Band, faded, middle_and_spread
from kode_pipeline.posterior.forecasting.experiments import aligned, experiments
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns, at_rest, spread
from kode_pipeline.posterior.posterior import Posterior

# The largest error that counts, in sds. A forecast that failed has it.
_WORST = 10.0


def squared_errors(
    data: xr.Dataset, starts: np.ndarray, split: Split, refit: xr.Dataset
) -> np.ndarray:
    """(3, row, variable) in sds of all data; NaN where nothing was measured.

    They are those of the forecast by `refit` from its `starts`, of holding the start, and of the
    fitted data's mean. A row is a time of an experiment, with its replicates averaged, or a steady
    state.
    """
    unseen, field = data.isel(sample=split.forecast), VectorField(refit)
    columns, starts = names(data, "variable"), starts[split.forecast]
    parts = experiments(unseen, field, starts) + at_rest(unseen, refit, field)
    runs = FreeRuns(field, Bounds.of(refit), parts, np.ones(len(field.variables)))
    draws = Posterior.of(refit).draws
    paths, count = runs.paths(draws), len(field.variables)
    paths[..., :count] = faded(paths[..., :count], runs.elapsed[:, None], Band.of(refit).fading)
    forecast, _ = middle_and_spread(as_columns(field.using(draws), paths, columns), draws.weight)
    paths[0, :, :count] = runs.start
    held = as_columns(field, paths[:1], columns)[0]
    mean = np.nanmean(modelled_values(data)[split.fitted], axis=0)
    measured = _after_the_start(unseen)
    errors = (np.array(np.broadcast_arrays(forecast, held, mean)) - measured) / spread(data)
    return np.where(np.isnan(measured), np.nan, np.fmin(errors**2, _WORST**2))


def starts(
    data: xr.Dataset, model: xr.Dataset, states: np.ndarray, split: Split, refit: xr.Dataset
) -> np.ndarray:
    """(sample, target) the mean of the replicates; else what `refit` can know; else `states`."""
    targets, known = names(refit, "target"), np.full(states.shape, np.nan)
    at_start = data["time"].values <= np.asarray(model.get("start_time", np.inf))
    known[at_start] = to_model_scale(
        np.asarray(refit.get("start", np.nan)), data.attrs["transform"]
    )
    known[split.fitted] = refit["state"].values[:, : len(targets)]
    values = pd.DataFrame(modelled_values(data), columns=names(data, "variable"))
    means = values.groupby([data["experiment"].values, data["time"].values]).transform("mean")
    means = means.reindex(columns=targets).to_numpy()
    return np.select([np.isfinite(means), np.isfinite(known)], [means, known], states)


def _after_the_start(data: xr.Dataset) -> np.ndarray:
    """(row, variable) what the equations have to explain, in the rows of `FreeRuns`."""
    values, steady = (
        np.where(interventions.overridden(data), np.nan, modelled_values(data)),
        interventions.steady(data),
    )
    knots = [data[key].values[~steady] for key in ("experiment", "time")]
    means = pd.DataFrame(values[~steady]).groupby(knots, sort=False).mean()
    return np.r_[means[means.index.get_level_values(0).duplicated()], values[steady]]


def pooled(squares: list[np.ndarray], variables: int) -> np.ndarray:
    """(3, variable) the root of the mean over the rows of all splits; NaN if there is none."""
    rows = np.concatenate([np.empty((3, 0, variables)), *squares], axis=1)
    count = np.isfinite(rows).sum(axis=1)
    return np.sqrt(np.nansum(rows, axis=1) / np.where(count > 0, count, np.nan))


def disagreement(data: xr.Dataset, states: np.ndarray, model: xr.Dataset, seed: int) -> np.ndarray:
    """(variable,) in sds, when each variable starts as in another of the data's experiments."""
    field, rng, draws = VectorField(model), np.random.default_rng(seed), Posterior.of(model).draws
    if len(draws) == 1:
        return np.full(data.sizes["variable"], np.nan)
    courses = experiments(data, field, states)
    runs = FreeRuns.through(aligned(data, field), model, field, courses, len(draws.coefficient))
    paths = runs.recombined(courses, rng).paths(draws)
    paths = as_columns(field.using(draws), paths, names(data, "variable"))
    between = np.nan_to_num(middle_and_spread(paths, draws.weight)[1] / spread(data), nan=1)
    return np.sqrt(np.mean(between**2, axis=0))
