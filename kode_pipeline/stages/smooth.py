"""The smooth stage: each variable's trajectory in each experiment."""

import numpy as np
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import FORMAT_VERSION, modelled_values
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing.courses import smooth_courses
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
    values = values.copy() if stairs else values
    for number, level in stairs.items():
        values[:, number] -= level[timeline.knot_of_sample]
    depots = [doses.schedule(data, name) for name in interventions.depots(data)]
    dosed = np.isin(timeline.gap_start, [k for each in depots for k in each.knot_before(timeline)])
    tuned, paths = smooth_courses(timeline, values, dosed, settings, seed, n_jobs)
    path, slope, noise, leverage = paths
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
    return xr.Dataset(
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
        },
        coords={name: data[name] for name in ("time", "experiment", "variable")},
        attrs={"format_version": FORMAT_VERSION, "nodes": settings.nodes},
    )


def timeline_of(smoothed: xr.Dataset) -> Timeline:
    """The knots and nodes on which this stage's result lies."""
    return Timeline.of(
        smoothed["time"].values, smoothed["experiment"].values, int(smoothed.attrs["nodes"])
    )
