"""Time as the smoother counts it."""

from dataclasses import dataclass

import numpy as np

from kode_pipeline.data.timeline import Timeline


@dataclass(frozen=True)
class Clock:
    """Readings u = log(1 + slowing·t) / slowing, scaled so that a typical gap takes 1.

    t is the time since the experiment's start, in typical gaps. A system that is disturbed and
    then settles changes fast at first and slowly later, but evenly by such a clock.
    """

    knot: np.ndarray
    """(knot,)"""
    node: np.ndarray
    """(node,)"""
    pace: np.ndarray
    """(knot then node,) du/dt in the user's unit of time."""

    @classmethod
    def of(cls, timeline: Timeline, slowing: float) -> "Clock":
        """With `slowing` 0 the clock runs evenly."""
        since, before = timeline.since_start, timeline.node_knot
        since = np.r_[since, since[before] + timeline.node_time - timeline.time[before]]
        since /= timeline.typical_gap
        reading = np.log1p(slowing * since) / slowing if slowing else since
        unit = np.median(reading[timeline.gap_start + 1] - reading[timeline.gap_start])
        knot, node = np.split(reading / unit, [len(timeline.time)])
        return cls(knot, node, 1 / ((1 + slowing * since) * unit * timeline.typical_gap))
