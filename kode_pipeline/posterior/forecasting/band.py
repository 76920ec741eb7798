"""The median and the band of the plausible equations' paths."""

from dataclasses import dataclass, fields

import numpy as np
import xarray as xr
from scipy.special import ndtri

from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.scenario import Scenario


@dataclass(frozen=True)
class Band:
    """How the draws' spread becomes a forecast's error. After a time t, its variance is

        (the draws' spread)² + sd² (1 - exp(-t / time))

    The second part is what all draws miss alike. Arrays are (target,), on the modelling scale.
    """

    sd: np.ndarray
    time: np.ndarray
    noise: np.ndarray
    """The sd of a measurement."""

    @classmethod
    def of(cls, model: xr.Dataset) -> "Band":
        """A model of format 1 knows only the size of its regression's errors."""
        if "band_sd" in model:
            return cls(*(model[f"band_{each.name}"].values for each in fields(cls)))
        ones = np.ones(model.sizes["target"])
        sd = np.asarray(model.get("noise_sd", 0 * ones))
        return cls(sd, np.finfo(float).eps * ones, sd)

    def stored(self) -> dict[str, tuple[str, np.ndarray]]:
        """The variables of a model's Dataset."""
        return {f"band_{each.name}": ("target", getattr(self, each.name)) for each in fields(self)}

    def around(
        self,
        paths: np.ndarray,
        weight: np.ndarray,
        scenario: Scenario,
        bounds: Bounds,
        level: float = 0.9,
        noise: bool = False,
    ) -> np.ndarray:
        """(3, time, variable) the median, lower and upper end, of paths (draw, time, regulator)."""
        median, spread = middle_and_spread(paths[..., : len(self.sd)], weight)
        elapsed = (scenario.times - scenario.times[0])[:, None]
        variance = spread**2 - self.sd**2 * np.expm1(-elapsed / self.time)
        certain = scenario.given(len(self.sd)) | (bounds.absent & (median == 0).all(axis=0))
        half = ndtri((1 + level) / 2) * np.sqrt(variance * ~certain + noise * self.noise**2)
        least = -np.inf if noise else np.minimum(bounds.lowest, median)
        return np.array([median, np.maximum(median - half, least), median + half])


def middle_and_spread(paths: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The middle of weighted paths (draw, ...) and their spread about it.

    The middle is the mean of the inner half: a median that does not jump between draws. The
    spread is the sd of a normal with the same mean distance, which one wild path moves little.
    Paths that have ended do not count. Where all have, both are NaN.
    """
    order = np.argsort(paths, axis=0)
    ranked = np.take_along_axis(paths, order, axis=0)
    share = np.where(np.isnan(ranked), 0, weight[order])
    total = share.sum(axis=0)
    upper = np.cumsum(share, axis=0) / np.where(total > 0, total, np.nan)
    inner = np.diff(np.clip(upper, 0.25, 0.75), axis=0, prepend=0.25) / 0.5
    pivot = np.take_along_axis(ranked, inner.argmax(axis=0)[None], axis=0)[0]
    median = pivot + (inner * np.nan_to_num(ranked - pivot)).sum(axis=0)
    distance = (share * np.nan_to_num(np.abs(ranked - median))).sum(axis=0)
    return median, np.sqrt(np.pi / 2) * distance / np.where(total > 0, total, np.nan)
