"""The network as a matrix of regulators and targets."""

from typing import Any

import numpy as np

from kode_pipeline.report.figures.figure import INK, PALE, Figure, Spec, effect_colour
from kode_pipeline.report.figures.network import (
    LEGEND,
    MOST_GRAPH_NODES,
    SHOWN,
    TIPS,
    drawn_edges,
    edge_columns,
    opacity,
)
from kode_pipeline.report.results import Results

_KEY = {
    "title": "probability",
    "orient": "right",
    "offset": 12,
    "values": [0.2, 0.5, 1],
    "symbolType": "square",
    "symbolFillColor": INK,
}
_IS_DARK = "datum.strength > (datum.effect == 'mixed' ? 0.4 : 0.7)"
_GLYPHS = {"raises": "+", "lowers": "−", "mixed": "±", "not selected": ""}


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
    # A large matrix is sized for the columns that it has at first.
    across = len(np.unique(target[:shown])) or 1
    step = int(np.clip(390 // count, 16, 56) if small else np.clip(1000 // across, 12, 16))
    cells = edge_columns(edges) | {
        "row": np.argsort(rows)[regulator],
        "column": np.argsort(columns)[target],
        "mark": np.array([_GLYPHS[each] for each in edges["effect"]], dtype=object),
    }
    if step >= 32 and results.has_probabilities:
        cells["mark"] = cells["mark"] + " " + cells["label"]
    always = np.arange(count if small else 0)
    frame = {"row": always, "column": np.minimum(always, len(columns) - 1)}
    options = {
        "shown": shown,
        "step": step,
        "font": 11 if small else 10,
        "angle": 0 if 7 * max(map(len, results.labels)) < step else -90,
        "key": _KEY if results.has_probabilities else None,
        "row_names": results.short[rows].tolist(),
        "column_names": results.short[columns].tolist(),
    }
    return Figure(_matrix, {"edges": cells, "frame": frame}, options, "Matrix of edges")


def _matrix(
    shown: Any, step: Any, font: Any, angle: Any, key: Any, row_names: Any, column_names: Any
) -> Spec:
    def side(field: str, title: str, **more: Any) -> Spec:
        axis = {
            "title": title,
            "labelExpr": f"{field}_names[datum.value]",
            "labelFontSize": font,
            "labelColor": INK,
            "labelLimit": 290,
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
        "encoding": {"color": effect_colour(LEGEND), "opacity": opacity(key), "tooltip": TIPS},
    }
    marks = {
        "transform": [{"filter": "datum.mark != ''"}],
        "mark": {
            "type": "text",
            "fontSize": 10.5,
            "lineBreak": " ",
            "dy": {"expr": "indexof(datum.mark, ' ') < 0 ? 0 : -6"},
            "color": {"expr": f"{_IS_DARK} ? 'white' : 'black'"},
            "cursor": "pointer",
        },
        "encoding": {"text": {"field": "mark", "type": "nominal"}, "tooltip": TIPS},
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
            "x": side("column", "target", orient="top", labelAngle=angle),
            "y": side("row", "regulator"),
        },
        "layer": [
            {"data": {"name": "frame"}, "mark": {"type": "rect", "opacity": 0}},
            {"data": {"name": "edges"}, "transform": [SHOWN], "layer": [cells, marks]},
        ],
    }
