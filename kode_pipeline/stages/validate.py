"""The validate stage: forecasts of data left out, by a fit that did not see them."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import FORMAT_VERSION, modelled_values, names
from kode_pipeline.errors import InputError, KodeWarning, listing
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.dynamics.band import middle_and_spread
from kode_pipeline.posterior.dynamics.experiments import experiments
from kode_pipeline.posterior.dynamics.free_runs import FreeRuns, at_rest, spread
from kode_pipeline.settings import Settings
from kode_pipeline.stages import calling

# Every third experiment is left out, or this share at the end of each series.
_EVERY, _END = 3, 0.3
# A fit needs this many steps or steady states.
_FEWEST_ROWS = 5
# A variable is flagged if its error beyond the noise exceeds the first, in sds, or the geometric
# mean of that and its disagreement the second: one or two forecasts may well be lucky.
_POOR, _DOUBTFUL = 0.75, 0.35
_COLUMNS = ["error", "hold_error", "mean_error", "disagreement", "better_than_trivial", "flagged"]
_STILL_FLAGGED = " A forecast can beat the trivial ones and still be poor."


class Split(NamedTuple):
    """Which samples are fitted, and which are forecast."""

    fitted: np.ndarray
    """(sample,)"""
    forecast: np.ndarray
    """(sample,) with the samples from which the forecasts start."""
    words: str


def validate(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    model: xr.Dataset,
    settings: Settings,
    prior: xr.Dataset | None = None,
    n_jobs: int | None = 1,
) -> xr.Dataset:
    """Fit again without some of the data, and forecast those from their first samples.

    error, hold_error, mean_error (variable)   the root mean square error, in sds of all data, of
                                               the forecast, of holding the start, and of the mean
    disagreement (variable)                    the spread of the model's draws from new starts
    better_than_trivial (variable)             whether the forecast's error is the least
    flagged (variable)                         whether to distrust the variable's forecasts

    The attribute `left_out` says what was; `note` says why, if nothing could be.
    """
    errors, attrs = np.full((3, data.sizes["variable"]), np.nan), {"left_out": "nothing"}
    split = next((each for each in _splits(data) if _can_be_fitted(data, each.fitted)), None)
    if split is None:
        attrs["note"] = "Forecasts were not validated: there are too few data to leave any out."
    else:
        try:
            errors, attrs["left_out"] = _errors(data, split, settings, prior, n_jobs), split.words
        except InputError as fault:
            attrs["note"] = f"Forecasts were not validated. Without {split.words}: {fault}"
    error, hold, mean = errors
    excess = np.sqrt(np.maximum(error**2 - (smoothed["noise"].values / spread(data)) ** 2, 0))
    differ = _disagreement(data, smoothed, model, settings.seed)
    flagged = (excess > _POOR) | (excess * differ > _DOUBTFUL**2)
    flagged |= ~np.asarray(model.get("reproduced", True), bool)
    columns = error, hold, mean, differ, error < np.minimum(hold, mean), flagged
    return xr.Dataset(
        {name: ("variable", column) for name, column in zip(_COLUMNS, columns, strict=True)},
        coords={"variable": data["variable"].values},
        attrs={"format_version": FORMAT_VERSION, **attrs},
    )


def table(validation: xr.Dataset) -> pd.DataFrame:
    """A row for each variable, as in `validation.tsv`."""
    frame = validation[_COLUMNS].to_dataframe().reset_index()
    frame.attrs = {key: text for key, text in validation.attrs.items() if isinstance(text, str)}
    return frame


def summary(validation: xr.Dataset) -> str:
    """What `kode run` says of it."""
    if "note" in validation.attrs:
        return str(validation.attrs["note"])
    variables, better = np.array(names(validation, "variable")), validation["better_than_trivial"]
    flagged = variables[validation["flagged"].values]
    return (
        f"With {validation.attrs['left_out']} left out, {int(better.sum())} of {len(variables)} "
        "variables are forecast better than trivially."
        + (f" Distrust the forecasts of {listing(flagged)}." if len(flagged) else "")
        + (_STILL_FLAGGED if (better & validation["flagged"]).any() else "")
    )


def _splits(data: xr.Dataset) -> Iterator[Split]:
    """Ways to leave data out, the most telling first."""
    number, time = pd.factorize(data["experiment"].values)[0], data["time"].values
    count, steady = number.max() + 1, interventions.steady(data)
    # Time courses and steady states are each left out in their own share.
    timed = np.bincount(number, ~steady) > 1
    place = np.where(timed, np.cumsum(timed), np.cumsum(~timed)) - 1
    for offset in (1, 2, 0):
        out = place % _EVERY == offset
        if 0 < out.sum() < count and (timed & ~out).any() == timed.any():
            yield Split(~out[number], out[number], f"{out.sum()} of {count} experiments")
    cut = np.full(count, np.inf)
    for each in np.flatnonzero(timed):
        knots = np.unique(time[(number == each) & ~steady])
        cut[each] = knots[-1 - round(_END * len(knots))]
    if timed.any():
        words = f"the last {_END:.0%} of {'each' if timed.sum() > 1 else 'the'} series"
        yield Split((time <= cut[number]) | steady, (time >= cut[number]) & ~steady, words)


def _can_be_fitted(data: xr.Dataset, samples: np.ndarray) -> bool:
    """Whether all regulators still vary, and there are enough steps."""
    values = np.c_[modelled_values(data), data["input_value"].values]
    whole, part = (np.fmax.reduce(x) > np.fmin.reduce(x) for x in (values, values[samples]))
    rest = data.isel(sample=samples)
    knots = rest[["experiment", "time"]].to_dataframe().drop_duplicates()
    rows = (knots["experiment"].duplicated() | np.isinf(knots["time"])).sum()
    dosed = [set(interventions.doses(each)["target"]) for each in (data, rest)]
    filled = (dosed[0] - dosed[1]).isdisjoint(interventions.depots(data))
    return bool(rows >= _FEWEST_ROWS and (part == whole).all() and filled)


def _disagreement(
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


def _errors(
    data: xr.Dataset, split: Split, settings: Settings, prior: xr.Dataset | None, n_jobs: int | None
) -> np.ndarray:
    """(3, variable) of the forecast, of holding the start, and of the fitted data's mean."""
    fitted, unseen = data.isel(sample=split.fitted), data.isel(sample=split.forecast)
    # Half of the chains forecast about as well, and keep this stage cheaper than the fit.
    joint = settings.joint.model_copy(update={"chains": -(-settings.joint.chains // 2)})
    settings = settings.model_copy(update={"joint": joint})
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        model = calling.fit(fitted, settings, n_jobs, prior=prior)["select"]
    field = VectorField(model)
    parts = experiments(unseen, field) + at_rest(unseen, model, field)
    runs = FreeRuns(field, Bounds.of(model), parts, spread(data))
    median, _ = middle_and_spread(runs.paths(field.plausible), field.plausible.weight)
    mean = np.nanmean(modelled_values(fitted), axis=0)
    return np.array([runs.error(each) for each in (median, runs.start, mean)])
