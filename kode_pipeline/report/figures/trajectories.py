"""A target over time: its fit and the free-running simulation, each with its band."""

from collections.abc import Callable
from typing import Any

import numpy as np

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.figures.axes import axis, limits
from kode_pipeline.report.figures.figure import (
    BLUE,
    GREEN,
    GREY,
    INK,
    VERMILLION,
    Figure,
    Spec,
    Table,
    band_layer,
    dot_area,
    number,
    tips,
)
from kode_pipeline.report.replay import Replay
from kode_pipeline.report.results import LEVEL, Results
from kode_pipeline.report.thinning import Panels
from kode_pipeline.report.wording import some

_WIDTH = 470
_DOTS = [
    ("data", INK, "circle"),
    (
        "stray",
        VERMILLION,
        "M-1,-.7L-.7,-1L0,-.3L.7,-1L1,-.7L.3,0L1,.7L.7,1L0,.3L-.7,1L-1,.7L-.3,0Z",
    ),
    ("below this limit", GREY, "triangle-down"),
]
# A band or a simulation may widen the axis by this share of the data's range, and is then cut off.
_REACH = 0.35


def fit(results: Results, panels: Panels, target: int) -> Figure:
    """Data, fit and band in each experiment that measured the target."""
    samples = panels.samples
    lines = {name: each[samples, target] for name, each in results.band.items()}
    level = results.intervals.attrs.get("level")
    rows = {"panel": panels.panel, "time": results.time[samples], **lines}
    label = f"fit and {100 * level:g}% band" if level else "fit and band"
    return _figure(_fit, results, panels, target, rows, samples, (label, BLUE))


def simulation(results: Results, panels: Panels, run: Replay, target: int) -> Figure:
    """The data and the free-running simulation."""
    band = np.full((2, len(run.time)), np.nan) if run.band is None else run.band[..., target]
    lines = {"simulation": run.path[:, target], "lower": band[0], "upper": band[1]}
    rows = {"panel": run.panel, "time": run.time, **lines}
    label = "simulation" + f" and {LEVEL:.0%} band" * (run.band is not None)
    return _figure(_simulation, results, panels, target, rows, run.sample, (label, GREEN))


def _figure(
    draw: Callable[..., Spec],
    results: Results,
    panels: Panels,
    target: int,
    rows: Table,
    sample: np.ndarray,
    line: tuple[str, str],
) -> Figure:
    """`rows` hold lines on the modelling scale, and `sample` (row,) is -1 between samples.

    Panels without a measurement are left out, unless that leaves nothing. A stray value does not
    widen the axis, and is drawn at its end if need be.
    """
    limit, stray = results.limits[sample, target], results.stray[sample, target]
    value = np.where(sample >= 0, np.fmax(results.values[sample, target], limit), np.nan)
    lines = {name: rows[name] for name in rows if name not in ("panel", "time")}
    ends = _ends(value[~stray], list(lines.values()))
    kind = np.where(sample >= 0, np.select([stray, np.isfinite(limit)], [1, 2]), 0)
    rows = rows | {name: _in_units(results, each, ends) for name, each in lines.items()}
    rows |= {
        "data": to_user_scale(value, results.transform),
        "dot": to_user_scale(np.clip(value, *ends), results.transform),
        "kind": np.array([name for name, *_ in _DOTS], dtype=object)[kind],
    }
    kept = np.isin(rows["panel"], rows["panel"][np.isfinite(value)]) | np.isnan(value).all()
    rows = {name: column[kept] for name, column in rows.items()}
    keys = [*(_DOTS[each] for each in np.unique(kind[np.isfinite(value)])), (*line, "square")]
    options = _options(results, panels, target, ends, len(np.unique(rows["panel"])))
    options |= dict(
        zip(("legend", "colours", "shapes"), map(list, zip(*keys, strict=True)), strict=True)
    )
    name = f"{draw.__name__.strip('_').capitalize()} of {results.titles[target]}"
    return Figure(draw, {"rows": rows}, options, name)


def _ends(values: np.ndarray, lines: list[np.ndarray]) -> np.ndarray:
    values = values if np.isfinite(values).any() else lines[0]
    # The margin lets the fit and the simulation share an axis, unless one strays from the data.
    drawn = np.concatenate([limits(values, 0.06), *lines])
    return limits(np.clip(drawn, *limits(values, _REACH)), 0.01)


