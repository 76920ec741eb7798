"""The model near a chain's present states and equations, with the states integrated out."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.grid import Grid
from kode_pipeline.inference.joint.states import Precision, StepCovariance


class Linearised(NamedTuple):
    """The log likelihood of changes f that the equations make is, near the present ones,

        -½ (response - f)ᵀ W (response - f) + Σ by_jacobian · ∂f/∂x

    The second part is the gradient of the determinants. Without it, coefficients are biased as in
    a regression on noisy regressors.
    """

    x: np.ndarray
    """(regulator, point) the states and the inputs, in their units."""
    covariance: StepCovariance
    precision: Precision
    response: np.ndarray
    """(segment, step, variable) with the gains left in."""
    fitted: np.ndarray
    """(segment, step, variable) what the present terms and gains make of it."""
    by_jacobian: np.ndarray
    """(variable, target, segment, point)"""
    by_gain: np.ndarray
    """(segment, step, target, variable) the response's derivative by the log of each gain."""
    speed: np.ndarray
    """(variable,) the root mean square rate."""


def determinant_gradient(grid: Grid, covariance, precision: Precision) -> np.ndarray:
    """`by_jacobian`"""
    by_after, by_before = covariance.bias(precision)
    late = (grid.length * grid.late)[..., None, None]
    early, applies = grid.length[..., None, None] - late, grid.holds[..., None]
    result = np.zeros((*grid.value.shape, by_after.shape[-1]))
    result[:, :-1] += early * applies * by_before
    result[:, 1:] -= late * applies * by_after
    return np.ascontiguousarray(result.transpose(3, 2, 0, 1))
