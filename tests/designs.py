"""Small sampling designs, each with two noisy variables."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.data.timeline import Timeline

NAMES = ["even", "uneven", "missing", "replicates", "unequal", "ragged"]


class Design(NamedTuple):
    time: np.ndarray
    experiment: np.ndarray
    values: np.ndarray

    def timeline(self, nodes=2):
        return Timeline.of(self.time, self.experiment, nodes)

    def measured(self, variable, experiment=None):
        """The samples that have a value."""
        inside = experiment is None or self.experiment == experiment
        return np.flatnonzero(np.isfinite(self.values[:, variable]) & inside)

    @property
    def experiments(self):
        return range(self.experiment.max() + 1)

    @property
    def typical_gap(self):
        own = (np.unique(self.time[self.experiment == each]) for each in self.experiments)
        return np.median(np.concatenate([np.diff(times) for times in own]))


def design(name):
    """A design with the named irregularity; `ragged` has them all."""
    rng = np.random.default_rng(NAMES.index(name))

    def has(trait):
        return name in (trait, "ragged")

    times = []
    for number, length in enumerate([9, 21, 4, 14] if has("unequal") else [12, 12, 12]):
        gaps = rng.uniform(0.1, 0.9, length) if has("uneven") else np.full(length, 0.4)
        repeats = rng.integers(1, 4, length) if has("replicates") else 1
        times.append(np.repeat(3 * number + np.cumsum(gaps), repeats))
    time = np.concatenate(times)
    experiment = np.repeat(np.arange(len(times)), [len(each) for each in times])
    values = np.c_[np.sin(time) + 2 * experiment, 40 + 5 * np.cos(0.6 * time + experiment)]
    values += [0.15, 1.0] * rng.standard_normal(values.shape)
    if has("missing"):
        values[rng.random(values.shape) < 0.2] = np.nan
        values[time == time[0], 0] = values[time == time[-1], 0] = np.nan
        values[experiment == 2, 1] = np.nan
    return Design(time, experiment, values)
