"""The network as nodes and arrows."""

from itertools import combinations
from typing import Any

import numpy as np

from kode_pipeline.report.figures.arrows import NODE_RADIUS, arrows_between
from kode_pipeline.report.figures.figure import INK, PALE, Figure, Spec, effect_colour, number, tips
from kode_pipeline.report.figures.network import (
    LEGEND,
    SHOWN,
    TIPS,
    drawn_edges,
    edge_columns,
    opacity,
)
from kode_pipeline.report.results import Results

_HEADS = {
    "raises": "M0,-1.1L0.75,0.8L-0.75,0.8Z",
    "lowers": "M-1.1,-0.6H1.1V-0.1H-1.1Z",
    "mixed": "diamond",
    "not selected": "M0,-0.9L0.5,0.5L-0.5,0.5Z",
}


def graph(results: Results, shown: int) -> Figure:
    """Nodes on an ellipse, joined by arrows that bend to their right."""
    edges, count = drawn_edges(results), len(results.labels)
    size = np.array([min(270 + 11 * count, 520), 130 if count < 3 else min(200 + 16 * count, 560)])
    pairs = edges[["regulator_number", "target_number"]].to_numpy()
    places = places_on_ring(count, pairs[: len(results.selected)])
    turn = 2 * np.pi * places / count - (np.pi if count == 2 else np.pi / 2)
    outward = np.column_stack([np.cos(turn), np.sin(turn)]) * (count > 1)
    centres = size / 2 + outward * (size / 2 - 2 * NODE_RADIUS)
    side = np.sign(outward[:, 0].round(6)).astype(int)
    # A label above or below its node, or beside a square's corner, needs more room.
    room = NODE_RADIUS + 7 + 4 * ((side == 0) | results.is_input)
    label = centres + room[:, None] * (outward if count > 1 else [0, -1])
    nodes = {
        "name": results.labels,
        "label": results.short,
        "number": np.arange(count),
        "kind": np.where(results.is_input, "input", "variable"),
        "x": centres[:, 0],
        "y": centres[:, 1],
        "label_x": label[:, 0],
        "label_y": label[:, 1],
        "align": np.array(["center", "left", "right"])[side],
    }
    skips = ~np.isin(np.abs(np.diff(places[pairs])), [1, count - 1])
    arrows = edge_columns(edges) | arrows_between(centres, pairs, size / 2, skips, shown)
    options = {"width": int(size[0]), "height": int(size[1]), "shown": shown}
    return Figure(_graph, {"nodes": nodes, "edges": arrows}, options, "Network")


def places_on_ring(count: int, pairs: np.ndarray) -> np.ndarray:
    """(node,) places from 0. Two nodes swap as long as that shortens the edges (edge, 2)."""

    def length(places: np.ndarray) -> int:
        apart = np.abs(places[pairs[:, 0]] - places[pairs[:, 1]])
        return int(np.minimum(apart, count - apart).sum())

    places, best, before = np.arange(count), length(np.arange(count)), None
    while best != before:
        before = best
        for one, other in combinations(range(count), 2):
            trial = places.copy()
            trial[[one, other]] = places[[other, one]]
            if (shorter := length(trial)) < best:
                places, best = trial, shorter
    return places


def _pixels(x: str, y: str) -> Spec:
    return {"x": number(x, scale=None, axis=None), "y": number(y, scale=None, axis=None)}


def _graph(width: Any, height: Any, shown: Any) -> Spec:
    edge = {"color": effect_colour(LEGEND), "opacity": opacity(), "tooltip": TIPS}
    heads = {"domain": list(_HEADS), "range": list(_HEADS.values())}
    lines = {
        "transform": [
            {"calculate": "[0, 1, 2, 3]", "as": "step"},
            {"calculate": "[datum.x0, datum.x1, datum.x2, datum.x3]", "as": "x"},
            {"calculate": "[datum.y0, datum.y1, datum.y2, datum.y3]", "as": "y"},
            {"flatten": ["step", "x", "y"]},
        ],
        "mark": {"type": "line", "interpolate": "basis"},
        "encoding": _pixels("x", "y")
        | edge
        | {
            "detail": number("rank"),
            "order": number("step"),
            "strokeWidth": number(
                "strength", scale={"domain": [0, 1], "range": [0.8, 2.4]}, legend=None
            ),
        },
    }
    arrowheads = {
        "name": "edges",
        "mark": {"type": "point", "filled": True, "size": 170},
        "encoding": _pixels("x3", "y3")
        | edge
        | {
            "angle": number("angle", scale=None),
            "shape": {"field": "effect", "type": "nominal", "scale": heads, "legend": LEGEND},
        },
    }
    probabilities = [
        {
            "transform": [{"filter": "shown <= 8 && isValid(datum.probability)"}],
            "mark": {"type": "text", "fontSize": 11, "color": INK, **halo},
            "encoding": _pixels("x_middle", "y_middle")
            | {"text": {"field": "label", "type": "nominal"}},
        }
        for halo in ({"stroke": "white", "strokeWidth": 5, "strokeJoin": "round"}, {})
    ]
    nodes = {
        "mark": {
            "type": "point",
            "size": (2 * NODE_RADIUS) ** 2,
            "shape": {"expr": "datum.kind == 'input' ? 'square' : 'circle'"},
            "fill": PALE,
            "stroke": INK,
            "strokeWidth": 1.2,
            "opacity": 1,
            "cursor": "pointer",
        },
        "encoding": _pixels("x", "y") | {"tooltip": tips("name", "kind")},
    }
    names = {
        "mark": {
            "type": "text",
            "align": {"expr": "datum.align"},
            "fontSize": 13,
            "color": INK,
            "limit": 330,
        },
        "encoding": _pixels("label_x", "label_y") | {"text": {"field": "label", "type": "nominal"}},
    }
    return {
        "width": width,
        "height": height,
        "params": [{"name": "shown", "value": shown}],
        "layer": [
            {
                "data": {"name": "edges"},
                "transform": [SHOWN],
                "layer": [lines, arrowheads, *probabilities],
            },
            {"data": {"name": "nodes"}, "layer": [nodes, names]},
        ],
    }
