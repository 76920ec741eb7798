"""Rankings: a target's regulators by invariance, and all edges against a known network."""

from typing import Any

import numpy as np
import pandas as pd

from kode_pipeline.posterior.network import scoring, tables
from kode_pipeline.posterior.network.layout import by_regulator
from kode_pipeline.report.figures.axes import axis, limits, plane
from kode_pipeline.report.figures.figure import BLUE, GREY, INK, Figure, Spec, number, tips
from kode_pipeline.report.results import Results
from kode_pipeline.report.wording import decimal

_MOST_BARS = 10
_RESOLUTION = 500


def invariance(results: Results, target: int) -> Figure | None:
    """The other regulators that rank highest, or None if the target has no scores."""
    name, scores = results.targets[target], results.invariance
    if name not in scores.indexes["target"]:
        return None
    importance = by_regulator(scores, "importance", scores.indexes["target"].get_loc(name))
    # Written equations may have other regulators than the data.
    importance = (
        pd.Series(importance, scores["regulator"]).reindex(results.model["regulator"]).to_numpy()
    )
    scored = np.flatnonzero(np.isfinite(importance) & (np.arange(len(importance)) != target))
    if not len(scored):
        return None
    best = scored[np.argsort(-importance[scored], kind="stable")][:_MOST_BARS]
    selected = by_regulator(results.model, "selected", target)[best]
    rows = {
        "place": np.arange(len(best)),
        "regulator": results.labels[best],
        "importance": importance[best],
        "edge": np.where(selected, "selected", "not selected"),
    }
    ends = limits(np.r_[0, importance[best]]) if importance[best].any() else np.array([0.0, 1.0])
    ends[0] = min(0, importance[best].min())
    options = {"regulators": results.short[best].tolist(), **axis("x", "importance", ends)}
    width = max(150, 310 - 7 * max(map(len, results.short[best])))
    name = f"Invariance of the regulators of {results.labels[target]}"
    return Figure(_invariance, {"rows": rows}, options | {"width": width}, name)


def accuracy(results: Results, truth: pd.DataFrame) -> tuple[list[Figure], dict[str, float]]:
    """The ROC and precision-recall curves, and the measures of `scoring.score`."""
    edges = tables.edges(results.model)
    scores, curves = scoring.score(edges, truth), scoring.curves(edges, truth)
    pairs = scoring.label(edges, truth)
    # Points that would fall on the same pixel are drawn once.
    curves = curves[~(curves * _RESOLUTION).round().duplicated()]
    recall, chance = curves["recall"].to_numpy(), pairs["edge"].mean()
    false_rate = pairs.loc[~pairs["edge"], "selected"].mean()

    def figure(title: str, x: tuple, y: tuple, guess: list[float], join: str) -> Figure:
        """`x` and `y` hold an axis title, the curve and the selected network's place."""
        chosen = np.array([[x[2], y[2]]], dtype=float)[: int(pairs["selected"].any())]
        parts = {
            "curve": {"x": x[1], "y": y[1], "order": np.arange(len(recall))},
            "chance": {"x": np.array([0.0, 1.0]), "y": np.array(guess, dtype=float)},
            "selected": {"x": chosen[:, 0], "y": chosen[:, 1]},
        }
        ends = np.array([-0.02, 1.02])
        options = {"title": title, "join": join, **axis("x", x[0], ends), **axis("y", y[0], ends)}
        return Figure(_accuracy, parts, options, title.partition(":")[0] + " curve")

    return [
        figure(
            f"ROC: area {decimal(scores['auroc'])}",
            ("false positive rate", curves["false_positive_rate"].to_numpy(), false_rate),
            ("true positive rate", recall, scores["power"]),
            [0, 1],
            "linear",
        ),
        figure(
            f"Precision-recall: area {decimal(scores['aupr'])}",
            ("recall", recall, scores["power"]),
            ("precision", curves["precision"].to_numpy(), 1 - scores["false_discovery_proportion"]),
            [chance, chance],
            "step-before",
        ),
    ], scores


def _invariance(regulators: Any, width: Any, x_scale: Any, x_axis: Any) -> Spec:
    names = {
        "title": None,
        "labelExpr": "regulators[datum.value]",
        "labelColor": INK,
        "labelLimit": 290,
        "labelPadding": 5,
        "ticks": False,
    }
    return {
        "data": {"name": "rows"},
        "params": [{"name": "regulators", "value": regulators}],
        "width": width,
        "height": {"step": 17},
        "mark": {"type": "bar", "height": 11},
        "encoding": {
            "x": number("importance", scale=x_scale, axis=x_axis, stack=None),
            "y": {"field": "place", "type": "ordinal", "axis": names},
            "color": {
                "field": "edge",
                "type": "nominal",
                "scale": {"domain": ["selected", "not selected"], "range": [INK, "#b8c0c8"]},
                "legend": {"title": None, "orient": "top", "offset": 6},
            },
            "tooltip": tips("regulator", numbers=("importance",)),
        },
    }


def _accuracy(title: Any, join: Any, x_scale: Any, x_axis: Any, y_scale: Any, y_axis: Any) -> Spec:
    return {
        "title": {"text": title},
        "width": 280,
        "height": 260,
        "encoding": plane(x_scale, x_axis, y_scale, y_axis),
        "layer": [
            {
                "data": {"name": "chance"},
                "mark": {"type": "line", "color": GREY, "strokeDash": [4, 4], "strokeWidth": 1},
            },
            {
                "data": {"name": "curve"},
                "mark": {"type": "line", "color": BLUE, "interpolate": join},
                "encoding": {"order": number("order")},
            },
            {
                "data": {"name": "selected"},
                "mark": {"type": "circle", "color": INK, "size": 70, "opacity": 1},
            },
        ],
    }
