"""A quick look at all components, to find the few that deserve a search."""

from dataclasses import replace

import numpy as np

from kode_pipeline.inference.regression.likelihood import Fit
from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.model.kernels.components import NodeFeatures


class Screen:
    """Works on features that are averaged over each gap and held in single precision."""

    def __init__(self, problem: Problem) -> None:
        self._members = problem.components
        timeline, features = problem.series.timeline, problem.features
        if "sketch" not in features.derived:
            features.derived["sketch"] = _sketch(features, timeline.nodes_per_gap)
        self._sketch: NodeFeatures = features.derived["sketch"]
        count = self._sketch.value.shape[-1]
        evenly = np.full(count, 1 / count, np.float32)
        self._mean_squares = self._sketch.mean_squares(self._members, evenly)

    def gains(self, fit: Fit) -> np.ndarray:
        """(component,) about the log evidence that each would add, from one matrix product.

        A component's columns are taken as orthogonal to each other and to the support, with
        whitened norms in proportion to their own.
        """
        regression, scale = fit.likelihood.regression, fit.likelihood.scale
        noise_sd = np.sqrt(fit.squares / len(fit.residual))
        at_nodes = regression.carry_back(fit.residual / noise_sd) * scale
        by_gap = at_nodes.reshape(-1, regression.series.timeline.nodes_per_gap).sum(axis=1)
        sums = self._sketch.correlate(self._members, by_gap.astype(np.float32))
        growth = 1 + self._mean_squares * np.sum((scale * regression.constant) ** 2)
        return (sums**2 / growth - np.log(growth)).sum(axis=1) / 2


def _sketch(features: NodeFeatures, nodes_per_gap: int) -> NodeFeatures:
    used = features.used
    value = used.reshape(*used.shape[:2], -1, nodes_per_gap).mean(axis=-1, dtype=np.float32)
    return replace(features, value=value, slope=value[..., :0])
