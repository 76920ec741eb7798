"""The one model behind every answer."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from kode_pipeline.model.equations import BEST, Equations


@dataclass(frozen=True)
class Posterior:
    """What an engine concludes from the data, on the modelling scale."""

    printed: Equations
    """One draw: the selected edges with their most probable terms, fitted to the data."""
    draws: Equations
    """Whole sets of equations. An edge's probability is the weight of those that have it."""
    noise: np.ndarray
    """(3, target) a, b and c in a measurement's variance, a + b |x| + c x²."""

    @classmethod
    def of(cls, model: xr.Dataset) -> "Posterior":
        """Of a stored model. In formats 1 and 2 the printed equations are one of the draws."""
        equations = Equations.of(model)
        draws = equations.take(np.flatnonzero(equations.weight))
        return cls(replace(equations.take([0]), weight=np.ones(1)), draws, stored_noise(model))

    def stored(self) -> dict[str, tuple]:
        """The variables of a model's Dataset. The printed equations come first, without weight."""
        first = replace(self.printed, source=np.array([BEST]), weight=np.zeros(1))
        noise = {"observation_variance": (("power", "target"), self.noise)}
        return Equations.join([first, self.draws]).stored() | noise


def constant_noise(sd: np.ndarray) -> np.ndarray:
    """`Posterior.noise` for an `sd` (target,) that is the same at every level."""
    return np.outer([1, 0, 0], sd**2)


def noise_sd(noise: np.ndarray, level: np.ndarray) -> np.ndarray:
    """(..., target) the sd of a measurement of a true `level` (..., target)."""
    return np.sqrt(noise[0] + noise[1] * np.abs(level) + noise[2] * level**2)


def stored_noise(model: xr.Dataset) -> np.ndarray:
    """`Posterior.noise`. Format 1 knows only the size of its regression's errors."""
    if "observation_variance" in model:
        return model["observation_variance"].values
    sd = model.get("band_noise", model.get("noise_sd", np.zeros(model.sizes["target"])))
    return constant_noise(np.asarray(sd))
