"""The shape of a target's equation: a curve for each regulator and a heat map for each pair."""

from typing import Any

import numpy as np

from kode_pipeline.checks.bands.cutoff import normal_cutoff
from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.posterior.forecasting.band import middle_and_spread
from kode_pipeline.posterior.network.layout import by_regulator
from kode_pipeline.report.equation import TargetEquation
from kode_pipeline.report.figures.axes import axis, limits, plane
from kode_pipeline.report.figures.figure import (
    BLUE,
    INK,
    PALE,
    VERMILLION,
    Figure,
    Spec,
    band_layer,
    number,
    tips,
    zero_line,
)
from kode_pipeline.report.results import COLLINEAR, LEVEL, Results
from kode_pipeline.report.thinning import evenly
from kode_pipeline.report.wording import probability_text, wrapped

_CURVE_POINTS = 48
_CELLS = 24
# A band may widen the axis by this share of the curves' range, and is then cut off.
_REACH = 0.5
_MOST_DOTS = 250
_SIZE = {"width": 200, "height": 175}


class Effects:
    """Evaluates one target's equation on a grid over each regulator's range."""

    def __init__(self, results: Results, equation: TargetEquation) -> None:
        self._results, self._equation, self._target = results, equation, equation.target
        self._target_name = results.labels[equation.target]
        self._ends = np.column_stack([results.field.lower, results.field.upper])
        self._dots = evenly(len(results.states), _MOST_DOTS)
        self.components = equation.components()
        own = results.components[results.components["target"] == equation.target]
        self._collinearity = {(e.regulator, e.partner): e.collinearity for e in own.itertuples()}

    def figures(self, most: int | None = None) -> list[Figure]:
        """The `most` largest components: curves on a common scale, then heat maps."""
        alone = [each[0] for each in self.components if len(each) == 1]
        grids = {k: np.linspace(self._ends[k, 0], self._ends[k, 1], _CURVE_POINTS) for k in alone}
        curves = {k: self._with_band(k, x) for k, x in grids.items()}
        size = {k: np.nan_to_num(np.ptp(lines[0])) for k, lines in curves.items()}
        chosen = sorted(self.components, key=lambda each: -min(size[k] for k in each))[:most]
        alone = [each[0] for each in chosen if len(each) == 1]
        best, every = (np.r_[0, np.ravel([curves[k][:rows] for k in alone])] for rows in (1, 3))
        ends = limits(np.clip(every, *limits(best, _REACH)))
        return [
            *(self._curve(k, grids[k], np.clip(curves[k], *limits(ends, 1)), ends) for k in alone),
            *(self._heat_map(*pair) for pair in chosen if len(pair) == 2),
        ]

    def _with_band(self, regulator: int, x: np.ndarray) -> np.ndarray:
        """(3, point) the middle and the band of the draws in which the regulator acts."""
        effect = self._equation.effect({regulator: x})
        weights = self._equation.weights(effect)
        middle, spread = middle_and_spread(effect, weights)
        half = normal_cutoff(LEVEL) * spread if np.count_nonzero(weights) > 1 else np.nan
        return np.array([middle, middle - half, middle + half])

    def _transform(self, regulator: int) -> str:
        return "none" if self._results.is_input[regulator] else self._results.transform

    def _in_units(self, regulator: int, x: np.ndarray) -> np.ndarray:
        return to_user_scale(x, self._transform(regulator))

    def _visited(self, regulator: int) -> np.ndarray:
        return self._in_units(regulator, self._results.states[self._dots, regulator])

    def _axis(self, channel: str, regulator: int, margin: float) -> dict[str, Any]:
        ends = limits(self._ends[regulator], margin)
        return axis(channel, self._results.short[regulator], ends, self._transform(regulator))

    def _remark(self, first: int, second: int) -> str:
        is_collinear = self._collinearity.get((first, second), 0) > COLLINEAR
        return "other effects can mimic it" if is_collinear else ""

    def _curve(self, regulator: int, x: np.ndarray, lines: np.ndarray, ends: np.ndarray) -> Figure:
        target = self._target
        own, name = regulator == target, self._results.short[regulator]
        chance = by_regulator(self._results.model, "probability", target)[regulator]
        remark = f"probability {probability_text(chance)}" if np.isfinite(chance) else ""
        if "given" in self._results.model and self._results.model["given"][target, regulator]:
            remark = "given"
        span = self._in_units(regulator, self._ends[regulator])
        columns = dict(zip(("effect", "lower", "upper"), lines, strict=True))
        tables = {
            "curve": {"value": self._in_units(regulator, x), **columns},
            "visited": {"value": self._visited(regulator)},
            "range": {"value": span[:1], "end": span[1:]},
        }
        options = {
            "title": f"{name} on itself" if own else name,
            "remark": self._remark(regulator, NONE) or ("with any decay" if own else remark),
            **self._axis("x", regulator, 0.08),
            **axis("y", self._results.rate_title(target), ends),
        }
        return Figure(curve, tables, options, f"Effect of {name} on {self._target_name}")

    def _heat_map(self, first: int, second: int) -> Figure:
        low, high = np.transpose([limits(self._ends[each], 0) for each in (first, second)])
        x, y = np.linspace(low, high, _CELLS + 1).T
        across, up = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, indexing="ij")
        effect = self._equation.effect({first: across, second: up})[0]
        near = _near_data(self._results.states[:, first], self._results.states[:, second], x, y)
        x, y = self._in_units(first, x), self._in_units(second, y)
        cells = {
            "x": np.repeat(x[:-1], _CELLS),
            "x2": np.repeat(x[1:], _CELLS),
            "y": np.tile(y[:-1], _CELLS),
            "y2": np.tile(y[1:], _CELLS),
            "effect": effect.ravel(),
            "near": near.ravel(),
        }
        # Far from the data an effect can be huge, and would take up all the colours.
        top = float(np.abs(limits(effect[near], 0)).max())
        remark = self._remark(first, second) or "both together"
        options = {
            "title": " × ".join(self._results.short[[first, second]]),
            "remark": remark if near.any() else "never measured together",
            "colour_title": wrapped(self._results.rate_title(self._target)),
            "colour_domain": [-top, 0, top],
            **self._axis("x", first, 0),
            **self._axis("y", second, 0),
        }
        visited = {"x": self._visited(first), "y": self._visited(second)}
        name = f"Effect of {' and '.join(self._results.short[[first, second]])}"
        tables = {"cells": cells, "visited": visited}
        return Figure(_heat_map, tables, options, f"{name} on {self._target_name}")


