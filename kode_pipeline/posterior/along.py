"""The states that the data passed through, at which equations are compared and summarised."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

# Equations are compared at up to this many states.
_MOST_POINTS = 200


@dataclass(frozen=True)
class Along:
    """The data with the best guess of their true values, on the modelling scale."""

    data: xr.Dataset
    values: np.ndarray
    """(sample, regulator) NaN where an experiment never measured a variable."""
    noise: np.ndarray
    """(variable,) the sd of the measurements about them."""
    stray: np.ndarray | bool = False
    """(sample, variable) the cells that the fit discounted."""

    @property
    def believed(self) -> xr.Dataset:
        """The data without those."""
        return self.data.assign(value=self.data["value"].where(np.logical_not(self.stray)))

    @property
    def fitted(self) -> np.ndarray:
        """(sample, variable)"""
        return self.values[:, : len(self.noise)]

    @property
    def states(self) -> np.ndarray:
        """(regulator, sample) with each regulator's mean where it is unknown."""
        return filled(self.values)

    @property
    def some_states(self) -> np.ndarray:
        """(regulator, point)"""
        return some_states(self.values)


def some_states(values: np.ndarray) -> np.ndarray:
    """(regulator, point) from all over `Along.values`, with the regulators' extremes."""
    states = filled(values)
    even = np.linspace(0, states.shape[1] - 1, _MOST_POINTS).astype(int)
    extremes = np.union1d(states.argmin(axis=1), states.argmax(axis=1))
    return states[:, np.union1d(even, extremes[:_MOST_POINTS])]


def filled(values: np.ndarray) -> np.ndarray:
    """(point, regulator) → (regulator, point), with each one's mean where it is unknown."""
    return np.where(np.isnan(values), np.nanmean(values, axis=0), values).T
