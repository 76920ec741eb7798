"""A target over time: its fit and the free-running simulation, each with its band."""

from typing import Any

import numpy as np

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.figures.axes import axis, limits
from kode_pipeline.report.figures.figure import (
    BLUE,
    GREEN,
    INK,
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
# A band or a simulation may widen the axis by this share of the data's range, and is then cut off.
_REACH = 0.35


def fit(results: Results, panels: Panels, target: int) -> Figure:
    """Data, fit and band in each experiment that measured the target."""
    samples, lines = panels.samples, results.band
    ends = _ends(results, panels, target, [each[samples, target] for each in lines.values()])
    rows = {name: _in_units(results, each[samples, target], ends) for name, each in lines.items()}
    level = results.intervals.attrs.get("level")
    band = f"{100 * level:g}% band" if level else "band"
    rows = _measured(results, target, panels.panel, samples, results.time[samples], rows)
    options = _options(results, panels, target, ends, len(np.unique(rows["panel"])))
    options["legend"] = ["data", f"fit and {band}"]
    return Figure(_fit, {"rows": rows}, options, f"Fit of {results.labels[target]}")


def simulation(results: Results, panels: Panels, run: Replay, target: int) -> Figure:
    """The data and the free-running simulation."""
    band = np.full((2, len(run.time)), np.nan) if run.band is None else run.band[..., target]
    lines = {"simulation": run.path[:, target], "lower": band[0], "upper": band[1]}
    ends = _ends(results, panels, target, list(lines.values()))
    rows = {name: _in_units(results, line, ends) for name, line in lines.items()}
    rows = _measured(results, target, run.panel, run.sample, run.time, rows)
    options = _options(results, panels, target, ends, len(np.unique(rows["panel"])))
    options["legend"] = ["data", "simulation" + f" and {LEVEL:.0%} band" * (run.band is not None)]
    return Figure(_simulation, {"rows": rows}, options, f"Simulation of {results.labels[target]}")


def _ends(results: Results, panels: Panels, target: int, lines: list[np.ndarray]) -> np.ndarray:
    values = results.values[panels.samples, target]
    # The margin lets the fit and the simulation share an axis, unless one strays from the data.
    drawn = np.concatenate([limits(values, 0.06), *lines])
    return limits(np.clip(drawn, *limits(values, _REACH)), 0.01)


def _in_units(results: Results, values: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """What lies far off the axis is brought nearer, so that it cannot overflow."""
    return to_user_scale(np.clip(values, *limits(ends, 1)), results.transform)


def _measured(
    results: Results,
    target: int,
    panel: np.ndarray,
    sample: np.ndarray,
    time: np.ndarray,
    lines: Table,
) -> Table:
    """Rows with the data added, less the panels that have none unless that leaves nothing."""
    value = to_user_scale(results.values[sample, target], results.transform)
    value = np.where(sample >= 0, value, np.nan)
    kept = np.isin(panel, panel[np.isfinite(value)]) | np.isnan(value).all()
    rows = {"panel": panel, "time": time, "data": value, **lines}
    return {name: column[kept] for name, column in rows.items()}


def _headings(results: Results, panels: Panels) -> list[str]:
    """Each experiment's name, and which variables were taken out of their equations' hands."""
    knocked, headings = results.knocked, []
    for name, samples in zip(panels.names, panels.whole, strict=True):
        out, overridden = (marks[samples].any(axis=0) for marks in (knocked, results.overridden))
        remarks = [
            f", {some(results.short[np.flatnonzero(marks)], 2)} {word}"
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
    scale, y_axis = axis("y", results.short[target], ends, results.transform).values()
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


def _panels(layers: list[Spec], colour: str, options: dict[str, Any]) -> Spec:
    """The layers beneath the data's dots, in a panel for each experiment."""
    key = {"title": None, "orient": "top", "symbolOpacity": 1, "labelLimit": 300, "offset": 8}
    scale = {"domain": options["legend"], "range": [INK, colour]}
    dots = {
        "transform": [{"calculate": "'data'", "as": "series"}],
        "mark": {"type": "circle", "size": options["dot"], "opacity": 0.85},
        "encoding": {
            "y": number("data", scale=options["y_scale"], axis=options["y_axis"]),
            "color": {"field": "series", "type": "nominal", "scale": scale, "legend": key},
            "tooltip": tips(numbers=("time", "data")),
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
    return _panels(_line_in_band("fit", BLUE), BLUE, options)


def _simulation(**options: Any) -> Spec:
    return _panels(_line_in_band("simulation", GREEN), GREEN, options)
