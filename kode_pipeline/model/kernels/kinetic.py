"""The shapes that rate laws are made of."""

from dataclasses import dataclass

import numpy as np
from pydantic import PositiveFloat

# Noise takes a concentration a little below zero. Beyond this share of its top, zero is no floor.
_BELOW_ZERO = 0.2
# Seen from zero, the shapes would all be straight over a range that lies this many ranges away.
_FAR_FROM_ZERO = 3.0
# A variable that is mostly absent saturates no sooner than at this share of its sd.
_LEAST_LEVEL = 0.3


@dataclass(frozen=True)
class Kinetic:
    """Mass action, saturation, a switch and a square; products of two in a pair."""

    level: PositiveFloat | None = None
    """Where the switch is half on, and twice where saturation is half reached. By default the
    variable's mean."""
    floor: float | None = None
    """Where saturation and the switch start from. By default 0, or the least value of a variable
    that is clearly negative at times, or always far from 0."""

    # Rate laws multiply like shapes, or mass action by a saturation or a switch.
    products = ((0, 0), (1, 1), (0, 1), (1, 0), (0, 2), (2, 0))
    laws = True
    """The joint fit takes the shapes of `model.laws`, and fits their constants."""

    def adapt(self, x: np.ndarray) -> dict[str, float]:
        """The options for a regulator with the values `x`, to few digits so that they read well."""
        floor = self.floor
        if floor is None:
            near_zero = is_amount(x) and x.min() <= _FAR_FROM_ZERO * np.ptp(x)
            floor = 0.0 if near_zero else _rounded(x.min(), np.ptp(x))
        typical = max(x.mean() - floor, _LEAST_LEVEL * x.std())
        level = self.level or _rounded(typical, typical) or 1.0
        return {"level": level, "floor": floor}

    @property
    def constants(self) -> np.ndarray:
        return np.array([self.level or 1.0, self.floor or 0.0])

    @property
    def terms(self) -> tuple[str, ...]:
        level, floor = self.constants
        x = f"(x {'-' if floor > 0 else '+'} {abs(floor):.12g})" if floor else "x"
        return "x", f"{x}/({level / 2:.12g} + {x})", f"{x}^4/({level:.12g}^4 + {x}^4)", "x^2"

    @property
    def formulas(self) -> tuple[str, ...]:
        """`terms`, with what `expand` does far below the floor."""
        linear, saturation, *others = self.terms
        above, below = saturation.split("/")
        return linear, f"{above}/max({below[1:-1]}, {self.constants[0] / 4:.12g})", *others

    def __call__(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return self.expand(x) @ self.expand(y).T

    def expand(self, x: np.ndarray) -> np.ndarray:
        return self.expand_with(x, self.constants)

    @staticmethod
    def expand_with(x: np.ndarray, constants: np.ndarray) -> np.ndarray:
        """(..., term) for values (...) and `constants` (..., 2) that broadcast against them."""
        u = (x - constants[..., 1]) / constants[..., 0]
        result = np.empty((*u.shape, 4))
        # Saturation has a pole below the floor; from halfway there it goes on in a line.
        result[..., 0], result[..., 1] = x, u / np.maximum(0.5 + u, 0.25)
        fourth = np.square(np.square(u))
        result[..., 2], result[..., 3] = fourth / (1 + fourth), np.square(x)
        return result


def is_amount(x: np.ndarray) -> np.ndarray:
    """Whether values (sample, ...) lie below zero by no more than noise would take them."""
    return np.nanmin(x, axis=0) >= -_BELOW_ZERO * np.nanmax(x, axis=0)


def _rounded(value: float, scale: float) -> float:
    """To the third digit of `scale`."""
    return round(float(value), 2 - int(np.floor(np.log10(scale or 1))))
