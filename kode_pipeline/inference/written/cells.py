"""The measurements, and how likely they are given the true values."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import log_ndtr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import limits, modelled_values, to_model_scale, to_user_scale
from kode_pipeline.model.observation import NoiseShape, censored


class Noise(NamedTuple):
    """The errors that a fit assumes."""

    variance: np.ndarray
    """(experiment, measured) of a measurement at the mean level, on the modelling scale."""
    shape: NoiseShape
    relative: np.ndarray
    """(sample, measured) each cell's variance over that, as the shape has it."""
    stray: np.ndarray
    """(sample, measured) the probability that a cell is stray. Above a half, it is discounted."""
    process: np.ndarray
    """(variable,) the sd of a typical gap's step, as a share of the variable's size."""


class Misfit(NamedTuple):
    """-2 log likelihood ≈ Σ weight · (residual - change)² + `rest`, near the present values."""

    residual: np.ndarray
    """(sample, measured)"""
    weight: np.ndarray
    rest: np.ndarray
    """What censored cells add. The logarithms of the variances are left out."""


class Cells:
    """All arrays are (sample, measured), on the modelling scale."""

    def __init__(self, data: xr.Dataset) -> None:
        self.transform = str(data.attrs["transform"])
        moved = interventions.overridden(data)
        self.value = np.where(moved, np.nan, modelled_values(data))
        self.limit = np.where(moved, np.nan, limits(data))
        self.seen, self.censored = np.isfinite(self.value), np.isfinite(self.limit)
        self.experiment, labels = pd.factorize(data["experiment"].values)
        """(sample,)"""
        self.experiments = [str(label) for label in labels]
        self.inputs = data["input_value"].values
        known = pd.DataFrame(np.fmin(self.value, self.limit))
        spread = known.std(ddof=0).where(lambda sd: sd > 0, known.abs().max())
        self.spread = spread.where(spread > 0, 1.0).to_numpy()
        """(measured,) the sd of all measurements."""
        self.least = known.min().fillna(0).to_numpy()

    def on_model_scale(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """True values transformed, and the transform's slope.

        Far below the least measurement a logarithm goes on as a line, so that zero has a value.
        """
        if self.transform == "none":
            return values, np.ones(values.shape)
        above = np.maximum(values, to_user_scale(self.least - np.log(100), self.transform))
        slope = 1 / (above + (self.transform == "log1p"))
        return to_model_scale(above, self.transform) + slope * (values - above), slope

    def variance(self, noise: Noise) -> np.ndarray:
        """Of each cell. A stray one may lie anywhere in its variable's range."""
        return noise.variance[self.experiment] * noise.relative + self.broad * (noise.stray > 0.5)

    @property
    def broad(self) -> np.ndarray:
        """(measured,) the further variance of a stray cell."""
        return (2 * self.spread) ** 2

    def misfit(self, expected: np.ndarray, noise: Noise) -> Misfit:
        """Of the `expected` values."""
        variance, rest = self.variance(noise), np.zeros(expected.shape)
        residual, weight = np.where(self.seen, self.value - expected, 0), self.seen / variance
        if (low := self.censored).any():
            mean, limit = expected[low], self.limit[low]
            value, spread = censored(mean, 0 * mean, variance[low], mean - np.inf, limit)
            residual[low], weight[low] = value - mean, 1 / spread
            exact = -2 * log_ndtr((limit - mean) / np.sqrt(variance[low]))
            rest[low] = exact - (weight * residual**2)[low]
        return Misfit(residual, weight, rest)
