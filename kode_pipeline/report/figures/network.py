"""The network as a graph and as a matrix. Both show the edges whose `rank` is at most `shown`."""

from typing import Any

import numpy as np
import pandas as pd

from kode_pipeline.report.figures.figure import (
    INK,
    PALE,
    Figure,
    Spec,
    effect_colour,
    number,
    tips,
)
from kode_pipeline.report.results import Results

MOST_GRAPH_NODES = 24
"""A graph of more nodes would be a hairball."""
_MOST_MATRIX_NAMES = 150
_MOST_EDGES = 3000
_BEST_CANDIDATES = 5
_NODE_RADIUS = 11

_SHOWN = {"filter": "datum.rank <= shown"}
_TIPS = tips("regulator", "target", "effect", numbers=("probability", "score"))
_LEGEND = {"title": None, "orient": "bottom", "symbolOpacity": 1}
_HEADS = {
    "raises": "M0,-1.1L0.75,0.8L-0.75,0.8Z",
    "lowers": "M-1.1,-0.6H1.1V-0.1H-1.1Z",
    "mixed": "diamond",
    "not selected": "M0,-0.9L0.5,0.5L-0.5,0.5Z",
}
_GLYPHS = {"raises": "+", "lowers": "−", "mixed": "±", "not selected": ""}


def first_shown(results: Results) -> int:
    """How many edges are shown at first: those selected, or else a few best candidates."""
    return len(results.selected) or min(len(results.edges), _BEST_CANDIDATES)


def drawn_edges(results: Results) -> pd.DataFrame:
    """The best edges, among as many regulators and targets as a matrix can label."""
    edges = results.edges.head(_MOST_EDGES)
    for side in ("regulator_number", "target_number"):
        edges = edges[edges[side].isin(edges[side].unique()[:_MOST_MATRIX_NAMES])]
    return edges


def graph(results: Results, shown: int) -> Figure:
    """Nodes on an ellipse in the data's order, joined by arrows that bend to their right."""
    edges, count = drawn_edges(results), len(results.labels)
    size = np.array([min(260 + 12 * count, 400), 130 if count < 3 else min(200 + 18 * count, 420)])
    turn = 2 * np.pi * np.arange(count) / count - (np.pi if count == 2 else np.pi / 2)
    outward = np.column_stack([np.cos(turn), np.sin(turn)]) * (count > 1)
    centres = size / 2 + outward * (size / 2 - 2 * _NODE_RADIUS)
    side = np.sign(outward[:, 0].round(6)).astype(int)
    label = centres + np.where(count > 1, outward, [0, -1]) * (
        _NODE_RADIUS + 6 + 4 * ~side[:, None].astype(bool)
    )
    nodes = {
        "name": results.labels,
        "number": np.arange(count),
        "kind": np.where(results.is_input, "input", "variable"),
        "x": centres[:, 0],
        "y": centres[:, 1],
        "label_x": label[:, 0],
        "label_y": label[:, 1],
        "align": np.array(["center", "left", "right"])[side],
    }
    ends = (centres[edges[column]] for column in ("regulator_number", "target_number"))
    arrows = _columns(edges) | _arrows(*ends)
    options = {"width": int(size[0]), "height": int(size[1]), "shown": shown}
    return Figure(_graph, {"nodes": nodes, "edges": arrows}, options)


