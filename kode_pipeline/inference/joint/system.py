"""The data as the joint fit takes them: variables in sds, and time in typical gaps."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kode_pipeline.inference.joint.grid import Experiment, Grid
from kode_pipeline.inference.joint.terms import Terms

# The sd of a second difference of noise is √6, and the median of its size 0.67 of that.
_MEDIAN_SECOND_DIFFERENCE = 1.65
# Where an experiment never measured a variable, it starts near this share of its mean:
# an amount that nobody measured is often scarce.
_UNSEEN_LEVEL = 0.25
_LEAST_SPEED = 1e-3


class System(NamedTuple):
    """All that the chains share."""

    grid: Grid
    terms: Terms
    start: np.ndarray
    """(segment, point, variable) the first states."""
    spread: np.ndarray
    """(term,) each term's sd along them, which is the unit of its coefficient's prior."""
    speed: np.ndarray
    """(variable,) the root mean square change between measurements."""
    roughness: np.ndarray
    """(variable,) a first guess of the observation noise's sd."""
    scatter: np.ndarray
    """(2, variable) the replicates' sum of squares about their means, and its freedom."""
    nonnegative: np.ndarray
    """(variable,) whether it is an amount: one that the data show below zero only by noise."""

    @classmethod
    def of(
        cls,
        experiments: Sequence[Experiment],
        grid: Grid,
        terms: Terms,
        scatter: np.ndarray,
        nonnegative: np.ndarray,
    ) -> "System":
        """With first guesses from the measurements."""
        mean = np.nanmean(grid.guess[grid.real], axis=0)
        start = np.where(
            np.isnan(grid.guess), np.where(nonnegative, _UNSEEN_LEVEL, 1) * mean, grid.guess
        )
        values = terms.values(terms.shapes(start, grid.levels))[grid.real]
        spread = np.maximum(values.std(axis=0), 1e-3 * np.abs(values).max(axis=0))
        spread[0], spread[spread == 0] = 0.5, 1
        speed, roughness = np.transpose([_changes(experiments, j) for j in range(len(mean))])
        return cls(grid, terms, start, spread, speed, roughness, scatter, nonnegative)


def _changes(experiments: Sequence[Experiment], variable: int) -> tuple[float, float]:
    """One variable's `speed` and `roughness`."""
    rates, bends = [], [np.array([0.1])]
    for each in experiments:
        seen = (each.replicates[:, variable] > 0) & np.isfinite(each.time)
        values = each.value[seen, variable]
        rates.append(np.diff(values) / np.maximum(np.diff(each.time[seen]), 0.5))
        bends.append(np.abs(np.diff(values, 2)))
    rate = np.concatenate(rates)
    speed = max(np.sqrt(rate @ rate / max(len(rate), 1)), _LEAST_SPEED)
    return speed, float(np.median(np.concatenate(bends))) / _MEDIAN_SECOND_DIFFERENCE
