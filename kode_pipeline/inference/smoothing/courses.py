"""The smoother applied to whole data sets, which may hold steady states and doses too."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing.censored import with_limits
from kode_pipeline.inference.smoothing.rest import resting
from kode_pipeline.inference.smoothing.smoother import Smoother, Trajectories, Tuning
from kode_pipeline.inference.smoothing.strays import find_strays
from kode_pipeline.parallel import map_targets
from kode_pipeline.settings.fitting import SmoothSettings

# Variables are smoothed in batches of about this many values, which bounds the memory.
_BATCH_VALUES = 50_000
# A gap in which a variable may jump is lengthened by this many typical ones,
_JUMP_GAPS = 3
# if that leaves less than this share of the noise.
_CLEARLY_LESS = 0.7

Tuner = Callable[[Smoother], Tuning]


class Observed(NamedTuple):
    """What is known of each (sample, variable), on the modelling scale."""

    value: np.ndarray
    limit: np.ndarray
    """Finite where the value is only known to be at or below it."""
    amounts: np.ndarray
    """(variable,) whether zero may be a bound, as it is not for logarithms."""
    rest: np.ndarray
    """(sample,) those that are smoothed, but have no part in the tuning."""

    def take(self, samples: np.ndarray | slice, variables: np.ndarray) -> "Observed":
        """A copy of some rows and columns."""
        value, limit = (each[:, variables][samples] for each in self[:2])
        return Observed(value, limit, self.amounts[variables], self.rest[samples])


class Disturbances(NamedTuple):
    """What was done to the experiments."""

    dosed: np.ndarray
    """(gap,) doses of unknown effect."""
    abrupt: np.ndarray
    """(sample, variable) where no cell is taken for stray."""
    driven: np.ndarray
    """(knot,) where no experiment is taken to rest."""


def smooth_courses(
    timeline: Timeline,
    cells: Observed,
    done: Disturbances,
    settings: SmoothSettings,
    seed: int,
    n_jobs: int | None,
) -> tuple[Tuning, Trajectories, np.ndarray, np.ndarray]:
    """The tuning, the trajectories, and the results of `find_strays` and, by sample, `resting`."""

    def fit(columns: np.ndarray, out: np.ndarray, coarse: bool) -> tuple[Tuning, Trajectories]:
        part = cells.take(slice(None), columns)
        part.value[out[:, columns]] = np.nan
        if coarse:
            part.limit[:] = np.nan

        def tune(smoother: Smoother) -> Tuning:
            if settings.tuning == "separate":
                return smoother.tune_separately(seed)
            return smoother.tune_pooled(settings.settling, coarse)

        return _with_jumps(timeline, part, done.dosed, tune, n_jobs)

    stray, every = np.zeros(cells.value.shape), np.arange(cells.value.shape[1])
    tuned, paths = fit(every, stray > 0, False)
    if settings.strays and settings.tuning == "pooled":
        stray = find_strays(
            timeline, cells.value, done.abrupt, paths, lambda some, out: fit(some, out, True)[1]
        )
    if len(columns := np.flatnonzero((stray > 0.5).any(axis=0))):
        tuning, found = fit(columns, stray > 0.5, False)
        for old, new in zip((*tuned, *paths), (*tuning, *found), strict=True):
            old[..., columns] = new
    if settings.settling and settings.tuning == "pooled":
        cells = cells._replace(rest=resting(timeline, paths, done.driven)[timeline.knot_of_sample])
    if cells.rest.any():
        tuned, paths = fit(every, stray > 0.5, False)
    return tuned, paths, stray, cells.rest


def _with_jumps(
    timeline: Timeline, cells: Observed, dosed: np.ndarray, tune: Tuner, n_jobs: int | None
) -> tuple[Tuning, Trajectories]:
    """A variable may all but jump at a dose, which passes for noise unless it gets more time."""
    tuned, paths = _smooth(timeline, cells, tune, n_jobs)
    if dosed.any():
        added, pace = np.zeros(len(timeline.time)), np.ones(len(timeline.time))
        added[timeline.gap_start] = _JUMP_GAPS * timeline.typical_gap * dosed
        pace[timeline.gap_start] += added[timeline.gap_start] / timeline.gap
        stretched = replace(timeline, time=timeline.time + np.cumsum(added) - added)
        tuning, found = _smooth(stretched, cells, tune, n_jobs)
        found.slope[:] *= np.r_[pace, pace[timeline.node_knot]][:, None]
        jumps = found.noise < _CLEARLY_LESS * paths.noise
        for old, new in zip((*tuned, *paths), (*tuning, *found), strict=True):
            old[..., jumps] = new[..., jumps]
    return tuned, paths


def _smooth(
    timeline: Timeline, cells: Observed, tune: Tuner, n_jobs: int | None
) -> tuple[Tuning, Trajectories]:
    """Smooth the samples at finite times, for the variables that have two in some experiment.

    Elsewhere the measurements stand, with no slope, no tuning and no estimate of their noise.
    """
    (mean, count), width = timeline.average(cells.value), cells.value.shape[1]
    path = np.full((len(mean) + len(timeline.node_knot), width), np.nan)
    path[: len(mean)][count > 0] = mean[count > 0]
    unknown = np.full(width, np.nan)
    paths = Trajectories(path, np.zeros(path.shape), unknown, np.ones(width), count * np.nan)
    untuned = np.full((2, timeline.experiment[-1] + 1, width), np.nan)
    tuned, finite = Tuning(untuned[0], untuned[1], np.zeros(width)), np.isfinite(timeline.time)
    starts = np.flatnonzero(np.diff(timeline.experiment, prepend=-1))
    times = np.add.reduceat((count > 0) & finite[:, None], starts, dtype=int)
    columns = np.flatnonzero((times > 1).any(axis=0))
    if not len(columns):
        return tuned, paths
    knot = timeline.knot_of_sample[finite[timeline.knot_of_sample]]
    courses = Timeline.of(timeline.time[knot], timeline.experiment[knot], timeline.nodes_per_gap)

    def batch(chosen: np.ndarray) -> tuple[Tuning, Trajectories]:
        values, limit, amounts, rest = cells.take(finite[timeline.knot_of_sample], chosen)
        moving = np.where(rest[:, None], np.nan, values)
        tuning = tune(Smoother(courses, np.where(np.isnan(moving).all(axis=0), values, moving)))
        measured = Smoother(courses, values).trajectories(tuning)
        return tuning, with_limits(courses, values, limit, amounts, tuning, measured)

    size = max(1, _BATCH_VALUES // len(knot))
    batches = [columns[first : first + size] for first in range(0, len(columns), size)]
    results = map_targets(lambda number: batch(batches[number]), range(len(batches)), n_jobs)
    points = np.flatnonzero(np.isfinite(np.r_[timeline.time, timeline.node_time]))[:, None]
    series = np.unique(timeline.experiment[finite])[:, None]
    for chosen, (tuning, found) in zip(batches, results, strict=True):
        tuned.bandwidth[series, chosen], tuned.penalty[series, chosen] = tuning[:2]
        tuned.slowing[chosen] = tuning.slowing
        paths.value[points, chosen], paths.slope[points, chosen] = found.value, found.slope
        paths.noise[chosen], paths.leverage[chosen] = found.noise, found.leverage
        paths.variance[np.ix_(finite, chosen)] = found.variance
    return tuned, paths
