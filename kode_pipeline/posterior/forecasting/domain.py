"""What the data say of the variables themselves: their sign, their absence, their usual level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values, to_user_scale
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.products import Products
from kode_pipeline.posterior.along import Along
from kode_pipeline.posterior.forecasting.experiments import Experiment, experiments

# A measurement below zero is noise if it is within this many sds, and this share of the highest.
_NOISE_SDS, _SHARE_OF_TOP = 4, 0.2
# A variable has no source if, at zero, it would rise at less than this share of its usual speed.
_NO_SOURCE, _POINTS = 0.1, 32
# A variable is present, and no mere noise, above this share of its highest value.
_PRESENT = 0.05


def describe(along: Along, field: VectorField) -> dict[str, tuple[str, np.ndarray]]:
    """The variables of a model's Dataset.

    never_negative, stays_absent (target)   what `Bounds` holds to
    arises (target)                         whether the data show a variable arise from zero
    least, most (regulator)                 the range of the measured and the fitted values
    baseline (regulator)                    the unperturbed system, in the user's units
    zero_level (target)                     where a knockout holds a variable on the log scale
    """
    data = along.believed
    courses = experiments(data, field, along.fitted)
    logs, values = data.attrs["transform"] == "log", modelled_values(data)
    known = np.where(np.isnan(values).all(axis=0), along.fitted, values)
    positive = _never_negative(known, along.noise) & (not logs)
    lacked, arose = _from_zero(courses, np.fmax.reduce(values))
    measured = np.pad(values, ((0, 0), (0, len(field.inputs))), constant_values=np.nan)
    result = {
        "never_negative": ("target", positive),
        "stays_absent": ("target", positive & lacked & ~arose),
        "arises": ("target", arose),
        "baseline": ("regulator", _baseline(data, along.fitted, field)),
        "least": ("regulator", np.fmin(field.lower, np.fmin.reduce(measured))),
        "most": ("regulator", np.fmax(field.upper, np.fmax.reduce(measured))),
    }
    if logs and interventions.knockouts(data).any():
        result["zero_level"] = "target", interventions.zero_level(data)
    return result


def without_source(field: VectorField, states: np.ndarray) -> np.ndarray:
    """(variable,) which would hardly rise from zero at the `states` (regulator, point)."""
    points = states[:, np.linspace(0, states.shape[1] - 1, _POINTS).astype(int)]
    source = np.maximum(_at_own_zero(field, points), 0).mean(axis=1)
    return source < _NO_SOURCE * np.abs(field(points)).mean(axis=1)


def _never_negative(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """(variable,) from the measurements (sample, variable) and their sd."""
    least, most = np.fmin.reduce(values), np.fmax.reduce(values)
    return least >= -np.minimum(_NOISE_SDS * noise, _SHARE_OF_TOP * np.maximum(most, 0))


def _from_zero(courses: Sequence[Experiment], highest: np.ndarray) -> np.ndarray:
    """(2, variable) whether an experiment starts without it, and whether it arises in any such."""
    lacked, arose = result = np.zeros((2, len(highest)), bool)
    for each in courses:
        own = each.measured[0] == 0
        own[[dose.regulator for dose in each.scenario.doses if dose.regulator < len(own)]] = False
        lacked |= own & np.isfinite(each.measured[1:]).any(axis=0)
        arose |= own & (each.measured > _PRESENT * highest).any(axis=0)
    return result


def _at_own_zero(field: VectorField, points: np.ndarray) -> np.ndarray:
    """(variable, point) each variable's rate if it alone were zero."""
    equations = field.equations
    # In its own terms a twin, which is zero, stands for each target.
    own = equations.regulator == equations.target[:, None]
    twins = replace(equations, regulator=equations.regulator + len(points) * own)
    products = Products(twins, 2 * field.maps, field.rank)
    with np.errstate(all="ignore"):
        terms = products(np.r_[points, 0 * points][products.used, None])[products.column]
    rates = np.repeat(equations.intercept.T, points.shape[1], axis=1)
    np.add.at(rates, equations.target, equations.coefficient[:, None] * terms)
    return rates


def _baseline(data: xr.Dataset, states: np.ndarray, field: VectorField) -> np.ndarray:
    """(regulator,) the unperturbed system in the user's units, from `states` (sample, variable).

    An input is off, if it ever is, or else at its median. The variables are at their mean over the
    steady states or first samples to which least was done.
    """
    inputs = data["input_value"].sel(input=field.stimuli).values
    levels = np.where((inputs == 0).any(axis=0), 0, np.median(inputs, axis=0))
    labels, steady = data["experiment"].values, interventions.steady(data)
    first = np.r_[True, labels[1:] != labels[:-1]]
    stimulated = (inputs != levels).any(axis=1)
    rank = 4 * interventions.overridden(data).any(axis=1) + np.where(steady, 3 * stimulated, 1)
    rank = np.where(steady | first, rank, np.inf)
    chosen = np.where(interventions.overridden(data), np.nan, states)[rank == rank.min()]
    known = np.isfinite(chosen)
    mean = np.where(known, chosen, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    mean = np.where(known.any(axis=0), mean, np.nanmean(states, axis=0))
    depots = np.zeros(len(field.inputs) - len(levels))
    return np.r_[to_user_scale(mean, data.attrs["transform"]), levels, depots]
