"""The final equation of one target, on its selected components."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.core.components import NodeFeatures
from kode_pipeline.core.regression import Noise, Regression, Series
from kode_pipeline.core.ridge import RidgeFit, ridge


class Refit(NamedTuple):
    """A target's components with all that reproduces their fit by `ridge`."""

    components: np.ndarray
    """(component, 2)"""
    weights: np.ndarray
    """(component, width) θ for each column."""
    noise: Noise
    fit: RidgeFit


def refit_by_ridge(
    series: Series,
    features: NodeFeatures,
    components: np.ndarray,
    weights: np.ndarray,
    noise: Noise,
) -> Refit:
    """Keep the solver's weights (component,) and noise."""
    regression = Regression(series, noise)
    by_column = np.repeat(weights[:, None], features.width, axis=1)
    fit = ridge(regression, regression.columns(features.of(components)), by_column)
    return Refit(components, by_column, noise, fit)


refit_by_evidence = refit_by_ridge
