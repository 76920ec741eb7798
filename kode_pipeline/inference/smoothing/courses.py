"""The smoother applied to whole data sets, which may hold steady states and doses too."""

from dataclasses import replace

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing.smoother import Smoother, Trajectories, Tuning
from kode_pipeline.parallel import map_targets
from kode_pipeline.settings.fitting import SmoothSettings

# Variables are smoothed in batches of about this many values, which bounds the memory.
_BATCH_VALUES = 50_000
# A gap in which a variable may jump is lengthened by this many typical ones,
_JUMP_GAPS = 3
# if that leaves less than this share of the noise.
_CLEARLY_LESS = 0.7


def smooth_courses(
    timeline: Timeline,
    values: np.ndarray,
    dosed: np.ndarray,
    settings: SmoothSettings,
    seed: int,
    n_jobs: int | None,
) -> tuple[Tuning, Trajectories]:
    """Smooth `values` (sample, variable).

    `dosed` (gap,) marks doses of unknown effect. A variable may all but jump there, which the
    smoother would take for noise unless it is given more time.
    """
    tuned, paths = _smooth(timeline, values, settings, seed, n_jobs)
    if dosed.any():
        added, pace = np.zeros(len(timeline.time)), np.ones(len(timeline.time))
        added[timeline.gap_start] = _JUMP_GAPS * timeline.typical_gap * dosed
        pace[timeline.gap_start] += added[timeline.gap_start] / timeline.gap
        stretched = replace(timeline, time=timeline.time + np.cumsum(added) - added)
        tuning, found = _smooth(stretched, values, settings, seed, n_jobs)
        found.slope[:] *= np.r_[pace, pace[timeline.node_knot]][:, None]
        jumps = found.noise < _CLEARLY_LESS * paths.noise
        for old, new in zip((*tuned, *paths), (*tuning, *found), strict=True):
            old[..., jumps] = new[..., jumps]
    return tuned, paths


def _smooth(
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
