"""Equations drawn from the posteriors of the targets' regressions."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.regression.likelihood import Fit, Likelihood
from kode_pipeline.inference.regression.rows import Regression
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import NodeFeatures
from kode_pipeline.model.kernels.features import FeatureMap


class Support(NamedTuple):
    """One form that a target's equation may have."""

    components: np.ndarray
    """(component, 2)"""
    weights: np.ndarray
    """(component, width) θ."""


class Drawn(NamedTuple):
    """Some draws of one target's equation."""

    intercept: np.ndarray
    """(draw,)"""
    decay: float
    places: np.ndarray
    """(component, 3) the draw and the two regulators."""
    coefficients: np.ndarray
    """(component, width)"""

    @classmethod
    def unchanging(cls, count: int, width: int) -> "Drawn":
        """dx/dt = 0."""
        return cls(np.zeros(count), 0.0, np.zeros((0, 3), int), np.zeros((0, width)))


def draw(
    regression: Regression,
    features: NodeFeatures,
    supports: Sequence[Support],
    rng: np.random.Generator,
) -> Drawn:
    """Two draws for each support, with coefficients from its posterior."""
    intercept, constant = np.zeros(2 * len(supports)), regression.constant
    alike: dict[bytes, list[int]] = defaultdict(list)
    for at, each in enumerate(supports):
        alike[each.components.tobytes()] += [2 * at, 2 * at + 1]
    places, coefficients = [], []
    for own in alike.values():
        components, weights = supports[own[0] // 2]
        used = weights > 0
        root = np.sqrt(weights[used])
        columns = regression.columns(features.of(components)[used]) * root[:, None]
        fit = Fit(Likelihood(regression), regression.without_constant(columns))
        noise = rng.normal(
            0, np.sqrt(fit.squares / fit.products.freedom), (len(own), len(root) + 1)
        )
        # Draws come in mirrored pairs, so that a few of them have the right mean.
        noise[1::2] = -noise[:-1:2]
        drawn = fit.mean + noise[:, 1:] @ fit.inverse_factor
        length = np.linalg.norm(constant)
        along = (regression.response - drawn @ columns) @ constant / length
        intercept[own] = (along + noise[:, 0]) / length
        tables = np.zeros((len(own), *used.shape))
        tables[:, used] = drawn * root
        places.append(np.c_[np.repeat(own, len(components)), np.tile(components, (len(own), 1))])
        coefficients.append(tables.reshape(-1, features.width))
    return Drawn(intercept, regression.noise.decay, *map(np.concatenate, (places, coefficients)))


def together(
    targets: Sequence[Drawn], maps: Sequence[FeatureMap], rank: int, source: str
) -> Equations:
    """The draws of all targets as whole systems. `maps` and `rank` are those of the features."""
    intercept = np.column_stack([each.intercept for each in targets])
    return Equations.of_components(
        maps,
        rank,
        intercept,
        np.tile([each.decay for each in targets], (len(intercept), 1)),
        np.concatenate([np.insert(each.places, 1, j, axis=1) for j, each in enumerate(targets)]),
        np.concatenate([each.coefficients for each in targets]),
        source,
    )
