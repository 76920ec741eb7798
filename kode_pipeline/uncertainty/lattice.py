"""A posterior of two parameters, explored on a lattice only where it has weight."""

from collections.abc import Callable
from functools import cache

import numpy as np

Point = tuple[int, int]

_REACH = 16
# Points this far below the best log posterior are not explored further.
_DEPTH = 2.0


def _neighbours(point: Point, stride: int = 1) -> list[Point]:
    x, y = point
    around = [(x - stride, y), (x + stride, y), (x, y - stride), (x, y + stride)]
    return [each for each in around if max(map(abs, each)) <= _REACH]


def climb(log_posterior: Callable[[Point], float], start: Point) -> Point:
    """Go uphill in double steps until none is better."""
    height = cache(log_posterior)
    while (best := max([start, *_neighbours(start, 2)], key=height)) != start:
        start = best
    return start


def representatives(
    log_posterior: Callable[[Point], float], start: Point, most: int
) -> tuple[list[Point], np.ndarray]:
    """At most `most` points, at even quantiles of the posterior, with shares that add up to 1."""
    heights, waiting = {start: log_posterior(start)}, [start]
    while waiting:
        point = max(waiting, key=heights.__getitem__)
        if heights[point] < max(heights.values()) - _DEPTH:
            break
        waiting.remove(point)
        for each in _neighbours(point):
            if each not in heights:
                heights[each] = log_posterior(each)
                waiting.append(each)
    points = sorted(heights, key=lambda each: (sum(each), each))
    logs = np.array([heights[each] for each in points])
    mass = np.cumsum(np.exp(logs - logs.max()))
    drawn = np.searchsorted(mass, (np.arange(most) + 0.5) / most * mass[-1])
    places, counts = np.unique(drawn, return_counts=True)
    return [points[place] for place in places], counts / most
