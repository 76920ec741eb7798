"""What the data say of the variables themselves: their sign, their absence, their usual level."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values, to_user_scale
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.shapes import Shapes
from kode_pipeline.model.laws import evaluate
from kode_pipeline.posterior.forecasting.experiments import Experiment

# A measurement below zero is noise if it is within this many sds, and this share of the highest.
_NOISE_SDS, _SHARE_OF_TOP = 4, 0.2
# A variable has no source if, at zero, it would rise at less than this share of its usual speed.
_NO_SOURCE, _POINTS = 0.1, 32
# A variable is present, and no mere noise, above this share of its highest value.
_PRESENT = 0.05


def describe(
    data: xr.Dataset, smoothed: xr.Dataset, courses: Sequence[Experiment]
) -> dict[str, tuple[str, np.ndarray]]:
    """The variables of a model's Dataset."""
    logs, values = data.attrs["transform"] == "log", modelled_values(data)
    positive = _never_negative(values, smoothed["noise"].values) & (not logs)
    lacked, arose = _from_zero(courses, np.fmax.reduce(values))
    result = {
        "never_negative": ("target", positive),
        "stays_absent": ("target", positive & lacked & ~arose),
        "arises": ("target", arose),
        "baseline": ("regulator", _baseline(data, smoothed["fit"].values)),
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
    with np.errstate(all="ignore"):
        at_zero = Shapes(field.maps, field.rank)(np.zeros((len(points), 1)))[..., 0]
    own = equations.regulator == equations.target[:, None]
    is_law = equations.shape < 0
    sides = at_zero[equations.target[:, None], np.where(is_law, 0, equations.shape)]
    zeros = np.zeros((is_law.sum(), 1))
    sides[is_law] = evaluate(equations.shape[is_law], zeros, equations.constant[is_law])[:, 0]
    factor = np.where(own, sides, 1).prod(axis=1)
    rest = replace(
        equations,
        decay=np.zeros_like(equations.decay),
        regulator=np.where(own, NONE, equations.regulator),
        shape=np.where(own, 0, equations.shape),
        coefficient=equations.coefficient * factor,
    )
    return field.using(rest)(points)


def _baseline(data: xr.Dataset, states: np.ndarray) -> np.ndarray:
    """(regulator,) the unperturbed system in the user's units, from `states` (sample, variable).

    An input is off, if it ever is, or else at its median. The variables are at their mean over the
    steady states or first samples to which least was done.
    """
    inputs = data["input_value"].values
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
    depots = np.zeros(len(interventions.depots(data)))
    return np.r_[to_user_scale(mean, data.attrs["transform"]), levels, depots]
