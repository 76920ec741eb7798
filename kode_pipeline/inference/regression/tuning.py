"""The search for a noise model's decay and process noise: go uphill, then fit a parabola.

Callers choose the coordinates, the steps and the objective.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import softmax

Point = TypeVar("Point")

_LEAST_RISE = 1e-6
_DEPTH = 2.0


def climb(
    objective: Callable[[Point], float], start: Point, *moves: Callable[[Point], Iterable[Point]]
) -> Point:
    """With each move in turn, go to the best of the neighbours that it gives until none is better.

    The objective is asked for a point more than once, so it should be cached.
    """
    for move in moves:
        while objective(best := max(move(start), key=objective)) > objective(start) + _LEAST_RISE:
            start = best
    return start


def representatives(
    objective: Callable[[Point], float],
    start: Point,
    move: Callable[[Point], Iterable[Point]],
    order: Callable[[Point], Any],
    most: int,
) -> tuple[list[Point], np.ndarray]:
    """At most `most` points at even quantiles of exp(objective) in an `order`, with their shares.

    Only points near the best so far are explored further.
    """
    values, waiting = {start: objective(start)}, [start]
    while waiting:
        waiting.remove(point := max(waiting, key=values.__getitem__))
        if values[point] < max(values.values()) - _DEPTH:
            break
        fresh = [each for each in move(point) if each not in values]
        values.update(zip(fresh, map(objective, fresh), strict=True))
        waiting += fresh
    points = sorted(values, key=order)
    mass = np.cumsum(softmax([values[each] for each in points]))
    drawn = np.searchsorted(mass, (np.arange(most) + 0.5) / most)
    places, counts = np.unique(drawn, return_counts=True)
    return [points[place] for place in places], counts / most


class Parabola(NamedTuple):
    """top - curvature (x - peak)² / 2"""

    peak: float
    curvature: float
    rise: float
    """From the middle one of its three points to the top."""

    @classmethod
    def through(cls, x: Sequence[float], y: Sequence[float]) -> "Parabola":
        """For three rising x. Points that bend upwards count as almost straight."""
        left, right = (y[1] - y[0]) / (x[1] - x[0]), (y[2] - y[1]) / (x[2] - x[1])
        curvature = max(2 * (left - right) / (x[2] - x[0]), 1e-9)
        peak = (x[0] + x[1]) / 2 + left / curvature
        return cls(peak, curvature, curvature * (peak - x[1]) ** 2 / 2)
