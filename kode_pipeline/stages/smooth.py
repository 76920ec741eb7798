"""The smooth stage: each variable's trajectory in each experiment."""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import FORMAT_VERSION, limits, modelled_values
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing.courses import Disturbances, Observed, smooth_courses
from kode_pipeline.inference.smoothing.steady import replicate_sd, steady_states
from kode_pipeline.settings.fitting import SmoothSettings


def smooth(
    data: xr.Dataset, settings: SmoothSettings, seed: int = 0, n_jobs: int | None = 1
) -> xr.Dataset:
    """Smooth on the modelling scale.

    fit, slope (sample, variable)           the trajectory and its derivative at the samples
    state, state_slope (node, variable)     the same at the quadrature nodes
    bandwidth, penalty (series, variable)   the tuning; a series is an experiment
    slowing (variable)                      how fast the smoother's clock slows; 0 if it does not
    noise, leverage (variable)              the noise sd, and the mean weight of a sample on itself
    stray (sample, variable)                the probability that a cell is stray; above a half, the
                                            smoother and the search leave it out
    rest (sample)                           whether it lies in a long rest at an experiment's end,
                                            which the search leaves out
    weight (sample, variable)               with detection limits: how much a cell's `fit` tells,
                                            relative to a measurement

    A knocked-out variable is at `zero_level`. Steady states are shrunk towards the usual one.
    """
    timeline = Timeline.of(data["time"].values, data["experiment"].values, settings.nodes)
    values, n_knots = modelled_values(data), len(timeline.time)
    knot = np.r_[np.arange(n_knots), timeline.node_knot]
    # The smoother is for what is continuous, so the doses' jumps are taken off and put back.
    stairs = {
        number: each.level(timeline.experiment[knot], np.r_[timeline.time, timeline.node_time])
        for number, each in doses.jumps(data, timeline).items()
    }
    values, limit = values.copy() if stairs else values, limits(data).copy()
    for number, level in stairs.items():
        values[:, number] -= level[timeline.knot_of_sample]
        limit[:, number] -= level[timeline.knot_of_sample]
    amounts = (data.attrs["transform"] != "log") & ~np.isin(range(limit.shape[1]), list(stairs))
    cells, done = (
        Observed(values, limit, amounts, np.zeros(len(values), bool)),
        _done(data, timeline),
    )
    tuned, paths, stray, rest = smooth_courses(timeline, cells, done, settings, seed, n_jobs)
    path, slope, noise, leverage, variance = paths
    for number, level in stairs.items():
        path[:, number] += level

    if len(timeline.steady):
        mean, count = timeline.average(values)
        moved = np.logical_or.reduceat(interventions.overridden(data), timeline.first_sample)
        known = np.where(np.isnan(noise), replicate_sd(timeline, values), noise)
        steady = timeline.steady
        path[steady], found = steady_states(mean[steady], count[steady], moved[steady], known)
        at_rest = np.isinf(timeline.time[knot])
        path[at_rest], noise = path[knot[at_rest]], np.where(np.isnan(noise), found, noise)
    if "knockout" in data:
        held = np.logical_or.reduceat(interventions.knockouts(data), timeline.first_sample)[knot]
        path, slope = np.where(held, interventions.zero_level(data), path), np.where(held, 0, slope)

    slope[np.isnan(path)] = np.nan
    samples, nodes = timeline.knot_of_sample, slice(n_knots, None)
    result = xr.Dataset(
        {
            "fit": (("sample", "variable"), path[samples]),
            "slope": (("sample", "variable"), slope[samples]),
            "state": (("node", "variable"), path[nodes]),
            "state_slope": (("node", "variable"), slope[nodes]),
            "bandwidth": (("series", "variable"), tuned.bandwidth * timeline.typical_gap),
            "penalty": (("series", "variable"), tuned.penalty),
            "slowing": ("variable", tuned.slowing),
            "noise": ("variable", np.nan_to_num(noise)),
            "leverage": ("variable", leverage),
            "stray": (("sample", "variable"), stray.astype(np.float32)),
            "rest": ("sample", rest),
        },
        coords={name: data[name] for name in ("time", "experiment", "variable")},
        attrs={"format_version": FORMAT_VERSION, "nodes": settings.nodes},
    )
    if "limit" in data:
        weight = np.where(np.isfinite(limit), np.nan_to_num(1 / (1 + variance[samples])), 1)
        result["weight"] = ("sample", "variable"), weight
    return result


def measurements(data: xr.Dataset, smoothed: xr.Dataset) -> tuple[np.ndarray, np.ndarray | float]:
    """The values (sample, variable) that the equations are fitted to, and their weights.

    A stray cell is NaN. A censored one has the smoother's estimate, and weighs less for its error.
    """
    values = modelled_values(data)
    if "stray" in smoothed:
        values = np.where(smoothed["stray"].values > 0.5, np.nan, values)
    if "weight" not in smoothed:
        return values, 1.0
    limit = limits(data)
    estimate = np.minimum(smoothed["fit"].values, limit)
    return np.where(np.isfinite(limit), estimate, values), smoothed["weight"].values


def _dosed(data: xr.Dataset, timeline: Timeline, targets: Iterable[str]) -> np.ndarray:
    """(gap,) where there is a dose of one of the `targets`."""
    knots = [k for name in targets for k in doses.schedule(data, name).knot_before(timeline)]
    return np.isin(timeline.gap_start, knots)


def _done(data: xr.Dataset, timeline: Timeline) -> Disturbances:
    """A real change may be too fast for the samples around it to show: at a start, on both sides
    of a dose, after a switch of an input, and where a variable is perturbed."""
    start, overridden = timeline.gap_start, interventions.overridden(data)
    stimuli = np.c_[data["input_value"].values, overridden[:, overridden.any(axis=0)]]
    changes = np.diff(stimuli[timeline.first_sample], axis=0)[start] != 0
    inputs = changes[:, : data.sizes["input"]]
    switched = inputs[:, 2 * inputs.sum(axis=0) < len(start)].any(axis=1)
    dosed = _dosed(data, timeline, set(interventions.doses(data)["target"]))
    abrupt = timeline.since_start == 0
    for gaps, ends in ((dosed, (0, 1)), (switched, (1, 2))):
        abrupt[np.minimum(np.add.outer(start[gaps], ends), len(abrupt) - 1)] = True
    driven = abrupt.copy()
    driven[start[changes.any(axis=1)] + 1] = True
    depots = _dosed(data, timeline, interventions.depots(data))
    return Disturbances(depots, abrupt[timeline.knot_of_sample, None] | overridden, driven)


def before_rest(smoothed: xr.Dataset) -> dict[str, np.ndarray]:
    """Masks of the samples and the nodes that are not in a long rest."""
    timeline = timeline_of(smoothed)
    rest = (
        smoothed["rest"].values if "rest" in smoothed else np.zeros(smoothed.sizes["sample"], bool)
    )
    end = timeline.node_knot + np.isfinite(timeline.node_time)
    return {"sample": ~rest, "node": ~rest[timeline.first_sample][end]}


def timeline_of(smoothed: xr.Dataset) -> Timeline:
    """The knots and nodes on which this stage's result lies."""
    return Timeline.of(
        smoothed["time"].values, smoothed["experiment"].values, int(smoothed.attrs["nodes"])
    )
