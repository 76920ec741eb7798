"""The gram stage: low-rank factors of every component's Gram matrix."""

import json
import warnings
from itertools import product

import numpy as np
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import FORMAT_VERSION, names, to_user_scale
from kode_pipeline.errors import InputError, KodeWarning, listing
from kode_pipeline.inference.regression.uptake import fit_uptake
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.model.kernels.stored import built_kernels
from kode_pipeline.plugins import registry
from kode_pipeline.plugins.interfaces import KnownTerms, family
from kode_pipeline.posterior.network.conservation import warn_of_constant_sums
from kode_pipeline.posterior.network.layout import candidate_coordinate
from kode_pipeline.settings.fitting import GramSettings, KernelChoice
from kode_pipeline.stages.problems import Targets
from kode_pipeline.stages.smooth import before_rest, timeline_of

# What leaves a depot is in proportion to what it holds.
_DEPOT = KernelChoice(kernel="basis", options={"terms": ["x"]})


def gram(data: xr.Dataset, smoothed: xr.Dataset, settings: GramSettings) -> xr.Dataset:
    """The features of each regulator: the variables, then the inputs, then the depots.

    node_feature, node_feature_slope (regulator, feature, node)   φ and dφ/dx on the trajectories
    allowed (regulator)                                           whether it may drive others
    uptake (regulator)                                            a depot's rate; NaN for others

    and `MAP_FIELDS`. Pairs and integrals are formed from these when a solver needs them.
    """
    timeline = timeline_of(smoothed)
    variables, inputs = names(data, "variable"), names(data, "input")
    depots = interventions.depots(data)
    regulators = variables + inputs + depots
    stimuli = data["input_value"].values
    linear = settings.input_interpolation == "linear"
    at_nodes = np.c_[
        smoothed["state"].values, timeline.at_nodes(stimuli[timeline.first_sample], linear)
    ]
    everywhere = np.r_[at_nodes, np.c_[smoothed["fit"].values, stimuli]]
    lower, upper = np.nanmin(everywhere, axis=0), np.nanmax(everywhere, axis=0)
    uptake = np.full(len(lower), np.nan)
    if depots:
        rates, levels, peaks = _depots(data, smoothed, at_nodes)
        uptake, at_nodes = np.r_[uptake, rates], np.c_[at_nodes, levels]
        lower, upper = np.pad(lower, (0, len(depots))), np.r_[upper, peaks]
    known, moving = np.isfinite(at_nodes), before_rest(smoothed)
    counted = np.isfinite(everywhere) & np.r_[moving["node"], moving["sample"]][:, None]
    node_share = timeline.node_share * moving["node"]
    _warn_of_unmeasured([n for n, ok in zip(regulators, known.all(axis=0), strict=True) if not ok])

    choices = [_DEPOT if name in depots else settings.choice_for(name) for name in regulators]
    specs = [(each.kernel, json.dumps(each.options, sort_keys=True)) for each in choices]
    kernels = built_kernels(specs)
    # Terms that the user chose are all kept. Those that adapt stand for any smooth function.
    terms = max(len(k.terms) if isinstance(k, KnownTerms) and not family(k) else 0 for k in kernels)
    for k, kernel in enumerate(kernels):
        if adaptive := family(kernel):
            options = adaptive.adapt(everywhere[counted[:, k], k])
            specs[k] = specs[k][0], json.dumps(choices[k].options | options, sort_keys=True)
    kernels = built_kernels(specs)
    most = max(settings.rank, settings.pair_rank, settings.refit_rank, terms)
    value, slope = np.zeros((2, len(regulators), most, len(at_nodes)))
    maps = []
    for k, kernel in enumerate(kernels):
        x, share = at_nodes[known[:, k], k], node_share[known[:, k]]
        _check_terms(kernel, regulators[k], np.r_[x, lower[k], upper[k]])
        maps.append(FeatureMap.fit(kernel, x, share, (lower[k], upper[k]), most))
        count = len(maps[k].offset)
        value[k, :count][:, known[:, k]], slope[k, :count][:, known[:, k]] = maps[k].with_slope(x)

    rank = max(1, *(len(each.offset) for each in maps))
    projection = np.zeros((len(maps), max(len(each.projection) for each in maps), rank))
    offset = np.zeros((len(maps), rank))
    for k, each in enumerate(maps):
        projection[k, : len(each.projection), : len(each.offset)] = each.projection
        offset[k, : len(each.offset)] = each.offset
    listed = variables if settings.regulators is None else settings.regulators
    allowed = np.isin(regulators, [*listed, *inputs, *depots])
    _warn_of_sums(data, smoothed, allowed[: len(variables)])
    used = [registry.find("kernel", name) for name in sorted({name for name, _ in specs})]
    return xr.Dataset(
        {
            "node_feature": (("regulator", "feature", "node"), value[:, :rank]),
            "node_feature_slope": (("regulator", "feature", "node"), slope[:, :rank]),
            "allowed": ("regulator", allowed),
            "is_input": ("regulator", np.arange(len(regulators)) >= len(variables)),
            "kernel": ("regulator", [name for name, _ in specs]),
            "kernel_options": ("regulator", [options for _, options in specs]),
            "uptake": ("regulator", uptake),
            "lower": ("regulator", lower),
            "upper": ("regulator", upper),
            "projection": (("regulator", "landmark", "feature"), projection),
            "offset": (("regulator", "feature"), offset),
        },
        coords={"regulator": regulators} | candidate_coordinate(regulators, allowed),
        attrs={
            "format_version": FORMAT_VERSION,
            "interactions": settings.interactions_among(len(listed), data.sizes["sample"]),
            "input_interpolation": settings.input_interpolation,
            "rank": min(rank, max(settings.rank, terms)),
            "pair_rank": min(rank, max(settings.pair_rank, terms)),
            "refit_rank": min(rank, max(settings.refit_rank, terms)),
            "plugins": json.dumps([registry.describe(each) for each in used]),
        },
    )


