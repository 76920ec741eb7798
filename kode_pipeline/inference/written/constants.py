"""The constants as one vector of numbers without bounds, and their prior."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

PRIOR_WIDTH = 2.5
"""Of the Cauchy prior on a constant's logarithm, about the size that the data suggest."""


class Constant(NamedTuple):
    """Its coordinate u is 0 at its `size`: the value is size·exp(u) if it is positive.

    One of either sign is size·sinh(u), and one within a range is a logistic function of u.
    """

    name: str
    size: float
    low: float = 0.0
    high: float = np.inf
    own: bool = False
    """Whether each experiment has one."""
    sd: float = np.nan
    """If given, u has a normal prior with this sd, and a value of either sign is size·u."""
    group: str = ""
    """The constants of a group share an sd, which is learned."""


class Constants:
    """The vector has one *entry* for a shared constant, and one an experiment for the others."""

    def __init__(self, each: Sequence[Constant], experiments: int) -> None:
        self.each, self.names = list(each), [constant.name for constant in each]
        counts = np.array([experiments if constant.own else 1 for constant in each], int)
        self.of_entry = np.repeat(np.arange(len(each)), counts)
        """(entry,) its constant."""
        self.entry = np.cumsum(counts) - counts + np.outer(np.arange(experiments), counts > 1)
        """(experiment, constant)"""
        table = np.array([constant[1:6] for constant in each], float).reshape(-1, 5)[self.of_entry]
        self.size, self.low, self.high, _, self.sd = table.T
        self.normal = np.isfinite(self.sd)
        self._above, self._below = np.isfinite(self.low), np.isfinite(self.high)
        self.signed = ~(self._above | self._below)
        self.linear = self.signed & self.normal
        with np.errstate(invalid="ignore"):
            share = (self.size - self.low) / (self.high - self.low)
        self._middle = logit(np.where((self.low >= 0) & (share > 0) & (share < 0.5), share, 0.5))

    def __len__(self) -> int:
        return len(self.of_entry)

    def values(self, u: np.ndarray) -> np.ndarray:
        """(..., entry)"""
        with np.errstate(all="ignore"):
            grown, share = self.size * np.exp(u), expit(u + self._middle)
            return self._by_kind(
                self.low + (self.high - self.low) * share,
                self.low + grown,
                self.high - self.size * np.exp(-u),
                self.size * np.where(self.normal, u, np.sinh(u)),
            )

    def slopes(self, u: np.ndarray) -> np.ndarray:
        """Of the values by u."""
        with np.errstate(all="ignore"):
            return self._by_kind(
                (self.high - self.low) * expit(u + self._middle) * expit(-u - self._middle),
                self.size * np.exp(u),
                self.size * np.exp(-u),
                self.size * np.where(self.normal, 1, np.cosh(u)),
            )

    def coordinates(self, values: np.ndarray) -> np.ndarray:
        """Undo `values`. One at the end of its range comes to lie near it."""
        with np.errstate(all="ignore"):
            u = self._by_kind(
                logit((values - self.low) / (self.high - self.low)) - self._middle,
                np.log((values - self.low) / self.size),
                -np.log((self.high - values) / self.size),
                np.where(self.normal, values / self.size, np.arcsinh(values / self.size)),
            )
        return np.where(np.isinf(u), np.sign(u) * 2 * PRIOR_WIDTH, u)

    def typical(self, u: np.ndarray) -> dict[str, float]:
        """Each constant's value, in a middling experiment if each has its own."""
        values = self.values(np.median(u[self.entry], axis=0)[self.of_entry])
        return dict(zip(self.names, values[self.entry[0]].tolist(), strict=True))

    def prior(self, u: np.ndarray, strength: float = 1.0) -> tuple[float, np.ndarray]:
        """-2 log density, from its peak; and the precision of the normal with the same gradient.

        `strength` weakens the Cauchy priors, so that the fit is that of the likelihood alone.
        """
        cost = np.where(self.normal, (u / self.sd) ** 2, 2 * np.log1p((u / PRIOR_WIDTH) ** 2))
        precision = np.where(self.normal, self.sd**-2, 2 / (PRIOR_WIDTH**2 + u**2))
        weight = np.where(self.normal, 1, strength)
        return float(weight @ cost), weight * precision

    def _by_kind(
        self, within: np.ndarray, above: np.ndarray, below: np.ndarray, free: np.ndarray
    ) -> np.ndarray:
        return np.where(
            self._above, np.where(self._below, within, above), np.where(self._below, below, free)
        )
