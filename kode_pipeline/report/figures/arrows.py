"""Where the graph's arrows run. Points are complex numbers, x + iy, in pixels."""

import numpy as np

NODE_RADIUS = 11
HEAD_WIDTH = 16
# The places that a head may take, as a turn about its node and a distance from it: best first.
_TURNS = np.radians(sorted(range(-70, 71, 5), key=abs))
_PLACES = np.outer(NODE_RADIUS + 10 + HEAD_WIDTH * np.arange(3), np.exp(1j * _TURNS)).ravel()


def arrows_between(
    nodes: np.ndarray, pairs: np.ndarray, centre: np.ndarray, skips: np.ndarray
) -> dict[str, np.ndarray]:
    """Four control points of a spline for each of `pairs` (edge, 2), its middle and its angle.

    `nodes` (node, 2) and `centre` (2,) are places. An arrow bends to its right. One that `skips`
    (edge, 1) nodes is drawn towards the centre, or it would seem to touch them.
    """
    places = nodes @ [1, 1j]
    source, sink = places[pairs.T]
    chord, middle = sink - source, (source + sink) / 2
    bend = middle + 1j * chord * (0.09 + 9 / abs(chord))
    bend += 0.55 * skips[:, 0] * (centre @ [1, 1j] - middle)
    start = source + (NODE_RADIUS + 2) * _unit(bend - source)
    end = _heads(sink, bend, places)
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


def _behind(head: np.ndarray, sink: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """The point from which a line comes straight at its head."""
    return head + np.minimum(abs(bend - head) / 3, 2 * HEAD_WIDTH) * _unit(head - sink)


def _heads(sink: np.ndarray, bend: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """(edge,) each head in turn takes the best place that is free, so the best edges go first."""
    heads = np.zeros_like(sink)
    for edge, places in enumerate(sink[:, None] + _unit(bend - sink)[:, None] * _PLACES):
        room = abs(places[:, None] - heads[:edge]).min(axis=1, initial=HEAD_WIDTH)
        others = nodes[nodes != sink[edge]]
        way = np.array([places, _behind(places, sink[edge], bend[edge])])
        is_clear = abs(way[..., None] - others).min(axis=(0, 2)) > NODE_RADIUS + HEAD_WIDTH
        is_clear &= abs(places - sink[edge]) < abs(bend[edge] - sink[edge])
        heads[edge] = places[np.argmax(room * is_clear)]
    return heads
