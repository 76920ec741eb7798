"""What a figure is, and the look that all share.

Users' names are only ever values in tables and options, never field names or parts of an
expression, so `a.b[0]` cannot be taken for code.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

Spec = dict[str, Any]
Table = dict[str, np.ndarray]

# Okabe and Ito's colours, which stay apart in all common kinds of colour blindness.
BLUE, VERMILLION, GREEN = "#0072b2", "#d55e00", "#009e73"
INK, GREY, PALE = "#1f2933", "#8a949e", "#e9edf1"
EFFECT_COLOURS = {"raises": BLUE, "lowers": VERMILLION, "mixed": INK, "not selected": GREY}

# Years and concentrations both read badly with a thousands separator or an SI prefix.
_TICK = (
    "!isNumber(datum.value) ? datum.label : format(datum.value, "
    "datum.value && (abs(datum.value) >= 1e6 || abs(datum.value) < 1e-4) ? '.9~e' : '.10~r')"
)
STYLE: Spec = {
    "background": "white",
    "config": {
        # Vega-Lite would build its descriptions as expressions, with users' names in them.
        "aria": False,
        "font": "Helvetica, Arial, sans-serif",
        "view": {"stroke": None},
        "axis": {
            "domainColor": GREY,
            "tickColor": GREY,
            "grid": False,
            "labelColor": "#52606d",
            "labelFontSize": 11,
            "titleColor": INK,
            "titleFontSize": 12,
            "titleFontWeight": "normal",
            "titleLimit": 260,
        },
        "axisQuantitative": {"labelExpr": _TICK, "tickCount": 4, "labelSeparation": 6},
        "legend": {"labelFontSize": 11, "titleFontSize": 11, "titleFontWeight": "normal"},
        "title": {
            "anchor": "start",
            "frame": "group",
            "color": INK,
            "fontSize": 12,
            "limit": 280,
            "fontWeight": 600,
            "subtitleColor": "#52606d",
            "subtitleFontSize": 11,
        },
    },
}


@dataclass(frozen=True)
class Figure:
    """`draw(**options)` is a specification that refers to the tables by name.

    `draw` only places its options and never looks into them. So the page holds one template for
    each kind of figure, and fills in the options of the chosen target.
    """

    draw: Callable[..., Spec]
    tables: dict[str, Table]
    options: dict[str, Any]
    name: str
    """What it shows: the title and the file name of a saved copy."""

    def template(self) -> Spec:
        """The specification with `{"slot": name}` in the place of each option."""
        return self.draw(**{name: {"slot": name} for name in self.options})


def number(field: str, **more: Any) -> Spec:
    """The encoding of a numeric column."""
    return {"field": field, "type": "quantitative", **more}


def tips(*fields: str, numbers: tuple[str, ...] = ()) -> list[Spec]:
    """A tooltip with columns of text, then columns of numbers."""
    return [
        *({"field": field, "type": "nominal"} for field in fields),
        *(number(field, format=".6~g") for field in numbers),
    ]


def effect_colour(legend: Spec | None) -> Spec:
    """Colour by the column `effect`."""
    scale = {"domain": list(EFFECT_COLOURS), "range": list(EFFECT_COLOURS.values())}
    return {"field": "effect", "type": "nominal", "scale": scale, "legend": legend}


def dot_area(count: float) -> int:
    """The area of a dot in a panel with this many."""
    return int(np.clip(800 / count, 7, 28))


def band_layer(colour: str) -> Spec:
    """A layer that fills the space between the columns `lower` and `upper`."""
    return {
        "mark": {"type": "area", "color": colour, "opacity": 0.2, "clip": True},
        "encoding": {"y": number("lower"), "y2": {"field": "upper"}},
    }


def zero_line() -> Spec:
    """A layer with a horizontal line at 0."""
    return {
        "data": {"values": [{}]},
        "mark": {"type": "rule", "color": GREY, "strokeWidth": 0.7},
        "encoding": {"y": {"datum": 0, "type": "quantitative"}},
    }
