"""Forecasts of the data left out, beside two simple guesses."""

import numpy as np
import xarray as xr

from kode_pipeline.checks.validation.splits import Split
from kode_pipeline.data.dataset import modelled_values
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.forecasting.band import middle_and_spread
from kode_pipeline.posterior.forecasting.experiments import experiments
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns, at_rest, spread


def squared_errors(data: xr.Dataset, split: Split, refit: xr.Dataset) -> np.ndarray:
    """(3, row, variable) in sds of all data; NaN where nothing was measured.

    They are those of the forecast by `refit`, of holding the start, and of the fitted data's mean.
    """
    unseen, field = data.isel(sample=split.forecast), VectorField(refit)
    parts = experiments(unseen, field) + at_rest(unseen, refit, field)
    runs = FreeRuns(field, Bounds.of(refit), parts, spread(data))
    median, _ = middle_and_spread(runs.paths(field.plausible), field.plausible.weight)
    mean = np.nanmean(modelled_values(data)[split.fitted], axis=0)
    return np.where(runs.seen, [runs.squares(each) for each in (median, runs.start, mean)], np.nan)


def pooled(squares: list[np.ndarray], variables: int) -> np.ndarray:
    """(3, variable) the root of the mean over the rows of all splits; NaN if there is none."""
    rows = np.concatenate([np.empty((3, 0, variables)), *squares], axis=1)
    count = np.isfinite(rows).sum(axis=1)
    return np.sqrt(np.nansum(rows, axis=1) / np.where(count > 0, count, np.nan))


def disagreement(
    data: xr.Dataset, smoothed: xr.Dataset, model: xr.Dataset, seed: int
) -> np.ndarray:
    """(variable,) in sds, when each variable starts as in another of the data's experiments."""
    field, rng = VectorField(model), np.random.default_rng(seed)
    draws, courses = field.plausible, experiments(data, field, smoothed["fit"].values)
    if len(draws) == 1:
        return np.full(len(field.variables), np.nan)
    runs = FreeRuns.through(data, model, field, courses, len(draws.coefficient))
    paths = runs.recombined(courses, rng).paths(draws)[..., : len(runs.sd)]
    between = np.nan_to_num(middle_and_spread(paths, draws.weight)[1] / runs.sd, nan=1)
    return np.sqrt(np.mean(between**2, axis=0))
