"""The data as the joint fit takes them: variables in sds, and time in typical gaps."""

from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.grid import Grid

# Where an experiment never measured a variable, it starts near this share of its mean:
# an amount that nobody measured is often scarce.
_UNSEEN_LEVEL = 0.25
LEAST_CHANGE = 0.22
"""Noise is judged against the change between samples, or in a dense series against so many sds."""
_LANDMARKS, _FIELD_FEATURES = 160, 24


class System(NamedTuple):
    """All that the chains share."""

    grid: Grid
    sd: np.ndarray
    """(variable,) the unit of the states."""
    gap: float
    """The unit of time."""
    knot: np.ndarray
    """(segment, point) the number of the data's distinct time that was sampled; -1 for none."""
    knot_of_sample: np.ndarray
    """(sample,)"""
    start: np.ndarray
    """(segment, point, variable) the first states."""
    limit: np.ndarray
    """(segment, point, variable) what a censored cell is at most; NaN for the others."""
    suspect: np.ndarray
    """(segment, point, variable) the cells that start as stray."""
    left_out: np.ndarray
    """(sample, variable) the stray replicates, which the grid's means are without."""
    speed: np.ndarray
    """(variable,) the root mean square rate."""
    stride: np.ndarray
    """(variable,) the root mean square change from one sample to the next."""
    roughness: np.ndarray
    """(variable,) the sd of the samples about their smooth."""
    scatter: np.ndarray
    """(2, variable) the replicates' sum of squares about their means, and its freedom."""
    is_amount: np.ndarray
    """(variable,) whether the data show it below zero only by noise."""
    is_log: bool
    group: np.ndarray
    """(segment,) segments of one experiment share a number. So do all steady states."""
    field_error: np.ndarray
    """(feature, segment, step) integrals of smooth functions of all regulators. With independent
    weights of variance 1, their sum is a Gaussian process of about that variance."""


def first_states(grid: Grid, is_amount: np.ndarray) -> np.ndarray:
    """The smoothed data, and a guess for what an experiment never measured."""
    mean = np.nanmean(grid.guess[grid.real], axis=0)
    return np.where(np.isnan(grid.guess), np.where(is_amount, _UNSEEN_LEVEL, 1) * mean, grid.guess)


def speeds(grid: Grid, states: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """`speed` and `stride` along the states, but no less than the `noise` could hide."""
    changes = np.diff(states, axis=1) - grid.jump
    rates = changes / np.maximum([grid.length, grid.duration], 0.05)[..., None]
    return np.maximum(np.sqrt((grid.shares() * rates**2).sum(axis=(1, 2))), noise / 4 + 1e-3)


def field_error(grid: Grid, states: np.ndarray) -> np.ndarray:
    """`System.field_error`: the leading features of a Gaussian kernel, by Nyström's method."""
    points = np.concatenate([states, grid.levels], axis=-1)
    real = points[grid.real]
    scale = 0.8 * np.sqrt(real.shape[1]) * np.maximum(real.std(axis=0), 1e-300)
    points, real = (points - real.mean(axis=0)) / scale, (real - real.mean(axis=0)) / scale
    marks = real[np.unique(np.linspace(0, len(real) - 1, _LANDMARKS).astype(int))]

    def kernel(x: np.ndarray) -> np.ndarray:
        squares = (x**2).sum(axis=-1)[..., None] + (marks**2).sum(axis=1) - 2 * x @ marks.T
        return np.exp(-np.maximum(squares, 0) / 2)

    values, vectors = np.linalg.eigh(kernel(marks))
    kept = np.flatnonzero(values > 1e-6 * values[-1])[-_FIELD_FEATURES:]
    features = kernel(points) @ (vectors[:, kept] / np.sqrt(values[kept]))
    pace = grid.duration / np.maximum(grid.length, 1e-300)
    return grid.integrate_rows(features.transpose(2, 0, 1)) * pace
