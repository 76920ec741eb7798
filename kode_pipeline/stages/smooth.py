"""The smooth stage: each variable's trajectory in each experiment."""

from dataclasses import replace

import numpy as np
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import FORMAT_VERSION, modelled_values
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.parallel import map_targets
from kode_pipeline.settings.fitting import SmoothSettings
from kode_pipeline.smoothing.smoother import Smoother, Trajectories, Tuning
from kode_pipeline.smoothing.steady import steady_states

# Variables are smoothed in batches of about this many values, which bounds the memory.
_BATCH_VALUES = 50_000
# To the smoother, a dose of unknown effect takes as long as this many typical gaps.
_DOSE_GAPS = 10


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
    stretched, pace = _stretched(timeline, data)
    tuned, (path, slope, noise, leverage) = _time_courses(stretched, values, settings, seed, n_jobs)
    slope *= pace[knot, None]
    for number, level in stairs.items():
        path[:, number] += level

    if len(timeline.steady):
        mean, count = timeline.average(values)
        moved = np.logical_or.reduceat(interventions.overridden(data), timeline.first_sample)
        known = np.where(np.isnan(noise), _replicate_sd(timeline, values), noise)
        parts = (each[timeline.steady] for each in (mean, count, moved))
        path[timeline.steady], found = steady_states(*parts, known)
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
            "bandwidth": (("series", "variable"), tuned.bandwidth * stretched.typical_gap),
            "penalty": (("series", "variable"), tuned.penalty),
            "slowing": ("variable", tuned.slowing),
            "noise": ("variable", np.nan_to_num(noise)),
            "leverage": ("variable", leverage),
        },
        coords={name: data[name] for name in ("time", "experiment", "variable")},
        attrs={"format_version": FORMAT_VERSION, "nodes": settings.nodes},
    )


def _stretched(timeline: Timeline, data: xr.Dataset) -> tuple[Timeline, np.ndarray]:
    """Lengthen the gaps with a dose into a depot, in which a variable may all but jump.

    The second result (knot,) is the factor on the gap that follows each knot.
    """
    added, pace = np.zeros(len(timeline.time)), np.ones(len(timeline.time))
    for depot in interventions.depots(data):
        knot = doses.schedule(data, depot).knot_before(timeline)
        added[knot[knot >= 0]] = _DOSE_GAPS * timeline.typical_gap
    pace[timeline.gap_start] += added[timeline.gap_start] / timeline.gap
    return replace(timeline, time=timeline.time + np.cumsum(added) - added), pace


def _time_courses(
    timeline: Timeline, values: np.ndarray, settings: SmoothSettings, seed: int, n_jobs: int | None
) -> tuple[Tuning, Trajectories]:
    """Smooth the samples at finite times, for the variables that have two in some experiment.

    Elsewhere the measurements stand, with no slope, no tuning and no estimate of their noise.
    """
    (mean, count), width = timeline.average(values), values.shape[1]
    path = np.full((len(mean) + len(timeline.node_knot), width), np.nan)
    path[: len(mean)][count > 0] = mean[count > 0]
    paths = Trajectories(path, np.zeros(path.shape), np.full(width, np.nan), np.ones(width))
    untuned = np.full((2, timeline.experiment[-1] + 1, width), np.nan)
    tuned, finite = Tuning(untuned[0], untuned[1], np.zeros(width)), np.isfinite(timeline.time)
    starts = np.flatnonzero(np.diff(timeline.experiment, prepend=-1))
    times = np.add.reduceat((count > 0) & finite[:, None], starts, dtype=int)
    columns = np.flatnonzero((times > 1).any(axis=0))
    if not len(columns):
        return tuned, paths
    knot = timeline.knot_of_sample[finite[timeline.knot_of_sample]]
    courses = Timeline.of(timeline.time[knot], timeline.experiment[knot], timeline.nodes_per_gap)
    values = values[finite[timeline.knot_of_sample]]

    def batch(chosen: np.ndarray) -> tuple[Tuning, Trajectories]:
        smoother = Smoother(courses, values[:, chosen])
        if settings.tuning == "pooled":
            tuning = smoother.tune_pooled(settings.settling)
        else:
            tuning = smoother.tune_separately(seed)
        return tuning, smoother.trajectories(tuning)

    size = max(1, _BATCH_VALUES // len(values))
    batches = [columns[first : first + size] for first in range(0, len(columns), size)]
    results = map_targets(lambda number: batch(batches[number]), range(len(batches)), n_jobs)
    points = np.flatnonzero(np.isfinite(np.r_[timeline.time, timeline.node_time]))[:, None]
    series = np.unique(timeline.experiment[finite])[:, None]
    for chosen, (tuning, found) in zip(batches, results, strict=True):
        tuned.bandwidth[series, chosen], tuned.penalty[series, chosen] = tuning[:2]
        tuned.slowing[chosen] = tuning.slowing
        paths.value[points, chosen], paths.slope[points, chosen] = found.value, found.slope
        paths.noise[chosen], paths.leverage[chosen] = found.noise, found.leverage
    return tuned, paths


def _replicate_sd(timeline: Timeline, values: np.ndarray) -> np.ndarray:
    """(variable,) NaN without replicates."""
    mean, count = timeline.average(values)
    squares = np.nansum((values - mean[timeline.knot_of_sample]) ** 2, axis=0)
    freedom = np.maximum(count - 1, 0).sum(axis=0)
    return np.sqrt(squares / np.where(freedom > 1, freedom, np.nan))


def timeline_of(smoothed: xr.Dataset) -> Timeline:
    """The knots and nodes on which this stage's result lies."""
    return Timeline.of(
        smoothed["time"].values, smoothed["experiment"].values, int(smoothed.attrs["nodes"])
    )
