"""Where the graph's arrows run. Points are complex numbers, x + iy, in pixels."""

import numpy as np

NODE_RADIUS = 11
_HEAD_WIDTH = 16
_HEAD_RADIUS = NODE_RADIUS + 10
# The places that a head may take, as a turn about its node and a distance from it: best first.
_TURNS = np.radians(sorted(range(-70, 71, 7), key=abs))
_PLACES = np.outer(_HEAD_RADIUS + _HEAD_WIDTH * np.arange(3), np.exp(1j * _TURNS)).ravel()
# (share, control point) the weights along a quadratic Bézier curve.
_ALONG = np.array([[(1 - t) ** 2, 2 * t * (1 - t), t**2] for t in np.linspace(0, 1, 16)])


def arrows_between(
    nodes: np.ndarray, pairs: np.ndarray, centre: np.ndarray, skips: np.ndarray, shown: int
) -> dict[str, np.ndarray]:
    """Four control points of a spline for each of `pairs` (edge, 2), its middle and its angle.

    `nodes` (node, 2) and `centre` (2,) are places. An arrow bends to its right. One that `skips`
    (edge, 1) nodes is drawn towards the centre, or it would seem to touch them. Each head in turn
    takes the best place that is clear of earlier heads, and of the tails of the edges `shown`.
    """
    places = nodes @ [1, 1j]
    source, sink = places[pairs.T]
    chord, middle = sink - source, (source + sink) / 2
    bend = middle + 1j * chord * (0.09 + 9 / abs(chord))
    bend += 0.55 * skips[:, 0] * (centre @ [1, 1j] - middle)
    start, tails = (source + gap * _unit(bend - source) for gap in (NODE_RADIUS + 2, _HEAD_RADIUS))
    end = np.zeros_like(sink)
    for edge, pair in enumerate(pairs):
        heads = sink[edge] + _unit(bend[edge] - sink[edge]) * _PLACES
        approach = _behind(heads, sink[edge], bend[edge])
        way = _ALONG @ np.array(np.broadcast_arrays(start[edge], bend[edge], approach))
        is_clear = _distance(way, np.delete(places, pair)).min(axis=0) > _HEAD_RADIUS
        is_clear &= abs(_PLACES) < abs(bend[edge] - sink[edge])
        room = np.fmin(_distance(heads, end[:edge]), 2 * _distance(heads, tails[:shown]))
        end[edge] = heads[np.argmax(np.fmin(room, _HEAD_WIDTH) * is_clear)]
    approach = _behind(end, sink, bend)
    halfway = (start + 4 * bend + approach) / 6
    points = {"0": start, "1": bend, "2": approach, "3": end, "_middle": halfway}
    return {"angle": np.angle(1j * (sink - end), deg=True) % 360} | {
        name + suffix: part
        for suffix, point in points.items()
        for name, part in zip("xy", (point.real, point.imag), strict=True)
    }


def _unit(step: np.ndarray) -> np.ndarray:
    return step / abs(step)


def _distance(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each point to the nearest of the others."""
    return abs(points[..., None] - others).min(axis=-1, initial=np.inf)


def _behind(head: np.ndarray, sink: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """The point from which a line comes straight at its head."""
    return head + np.minimum(abs(bend - head) / 3, _HEAD_WIDTH) * _unit(head - sink)
