"""The shape of a target's equation: a curve for each main effect and a heat map for each pair."""

from typing import Any

import numpy as np

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.kernels.components import NONE
from kode_pipeline.report.figures.axes import axis, limits, plane
from kode_pipeline.report.figures.figure import (
    BLUE,
    INK,
    PALE,
    VERMILLION,
    Figure,
    Spec,
    number,
    tips,
    zero_line,
)
from kode_pipeline.report.results import COLLINEAR, Results
from kode_pipeline.report.thinning import evenly

_CURVE_POINTS = 48
_CELLS = 24
MOST_DOTS = 250
_SIZE = {"width": 200, "height": 175}


class Effects:
    """Evaluates the components on a grid over each regulator's range."""

    def __init__(self, results: Results) -> None:
        self._results, self._field = results, results.field
        self._ends = np.column_stack([self._field.lower, self._field.upper])
        self._dots = evenly(len(results.states), MOST_DOTS)

    def components(self, target: int) -> list[tuple[int, int]]:
        """The target's components, largest first. Its decay counts as a main effect of its own."""
        own = self._field.target == target
        members = map(tuple, self._field.members[own].tolist())
        sizes = dict(zip(members, self._results.size[own], strict=True))
        if decay := self._field.decay[target]:
            size = decay * np.nanstd(self._results.states[:, target])
            sizes[target, NONE] = max(size, sizes.get((target, NONE), 0))
        return sorted(sizes, key=lambda each: -sizes[each])

    def figures(self, target: int, most: int | None = None) -> list[Figure]:
        """The `most` largest components: curves on a common scale, then heat maps."""
        components = self.components(target)[:most]
        grids = {
            first: np.linspace(self._field.lower[first], self._field.upper[first], _CURVE_POINTS)
            for first, second in components
            if second == NONE
        }
        curves = {each: self._effect(target, {each: grid}) for each, grid in grids.items()}
        ends = limits(np.concatenate([[0], *curves.values()]))
        return [
            *(self._curve(target, each, grids[each], curves[each], ends) for each in curves),
            *(self._heat_map(target, *pair) for pair in components if pair[1] != NONE),
        ]

    def _effect(self, target: int, values: dict[int, np.ndarray]) -> np.ndarray:
        """The sum of the components that hold only these regulators, and any decay among them.

        For two regulators that is the pair with both main effects: a pair alone is a saddle
        that says little.
        """
        field = self._field
        chosen = (field.target == target) & np.isin(field.members, [*values, NONE]).all(axis=1)
        with np.errstate(all="ignore"):
            effect = field.component_effect(np.flatnonzero(chosen), values)
        if target in values:
            own = self._results.states[:, target]
            effect -= field.decay[target] * (values[target] - np.nanmean(own))
        return effect

    def _transform(self, regulator: int) -> str:
        return "none" if self._results.is_input[regulator] else self._results.transform

    def _in_units(self, regulator: int, x: np.ndarray) -> np.ndarray:
        return to_user_scale(x, self._transform(regulator))

    def _visited(self, regulator: int) -> np.ndarray:
        return self._in_units(regulator, self._results.states[self._dots, regulator])

    def _axis(self, channel: str, regulator: int, margin: float) -> dict[str, Any]:
        ends = limits(self._ends[regulator], margin)
        return axis(channel, self._results.short[regulator], ends, self._transform(regulator))

    def _remark(self, target: int, first: int, second: int) -> str:
        this = (self._field.target == target) & (self._field.members == (first, second)).all(axis=1)
        index = self._results.collinearity[this]
        return f"collinear with others (index {index[0]:.3g})" if any(index > COLLINEAR) else ""

    def _curve(
        self, target: int, regulator: int, x: np.ndarray, effect: np.ndarray, ends: np.ndarray
    ) -> Figure:
        own, name = regulator == target, self._results.short[regulator]
        span = self._in_units(regulator, self._ends[regulator])
        tables = {
            "curve": {"value": self._in_units(regulator, x), "effect": effect},
            "visited": {"value": self._visited(regulator)},
            "range": {"value": span[:1], "end": span[1:]},
        }
        options = {
            "title": f"{self._results.symbol(target)} on itself" if own else name,
            "remark": self._remark(target, regulator, NONE)
            or (
                "main effect, with its decay"
                if own and self._field.decay[target]
                else "main effect"
            ),
            **self._axis("x", regulator, 0.08),
            **axis("y", self._results.rate_title(target), ends),
        }
        return Figure(_curve, tables, options)

    def _heat_map(self, target: int, first: int, second: int) -> Figure:
        low, high = np.transpose([limits(self._ends[each], 0) for each in (first, second)])
        x, y = np.linspace(low, high, _CELLS + 1).T
        across, up = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2, indexing="ij")
        effect = self._effect(target, {first: across, second: up})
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
        remark = self._remark(target, first, second) or "pair, with both main effects"
        options = {
            "title": " × ".join(self._results.short[[first, second]]),
            "remark": remark if near.any() else "never measured together",
            "colour_title": self._results.rate_title(target),
            "colour_domain": [-top, 0, top],
            **self._axis("x", first, 0),
            **self._axis("y", second, 0),
        }
        visited = {"x": self._visited(first), "y": self._visited(second)}
        return Figure(_heat_map, {"cells": cells, "visited": visited}, options)


def _near_data(
    x: np.ndarray, y: np.ndarray, x_edges: np.ndarray, y_edges: np.ndarray
) -> np.ndarray:
    """(cell, cell) whether a sample lies within three cells either way."""
    known = np.isfinite(x + y)
    counts = np.histogram2d(x[known], y[known], (x_edges, y_edges))[0]
    reach = np.abs(np.subtract.outer(np.arange(_CELLS), np.arange(_CELLS))) <= 3
    return reach @ counts @ reach > 0


def _curve(title: Any, remark: Any, x_scale: Any, x_axis: Any, y_scale: Any, y_axis: Any) -> Spec:
    x = number("value", scale=x_scale, axis=x_axis)
    return _SIZE | {
        "title": {"text": title, "subtitle": remark},
        "layer": [
            {
                "data": {"name": "range"},
                "mark": {"type": "rect", "color": PALE, "opacity": 0.6},
                "encoding": {"x": x, "x2": {"field": "end"}},
            },
            zero_line(),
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
