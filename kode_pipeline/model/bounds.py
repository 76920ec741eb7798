"""What keeps a solution near the data."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

MARGIN = 0.2
"""How far beyond the data a variable may go, as a share of their range."""
# A sudden stop would stall an integrator. At zero, small values must be left as they are.
_BRAKING_DISTANCE, _BRAKING_AT_ZERO = 1e-3, 1e-6


def data_range(model: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """(regulator,) on the modelling scale. Before format 3, only that of the smoothed values."""
    lower, upper = ("least", "most") if "least" in model else ("lower", "upper")
    return model[lower].values, model[upper].values


@dataclass(frozen=True)
class Bounds:
    """Limits (variable,) on the modelling scale, which may be infinite. The bounded field is

        r = F(clip(x, lowest, highest))
        dx/dt = 0                                              if x = 0 and `absent`
                r · clip((x - floor) / floor_brake, 0, 1)      else if r < 0
                r · clip((ceiling - x) / ceiling_brake, 0, 1)  otherwise

    So a variable that starts beyond its floor or its ceiling can only come back.
    """

    floor: np.ndarray
    ceiling: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    absent: np.ndarray
    """Whether a variable cannot arise from zero."""
    span: np.ndarray
    """The data's range, or 1 if they have none: the unit of errors."""

    @classmethod
    def of(cls, model: xr.Dataset, bounded: bool = True, nonnegative: bool = False) -> "Bounds":
        """A model's bounds, or none. With `nonnegative`, no variable falls below zero."""
        count = model.sizes["target"]
        lower, upper = (end[:count] for end in data_range(model))
        span, far = np.where(upper > lower, upper - lower, 1.0), np.full(count, np.inf)
        # On the log scale every value is positive in the user's units.
        has_zero = model.attrs["transform"] != "log"
        never_negative = np.asarray(model.get("never_negative", lower >= 0), bool)
        zero = np.where(has_zero & (nonnegative | (bounded & never_negative)), 0, -far)
        # What written equations make, they are meant to make.
        if not bounded or "known" in model.attrs:
            return cls(zero, far, zero, far, np.zeros(count, bool), span)
        absent = np.asarray(model.get("stays_absent", np.zeros(count)), bool)
        floor, ceiling = np.maximum(lower - MARGIN * span, zero), upper + MARGIN * span
        return cls(floor, np.maximum(ceiling, floor + span), zero, far, absent, span)

    def seen(self, values: np.ndarray) -> np.ndarray:
        """`values` (regulator, point) as the bounded field sees them."""
        count = len(self.span)
        inside = np.clip(values[:count], self.lowest[:, None], self.highest[:, None])
        return np.concatenate([inside, values[count:]])

    @property
    def floor_brake(self) -> np.ndarray:
        """The distance above the floor over which a fall is braked."""
        return np.where(self.floor == 0, _BRAKING_AT_ZERO, _BRAKING_DISTANCE) * self.span

    @property
    def ceiling_brake(self) -> np.ndarray:
        """The distance below the ceiling over which a rise is braked."""
        return _BRAKING_DISTANCE * self.span
