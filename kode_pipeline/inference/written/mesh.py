"""The times at which the states are unknowns, and what is done in the steps between them."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.model.scenario import Course

_FEWEST_STEPS = 12
# Implicit steps of so many durations end at rest, and keep what the equations conserve.
_TO_REST = np.array([1e3, 1e6])


class Mesh(NamedTuple):
    """The nodes of all experiments in a row, each with the step that leads to it.

    The node that `opens` an experiment has a step of length 0, and holds the start.
    """

    experiment: np.ndarray
    """(node,)"""
    opens: np.ndarray
    begin: np.ndarray
    """(node,) the time at which the step begins."""
    length: np.ndarray
    share: np.ndarray
    """(node,) the step's process noise, as a share of that in a typical gap between samples."""
    resting: np.ndarray
    """(node,) whether the step leads to a steady state."""
    jump: np.ndarray
    """(node, variable) the doses at the beginning."""
    level: np.ndarray
    """(node, variable then input) at the beginning; NaN where a variable's equation holds."""
    slope: np.ndarray
    """(node, variable then input) of that level."""
    of_sample: np.ndarray
    """(sample,) its node."""

    @classmethod
    def of(
        cls,
        data: xr.Dataset,
        variables: Sequence[str],
        levels: np.ndarray,
        starts: Mapping[str, float],
        linear: bool,
    ) -> "Mesh":
        """`levels` (sample, variable) are NaN but where a variable is knocked out or perturbed."""
        labels, time = data["experiment"].values, data["time"].values
        gap = Timeline.of(time, labels, 1).typical_gap
        levels, doses = np.c_[levels, data["input_value"].values], interventions.doses(data)
        duration = max(np.ptp(np.r_[time[np.isfinite(time)], list(starts.values())]), gap)
        parts, nodes = [], 0
        for number, name in enumerate(pd.unique(labels)):
            own, dosed = labels == name, doses[doses["experiment"] == name]
            part = _experiment(
                time[own], levels[own], starts[name], dosed, variables, linear, gap, duration
            )
            parts.append(
                part._replace(experiment=part.experiment + number, of_sample=part.of_sample + nodes)
            )
            nodes += len(part.length)
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    @property
    def time(self) -> np.ndarray:
        """(node,)"""
        return self.begin + self.length

    def take(self, nodes: np.ndarray) -> "Mesh":
        """Some of the steps. The samples' nodes are not renumbered."""
        return Mesh._make([*(each[nodes] for each in self[:-1]), self.of_sample])

    def split(self, pieces: np.ndarray) -> tuple["Mesh", np.ndarray, np.ndarray]:
        """With each step in so many equal `pieces`; and each new step's old one and place in it."""
        old = np.repeat(np.arange(len(pieces)), pieces)
        place = np.arange(len(old)) - (np.cumsum(pieces) - pieces)[old]
        copy = self.take(old)
        length = copy.length / pieces[old]
        finer = copy._replace(
            begin=copy.begin + place * length,
            length=length,
            of_sample=np.cumsum(pieces)[self.of_sample] - 1,
            share=copy.share / pieces[old],
            jump=copy.jump * (place == 0)[:, None],
            level=copy.level + copy.slope * (place * length)[:, None],
        )
        return finer, old, place


def _experiment(
    time: np.ndarray,
    levels: np.ndarray,
    start: float,
    doses: pd.DataFrame,
    variables: Sequence[str],
    linear: bool,
    gap: float,
    duration: float,
) -> Mesh:
    count, timed = len(variables), np.isfinite(time)
    knots, first = np.unique(time[timed], return_index=True)
    last = np.inf if not timed.all() else knots[-1]
    doses = doses[doses["time"] < last]
    ends = np.unique(np.r_[start, knots, doses["time"]])
    rests = ends[-1] + duration * _TO_REST[: len(_TO_REST) * (not timed.all())]
    nodes = np.r_[ends, rests]
    begin, resting = np.r_[start, nodes[:-1]], np.arange(len(nodes)) >= len(ends)
    level, slope = np.tile(levels[-1], (len(nodes), 1)), np.zeros((len(nodes), levels.shape[1]))
    for k in np.flatnonzero(np.isfinite(levels[first]).any(axis=0)):
        course = Course(knots, levels[first, k], linear or bool(k < count))
        level[~resting, k], slope[~resting, k] = course.line(begin[~resting])
    jump = np.zeros((len(nodes), count))
    targets = [variables.index(name) for name in doses["target"]]
    np.add.at(jump, (np.searchsorted(nodes, doses["time"]) + 1, targets), doses["amount"])
    length, opens = nodes - begin, np.arange(len(nodes)) == 0
    # A root lets neither a long gap excuse any misfit, nor a short one none.
    share = np.where(resting, 1.0, np.sqrt(length / gap))
    of_sample = np.minimum(np.searchsorted(nodes, time), len(nodes) - 1)
    mesh = Mesh(0 * opens, opens, begin, length, share, resting, jump, level, slope, of_sample)
    pieces = np.ceil(_FEWEST_STEPS * length / (ends[-1] - start or 1) - 1e-9)
    return mesh.split(np.where(resting | opens, 1, np.maximum(pieces, 1)).astype(int))[0]
