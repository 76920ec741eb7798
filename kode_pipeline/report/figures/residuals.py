"""What the fit and the equation leave unexplained."""

from typing import Any

import numpy as np

from kode_pipeline.data import doses
from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.figures.axes import axis, limits, plane
from kode_pipeline.report.figures.figure import GREY, INK, Figure, Spec, dot_area, tips
from kode_pipeline.report.results import Results
from kode_pipeline.report.thinning import Panels
from kode_pipeline.stages.smooth import timeline_of


class Residuals:
    """Scatter plots of the drawn samples of all experiments together."""

    def __init__(self, results: Results, panels: Panels) -> None:
        self._results, self._samples = results, panels.samples
        names = np.array([visible(name) for name in panels.names], dtype=object)
        self._experiment = names[panels.panel]
        self._slopes = None if results.field.written else mean_slopes(results, self._samples)

    def figures(self, target: int) -> list[Figure]:
        """Data less fit against time and against the fit; then the slopes, if there are any.

        A fit can follow the data whatever a discovered equation says, but the slopes cannot.
        """
        results, transform = self._results, self._results.transform
        time, fit = results.time[self._samples], results.band["fit"][self._samples, target]
        residual = results.free_values[self._samples, target] - fit
        title = f"residual of {results.modelled(target)}"
        up = axis("y", title, limits(np.r_[residual, -residual]))
        over_time = axis("x", results.time_title, limits(time))
        over_fit = axis("x", f"fitted {results.symbols[target]}", limits(fit), transform)
        name = results.titles[target]
        figures = [
            scatter(self._experiment, x, residual, across | up, [0.0, 0.0], title)
            for x, across, title in [
                (time, over_time, f"Residuals of {name} over time"),
                (to_user_scale(fit, transform), over_fit, f"Residuals of {name} against the fit"),
            ]
        ]
        if self._slopes is None:
            return figures
        starts, observed, predicted = self._slopes
        x, y = predicted[:, target], observed[:, target]
        if (known := np.isfinite(x + y)).any():
            ends = limits(np.r_[x[known], y[known]])
            axes = axis("x", "slope by the equation", ends) | axis("y", "slope in the data", ends)
            labels = self._experiment[starts]
            figures.append(scatter(labels, x, y, axes, ends.tolist(), f"Slopes of {name}"))
        return figures


def mean_slopes(results: Results, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Places in `samples` at which a gap starts, and two slopes (gap, variable) over each.

    The first is (y_{i+1} - y_i) / Δ, and the second the mean of F(x̂) over the gap.
    """
    timeline = timeline_of(results.smoothed)
    knots, starts = np.unique(timeline.knot_of_sample[samples], return_index=True)
    knots, kept, gaps = np.intersect1d(knots, timeline.gap_start, return_indices=True)
    mean, replicates = timeline.average(results.free_values)
    mean[replicates == 0] = np.nan
    for variable, jumps in doses.jumps(results.data, timeline).items():
        mean[:, variable] -= jumps.level(timeline.experiment, timeline.time)
    observed = (mean[knots + 1] - mean[knots]) / timeline.gap[gaps, None]

    weights = timeline.rule[1]
    nodes = (gaps[:, None] * len(weights) + np.arange(len(weights))).ravel()
    inputs = results.data["input_value"].values[timeline.first_sample]
    inputs = timeline.at_nodes(inputs, results.field.linear_inputs)[nodes]
    numbers = timeline.experiment[timeline.node_knot[nodes]]
    depots = results.depot_levels(numbers, timeline.node_time[nodes])
    with np.errstate(all="ignore"):
        rates = results.field(np.c_[results.smoothed["state"].values[nodes], inputs, depots].T).T
    return starts[kept], observed, weights @ rates.reshape(len(gaps), len(weights), mean.shape[1])


def scatter(
    experiment: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    axes: dict[str, Any],
    ideal: list[float],
    name: str,
) -> Figure:
    """`ideal` holds the heights of the reference line at the two ends of the x axis."""
    tables = {
        "dots": {"experiment": experiment, "x": x, "y": y},
        "ideal": {"x": np.array(axes["x_scale"]["domain"]), "y": np.array(ideal)},
    }
    return Figure(_scatter, tables, axes | {"dot": dot_area(len(x) / 4)}, name)


def _scatter(dot: Any, x_scale: Any, x_axis: Any, y_scale: Any, y_axis: Any) -> Spec:
    return {
        "width": 180,
        "height": 175,
        "encoding": plane(x_scale, x_axis, y_scale, y_axis),
        "layer": [
            {"data": {"name": "ideal"}, "mark": {"type": "line", "color": GREY, "strokeWidth": 1}},
            {
                "data": {"name": "dots"},
                "mark": {"type": "circle", "color": INK, "size": dot, "opacity": 0.55},
                "encoding": {"tooltip": tips("experiment", numbers=("x", "y"))},
            },
        ],
    }