def regulator_values(data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset) -> np.ndarray:
    """(sample, regulator) the smoothed variables, the inputs and the depots' levels."""
    timeline = timeline_of(smoothed)
    at = timeline.experiment[timeline.knot_of_sample], data["time"].values
    levels = [
        doses.schedule(data, name).level(*at, float(gram["uptake"].sel(regulator=name)))
        for name in interventions.depots(data)
    ]
    return np.column_stack([smoothed["fit"].values, data["input_value"].values, *levels])


def _depots(
    data: xr.Dataset, smoothed: xr.Dataset, at_nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Their uptakes, their levels (node, depot) and their highest levels."""
    targets = Targets(data, smoothed)
    timeline, series = targets.timeline, [targets.series(k) for k in range(len(targets))]
    schedules = [doses.schedule(data, name) for name in interventions.depots(data)]
    rates, peaks = np.zeros((2, len(schedules)))
    levels = np.zeros((len(schedules), len(at_nodes)))
    # Each is fitted beside the others, which a second round then knows.
    for _, (k, schedule) in product(range(min(len(schedules), 2)), enumerate(schedules)):
        others = np.r_[at_nodes.T, np.delete(levels, k, axis=0)]
        rates[k] = fit_uptake(schedule, series, others, data.attrs["transform"] != "none")
        levels[k] = schedule.at_nodes(timeline, rates[k])
        just_after = np.nextafter(schedule.time, np.inf)
        peaks[k] = schedule.level(schedule.experiment, just_after, rates[k]).max(initial=0)
    return rates, levels.T, peaks


def _check_terms(kernel: object, regulator: str, x: np.ndarray) -> None:
    if not isinstance(kernel, KnownTerms):
        return
    with np.errstate(all="ignore"):
        points, terms = np.nonzero(~np.isfinite(kernel.expand(x)))
    if len(points):
        raise InputError(
            f"The term {kernel.terms[terms[0]]!r} has no value where {regulator!r} is "
            f"{x[points[0]]:.3g} after smoothing. Change the term, or give {regulator!r} a kernel "
            "of its own in gram.kernels."
        )


def _warn_of_sums(data: xr.Dataset, smoothed: xr.Dataset, allowed: np.ndarray) -> None:
    fit, noise = smoothed["fit"].values[:, allowed], smoothed["noise"].values[allowed]
    low, high = (to_user_scale(each, data.attrs["transform"]) for each in (fit, fit + noise))
    noise = np.sqrt(np.nanmean((high - low) ** 2, axis=0))
    variables = data["variable"].values[allowed].tolist()
    warn_of_constant_sums(data["value"].values[:, allowed], noise, variables)


def _warn_of_unmeasured(variables: list[str]) -> None:
    if variables:
        warnings.warn(
            f"Some experiments have no measurement of {listing(variables)}. There, their effect "
            "on other variables is unknown and counts as error.",
            KodeWarning,
            stacklevel=3,
        )
