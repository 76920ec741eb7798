"""The long rest at the end of an experiment.

It shows one state again and again, and its smoothed wiggles are all noise. Counted in full, it
would set the smoother's bandwidth, and tell the search that regulators move without any effect.
"""

import numpy as np

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing.smoother import Trajectories

# A variable rests within this share of its largest move, or within three times its noise.
_SETTLED = 0.1


def resting(timeline: Timeline, paths: Trajectories, disturbed: np.ndarray) -> np.ndarray:
    """(knot,) the rests that outlast what came before them, if they are two thirds of the data.

    In a rest all variables stay near their last values, and together much nearer than before. No
    knot in it is `disturbed` (knot,).
    """
    result, finite = np.zeros(len(timeline.time), bool), np.flatnonzero(np.isfinite(timeline.time))
    noise = np.where(paths.noise > 0, paths.noise, np.nan)
    for knots in np.split(finite, np.flatnonzero(np.diff(timeline.experiment[finite])) + 1):
        half = len(knots) // 2
        if half < 1 / _SETTLED:
            continue
        path = paths.value[knots]
        away = np.nan_to_num(np.abs(path - path[half:].mean(axis=0)) / noise)
        together = np.linalg.norm(away, axis=1)
        moves = (away > np.maximum(_SETTLED * away.max(axis=0), 3)).any(axis=1)
        moves |= (together >= _SETTLED * together.max()) | disturbed[knots]
        if (last := np.flatnonzero(moves)[-1] + 1) < half:
            result[knots[max(last, round(1 / _SETTLED)) :]] = True
    return result & (result.sum() > 2 / 3 * len(finite))
