"""A target's steady states: where its equation would rest, against where it was measured."""

import numpy as np

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.equation import TargetEquation
from kode_pipeline.report.figures.axes import axis, limits
from kode_pipeline.report.figures.figure import Figure
from kode_pipeline.report.figures.residuals import scatter
from kode_pipeline.report.results import Results
from kode_pipeline.report.thinning import evenly

_MOST_DOTS = 400


def steady_states(results: Results, equation: TargetEquation) -> Figure | None:
    """None if the target has no steady state in which its equation holds."""
    target = equation.target
    samples = np.flatnonzero(results.steady & np.isfinite(results.free_values[:, target]))
    if not len(samples):
        return None
    samples = samples[evenly(len(samples), _MOST_DOTS)]
    measured, predicted = results.values[samples, target], equation.at_rest(samples)
    ends = limits(np.r_[measured, np.clip(predicted, *limits(measured, 1))])
    name, transform = results.symbols[target], results.transform
    axes = axis("x", f"{name} by the equation", ends, transform)
    axes |= axis("y", f"{name} measured", ends, transform)
    labels = np.array([visible(str(e)) for e in results.data["experiment"].values[samples]], object)
    x, y = (to_user_scale(np.clip(each, *ends), transform) for each in (predicted, measured))
    title = f"Steady states of {results.titles[target]}"
    return scatter(labels, x, y, axes, axes["y_scale"]["domain"], title)
