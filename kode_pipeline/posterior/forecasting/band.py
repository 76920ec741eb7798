"""The median and the band of the draws' paths."""

import warnings
from dataclasses import dataclass

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import BATCH_VALUES
from kode_pipeline.model.scenario import Scenario
from kode_pipeline.posterior.along import some_states
from kode_pipeline.posterior.posterior import noise_sd, stored_noise

# A forecast says that it fades once that has moved a variable by this share of its range.
_NOTICED = 0.02
# Beyond so many sds from the nearest state of the data, the error is this share of the rest.
_FAMILIAR, _EXTRAPOLATION = 0.5, 0.5
_BAND, _FADING = ("band_sd", "band_time", "band_noise"), ("fade_rate", "fade_mean")


@dataclass(frozen=True)
class Band:
    """How the draws' spread becomes a forecast's error. After a time t, its variance is

        (the draws' spread)² + (sd² + extrapolation²) (1 - exp(-t / time))

    `sd` is what all draws miss alike along the data. They all have terms from one library, so they
    also err alike away from the data, by more the further a path has gone.

    Arrays are (target,), on the modelling scale.
    """

    sd: np.ndarray
    time: np.ndarray
    noise: np.ndarray
    """The sd of a measurement, over all levels."""
    by_level: np.ndarray | None = None
    """(3, target) the same as `Posterior.noise`, where that is known."""
    fading: np.ndarray | None = None
    """(2, target) the rate at which the median fades to a mean, and that mean."""
    seen: np.ndarray | None = None
    """(point, target) states of the data. None if the equations' form is known to hold anywhere."""

    @classmethod
    def of(cls, model: xr.Dataset) -> "Band":
        """A model of format 1 knows only the size of its regression's errors."""
        if "band_sd" in model:
            fading = np.array([model[name] for name in _FADING]) if _FADING[0] in model else None
            sd, time, noise = (model[name].values for name in _BAND)
            seen = None
            if "state" in model and "known" not in model.attrs:
                seen = some_states(model["state"].values[:, : len(sd)]).T
            return cls(sd, time, noise, stored_noise(model), fading, seen)
        ones = np.ones(model.sizes["target"])
        sd = np.asarray(model.get("noise_sd", 0 * ones))
        return cls(sd, np.finfo(float).eps * ones, sd)

    def stored(self) -> dict[str, tuple[str, np.ndarray]]:
        """The variables of a model's Dataset."""
        arrays = [self.sd, self.time, self.noise, *(() if self.fading is None else self.fading)]
        return {name: ("target", x) for name, x in zip(_BAND + _FADING, arrays, strict=False)}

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
        return self.about(median, spread, scenario, bounds, level, noise)

    def about(
        self,
        middle: np.ndarray,
        spread: np.ndarray,
        scenario: Scenario,
        bounds: Bounds,
        level: float = 0.9,
        noise: bool = False,
    ) -> np.ndarray:
        """The same from the paths' `middle_and_spread` (time, variable)."""
        elapsed = (scenario.times - scenario.times[0])[:, None]
        certain = scenario.given(len(self.sd)) | (bounds.absent & (middle == 0).all(axis=0))
        median = np.where(certain, middle, faded(middle, elapsed, self.fading))
        if self.fading is not None:
            spread = spread * np.exp(-self.fading[0] * elapsed)
        common = self.sd**2 + self._extrapolation(middle) ** 2
        variance = (spread**2 - common * np.expm1(-elapsed / self.time)) * ~certain
        if noise:
            variance += (
                self.noise if self.by_level is None else noise_sd(self.by_level, median)
            ) ** 2
        half = ndtri((1 + level) / 2) * np.sqrt(variance)
        least = -np.inf if noise else np.minimum(bounds.lowest, median)
        return np.array([median, np.maximum(median - half, least), median + half])

    def _extrapolation(self, path: np.ndarray) -> np.ndarray | float:
        """(time, variable), from the root mean square distance to the nearest state seen."""
        if self.seen is None:
            return 0.0
        sd = self.seen.std(axis=0)
        unit = np.where(sd > 0, sd, np.inf) * np.sqrt(len(sd))
        parts = np.array_split(path / unit, 1 + len(path) * len(self.seen) // BATCH_VALUES)
        nearest = np.concatenate([cdist(each, self.seen / unit).min(axis=1) for each in parts])
        return _EXTRAPOLATION * np.outer(np.fmax(nearest - _FAMILIAR, 0), sd)

    @staticmethod
    def of_definitions(
        model: xr.Dataset, middle: np.ndarray, spread: np.ndarray, level: float, noise: bool
    ) -> np.ndarray:
        """(3, time, definition) for what written equations define, in the user's units."""
        if noise and "definition_variance" in model:
            spread = np.hypot(spread, noise_sd(model["definition_variance"].values, middle))
        return middle + np.multiply.outer([0, -1, 1], ndtri((1 + level) / 2) * spread)

    @staticmethod
    def warn_of_fading(
        middle: np.ndarray, median: np.ndarray, times: np.ndarray, names: list[str], bounds: Bounds
    ) -> None:
        """Say where the `median` (time, variable) has left the draws' `middle`."""
        if (moved := np.abs(median - middle) > _NOTICED * bounds.span).any():
            warnings.warn(
                f"From time {times[moved.any(axis=1)][0]:g}, the forecast of "
                f"{listing(np.array(names)[moved.any(axis=0)])} fades towards the data's mean, as "
                "the equations did not follow the data for so long. To see them alone, use "
                "bounded=False (--unbounded).",
                KodeWarning,
                stacklevel=4,
            )


def faded(path: np.ndarray, elapsed: np.ndarray, fading: np.ndarray | None) -> np.ndarray:
    """A path (time, variable) after `elapsed` (time, 1), given `Band.fading`."""
    if fading is None:
        return path
    rate, mean = fading
    return path + (path - mean) * np.expm1(-rate * elapsed)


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