def matrix(results: Results, shown: int) -> Figure:
    """Regulators in rows and targets in columns.

    A large matrix has hubs on top and each target beside others of the same first regulator, and
    leaves out empty rows and columns.
    """
    edges, count = drawn_edges(results), len(results.labels)
    regulator, target = edges["regulator_number"].to_numpy(), edges["target_number"].to_numpy()
    rows, columns = np.arange(count), np.arange(len(results.targets))
    small = count <= MOST_GRAPH_NODES
    if not small:
        chosen = edges["selected"].to_numpy()
        rows = np.argsort(-np.bincount(regulator[chosen], minlength=count), kind="stable")
        first = np.full(len(columns), count)
        np.minimum.at(first, target[chosen], np.argsort(rows)[regulator[chosen]])
        columns = np.argsort(first, kind="stable")
    step = int(np.clip(380 // count, 16, 56)) if small else 12
    marks = edges["effect"].map(_GLYPHS)
    if step >= 34 and results.has_probabilities:
        marks += edges["probability"].map("{:.2f}".format).astype(str)
    cells = _columns(edges) | {
        "row": np.argsort(rows)[regulator],
        "column": np.argsort(columns)[target],
        "mark": marks.to_numpy(),
    }
    always = np.arange(count if small else 0)
    frame = {"row": always, "column": np.minimum(always, len(columns) - 1)}
    options = {
        "shown": shown,
        "step": step,
        "font": 11 if small else 9,
        "row_names": results.labels[rows].tolist(),
        "column_names": results.labels[columns].tolist(),
    }
    return Figure(_matrix, {"edges": cells, "frame": frame}, options)


def _columns(edges: pd.DataFrame) -> dict[str, np.ndarray]:
    keys = ("regulator", "target", "effect", "probability", "score", "rank")
    strength = edges["probability"].fillna(0.3 + 0.7 * edges["selected"])
    return {key: edges[key].to_numpy() for key in keys} | {
        "number": edges["target_number"].to_numpy(),
        "strength": strength.to_numpy(),
    }


def _arrows(source: np.ndarray, sink: np.ndarray) -> dict[str, np.ndarray]:
    """Three control points (edge, 2) of each spline, and the angle of its head."""
    chord = sink - source
    length = np.linalg.norm(chord, axis=1, keepdims=True)
    bend = (source + sink) / 2 + chord[:, ::-1] * [-1, 1] * (0.13 + 8 / length)

    def short_of(centre: np.ndarray, gap: float) -> np.ndarray:
        return centre + gap * (bend - centre) / np.linalg.norm(bend - centre, axis=1, keepdims=True)

    start, end = short_of(source, _NODE_RADIUS + 2), short_of(sink, _NODE_RADIUS + 10)
    points = {"0": start, "1": bend, "2": end, "_middle": (start + 4 * bend + end) / 6}
    across, down = (sink - bend).T
    return {"angle": np.degrees(np.arctan2(across, -down)) % 360} | {
        name + suffix: point[:, at]
        for suffix, point in points.items()
        for at, name in enumerate("xy")
    }


def _pixels(x: str, y: str) -> Spec:
    return {"x": number(x, scale=None, axis=None), "y": number(y, scale=None, axis=None)}


def _opacity(legend: Spec | None = None) -> Spec:
    return number("strength", scale={"domain": [0, 1], "range": [0.2, 1]}, legend=legend)


def _graph(width: Any, height: Any, shown: Any) -> Spec:
    edge = {"color": effect_colour(_LEGEND), "opacity": _opacity(), "tooltip": _TIPS}
    heads = {"domain": list(_HEADS), "range": list(_HEADS.values())}
    lines = {
        "transform": [
            {"calculate": "[0, 1, 2]", "as": "step"},
            {"calculate": "[datum.x0, datum.x1, datum.x2]", "as": "x"},
            {"calculate": "[datum.y0, datum.y1, datum.y2]", "as": "y"},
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
        "encoding": _pixels("x2", "y2")
        | edge
        | {
            "angle": number("angle", scale=None),
            "shape": {"field": "effect", "type": "nominal", "scale": heads, "legend": _LEGEND},
        },
    }
    probabilities = [
        {
            "transform": [{"filter": "shown <= 14 && isValid(datum.probability)"}],
            "mark": {"type": "text", "fontSize": 11, "color": INK, **halo},
            "encoding": _pixels("x_middle", "y_middle")
            | {"text": number("probability", format=".2f")},
        }
        for halo in ({"stroke": "white", "strokeWidth": 5, "strokeJoin": "round"}, {})
    ]
    nodes = {
        "mark": {
            "type": "point",
            "size": (2 * _NODE_RADIUS) ** 2,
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
            "limit": 170,
        },
        "encoding": _pixels("label_x", "label_y") | {"text": {"field": "name", "type": "nominal"}},
    }
    return {
        "width": width,
        "height": height,
        "params": [{"name": "shown", "value": shown}],
        "layer": [
            {
                "data": {"name": "edges"},
                "transform": [_SHOWN],
                "layer": [lines, arrowheads, *probabilities],
            },
            {"data": {"name": "nodes"}, "layer": [nodes, names]},
        ],
    }


def _matrix(shown: Any, step: Any, font: Any, row_names: Any, column_names: Any) -> Spec:
    def side(field: str, title: str, **more: Any) -> Spec:
        axis = {
            "title": title,
            "labelExpr": f"{field}_names[datum.value]",
            "labelFontSize": font,
            "labelColor": INK,
            "labelLimit": 170,
            "labelPadding": 5,
            "domain": False,
            "ticks": False,
            "grid": True,
            "gridColor": PALE,
            "tickBand": "extent",
        }
        return {"field": field, "type": "ordinal", "axis": axis | more}

    cells = {
        "name": "edges",
        "mark": {"type": "rect", "stroke": "white", "cursor": "pointer"},
        "encoding": {"color": effect_colour(_LEGEND), "opacity": _opacity(), "tooltip": _TIPS},
    }
    marks = {
        "transform": [{"filter": "datum.mark != ''"}],
        "mark": {
            "type": "text",
            "fontSize": 11,
            "color": {"expr": "datum.strength > 0.7 ? 'white' : 'black'"},
            "cursor": "pointer",
        },
        "encoding": {"text": {"field": "mark", "type": "nominal"}, "tooltip": _TIPS},
    }
    return {
        "width": {"step": step},
        "height": {"step": step},
        "params": [
            {"name": "shown", "value": shown},
            {"name": "row_names", "value": row_names},
            {"name": "column_names", "value": column_names},
        ],
        "encoding": {
            "x": side("column", "target", orient="top", labelAngle=-90),
            "y": side("row", "regulator"),
        },
        "layer": [
            {"data": {"name": "frame"}, "mark": {"type": "rect", "opacity": 0}},
            {"data": {"name": "edges"}, "transform": [_SHOWN], "layer": [cells, marks]},
        ],
    }
