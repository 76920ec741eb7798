"""The model near a chain's present states and equations, with the states integrated out."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.states import Precision, StepCovariance


class Linearised(NamedTuple):
    """Near the present ones, changes f that the equations make have the log likelihood

    -½ (response - f)ᵀ W (response - f)
    """

    x: np.ndarray
    """(regulator, point) the states and the inputs, in their units."""
    covariance: StepCovariance
    precision: Precision
    response: np.ndarray
    """(segment, step, variable) with the gains left in."""
    fitted: np.ndarray
    """(segment, step, variable) what the present terms and gains make of it."""
    by_gain: np.ndarray
    """(segment, step, target, variable) the response's derivative by the log of each gain."""