def _near_data(
    x: np.ndarray, y: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray
) -> np.ndarray:
    """(cell, cell) whether a sample lies within three cells either way."""
    known = np.isfinite(x + y)
    counts = np.histogram2d(x[known], y[known], (x_edges, y_edges))[0]
    reach = np.abs(np.subtract.outer(np.arange(_CELLS), np.arange(_CELLS))) <= 3
    return reach @ counts @ reach > 0


def curve(title: Any, remark: Any, x_scale: Any, x_axis: Any, y_scale: Any, y_axis: Any) -> Spec:
    """The tables `curve`, `visited` and `range` as a line in its band, over ticks and a shade."""
    x, band = number("value", scale=x_scale, axis=x_axis), band_layer(BLUE)
    return _SIZE | {
        "title": {"text": title, "subtitle": remark},
        "layer": [
            {
                "data": {"name": "range"},
                "mark": {"type": "rect", "color": PALE, "opacity": 0.6},
                "encoding": {"x": x, "x2": {"field": "end"}},
            },
            zero_line(),
            band | {"data": {"name": "curve"}, "encoding": band["encoding"] | {"x": x}},
            {
                "data": {"name": "visited"},
                "mark": {
                    "type": "rule",
                    "color": INK,
                    "opacity": 0.35,
                    "y": "height",
                    "y2": _SIZE["height"] - 7,
                },
                "encoding": {"x": x},
            },
            {
                "data": {"name": "curve"},
                "mark": {"type": "line", "color": INK, "strokeWidth": 2.2},
                "encoding": {"x": x, "y": number("effect", scale=y_scale, axis=y_axis)},
            },
        ],
    }


def _heat_map(
    title: Any,
    remark: Any,
    colour_title: Any,
    colour_domain: Any,
    x_scale: Any,
    x_axis: Any,
    y_scale: Any,
    y_axis: Any,
) -> Spec:
    colours = {"domain": colour_domain, "range": [VERMILLION, "#f7f7f7", BLUE], "clamp": True}
    legend = {
        "title": colour_title,
        "titleOrient": "right",
        "titleLimit": _SIZE["height"],
        "gradientLength": _SIZE["height"],
        "gradientThickness": 9,
        "tickCount": 4,
        "format": ".3~g",
        "offset": 8,
    }
    colour = number("effect", scale=colours | {"interpolate": "lab"}, legend=legend)

    def cells(which: str, mark: Spec) -> Spec:
        corners = {"x2": {"field": "x2"}, "y2": {"field": "y2"}}
        return {
            "data": {"name": "cells"},
            "transform": [{"filter": which}],
            "mark": {"type": "rect", **mark},
            "encoding": corners | {"fill": colour, "tooltip": tips(numbers=("effect",))},
        }

    return _SIZE | {
        "title": {"text": title, "subtitle": remark},
        "encoding": plane(x_scale, x_axis, y_scale, y_axis),
        "layer": [
            # Cells far from the data shrink to dots: paling them would read as a weaker effect.
            cells("!datum.near", {"stroke": "white", "strokeWidth": 4}),
            cells("datum.near", {"x2Offset": 0.6, "y2Offset": -0.6}),
            {
                "data": {"name": "visited"},
                "mark": {"type": "circle", "color": INK, "size": 9, "opacity": 0.6},
            },
        ],
    }