def _in_units(results: Results, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """What lies far off the axis is brought nearer, so that it cannot overflow."""
    return to_user_scale(np.clip(values, *limits(ends, 1)), results.transform)


def _headings(results: Results, panels: Panels) -> list[str]:
    """Each experiment's name, and which variables were taken out of their equations' hands."""
    knocked, headings = results.knocked, []
    for name, samples in zip(panels.names, panels.whole, strict=True):
        out, overridden = (marks[samples].any(axis=0) for marks in (knocked, results.overridden))
        remarks = [
            f", {some(results.symbols[np.flatnonzero(marks)], 2)} {word}"
            for word, marks in {"knocked out": out, "perturbed": overridden & ~out}.items()
            if marks.any()
        ]
        headings.append("experiment " * name.isdecimal() + visible(name) + "".join(remarks))
    return headings


def _options(
    results: Results, panels: Panels, target: int, ends: np.ndarray, count: int
) -> dict[str, Any]:
    """Sizes and axes for `count` panels."""
    columns = 1 if count == 1 else 2 if count <= 4 else 3
    width = (_WIDTH - 18 * (columns - 1)) // columns
    scale, y_axis = axis("y", results.symbols[target], ends, results.transform).values()
    return {
        "experiments": _headings(results, panels)
        if len(panels.whole[0]) < len(results.time)
        else [""],
        "columns": columns,
        "width": width,
        "height": {1: 230, 2: 140, 3: 105}[columns],
        "dot": dot_area(len(panels.samples) / len(panels.names) * columns),
        "time_title": results.time_title,
        "x_axis": {"title": None, "tickCount": {1: 6, 2: 4, 3: 3}[columns]},
        "y_axis": y_axis | {"titleLimit": {1: 230, 2: 150, 3: 130}[columns]},
        "y_scale": scale,
    }


def _panels(layers: list[Spec], options: dict[str, Any]) -> Spec:
    """The layers beneath the data's dots, in a panel for each experiment."""
    key = {"title": None, "orient": "top", "symbolOpacity": 1, "labelLimit": 300, "offset": 8}
    colour, shape = (
        {
            "field": "kind",
            "type": "nominal",
            "scale": {"domain": options["legend"], "range": options[name]},
            "legend": key,
        }
        for name in ("colours", "shapes")
    )
    dots = {
        "mark": {"type": "point", "filled": True, "opacity": 0.85},
        "encoding": {
            "y": number("dot", scale=options["y_scale"], axis=options["y_axis"]),
            "color": colour,
            "shape": shape,
            "size": {
                "condition": {"test": "datum.kind != 'data'", "value": 45},
                "value": options["dot"],
            },
            "tooltip": tips("kind", numbers=("time", "data")),
        },
    }
    header = {
        "title": options["time_title"],
        "titleOrient": "bottom",
        "titleColor": INK,
        "titleFontSize": 12,
        "titleFontWeight": "normal",
        "titlePadding": 4,
        "labelExpr": "experiments[datum.value]",
        "labelLimit": options["width"],
        "labelFontSize": 11,
        "labelColor": INK,
        "labelPadding": 2,
    }
    time = {"zero": False, "nice": False, "padding": 5}
    return {
        "data": {"name": "rows"},
        "params": [{"name": "experiments", "value": options["experiments"]}],
        "facet": {"field": "panel", "type": "ordinal", "header": header},
        "columns": options["columns"],
        "spacing": {"row": 10, "column": 14},
        "resolve": {"scale": {"x": "independent"}},
        "spec": {
            "width": options["width"],
            "height": options["height"],
            "encoding": {"x": number("time", scale=time, axis=options["x_axis"])},
            "layer": [*layers, dots],
        },
    }


def _line_in_band(field: str, colour: str) -> list[Spec]:
    mark = {"type": "line", "color": colour, "strokeWidth": 1.8, "clip": True}
    return [band_layer(colour), {"mark": mark, "encoding": {"y": number(field)}}]


def _fit(**options: Any) -> Spec:
    return _panels(_line_in_band("fit", BLUE), options)


def _simulation(**options: Any) -> Spec:
    return _panels(_line_in_band("simulation", GREEN), options)
