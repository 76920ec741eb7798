"""Experiments laid side by side, so that one pass through time serves them all."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from kode_pipeline.inference.smoothing.matern import Curve, MaternFilter


@dataclass(frozen=True)
class Panel:
    """Series on the axes (step, experiment, variable, trial); a trial is a choice of tuning.

    An axis along which `gaps` or `count` does not change has length 1.
    """

    experiments: np.ndarray
    point: np.ndarray
    """(step, experiment) where each step came from, or -1 in the padding."""
    gaps: np.ndarray
    values: np.ndarray
    count: np.ndarray

    def filter(self, bandwidth: np.ndarray, penalty: np.ndarray) -> MaternFilter:
        """For tunings on the axes (experiment, variable, trial). `penalty` is the noise of one
        measurement relative to the kernel's variance."""
        return MaternFilter(self.gaps, self.count / penalty, bandwidth)

    @property
    def ones(self) -> np.ndarray:
        """The regressor of the free mean."""
        return np.ones((len(self.values), 1, 1, 1))

    def fit(self, factor: MaternFilter) -> Curve:
        """The posterior with a free mean for each series, which is 0 without measurements."""
        data, ones = factor.posterior(self.values), factor.posterior(self.ones)
        mean = data.dual.sum(axis=0) / _information(ones)
        value, slope, dual = (d - mean * o for d, o in zip(data, ones, strict=True))
        return Curve(value + mean, slope, dual)

    def diagonals(self, factor: MaternFilter) -> tuple[np.ndarray, np.ndarray]:
        """`MaternFilter.diagonals` with that free mean."""
        ones, (inverse, variance) = factor.posterior(self.ones), factor.diagonals()
        information = _information(ones)
        return inverse - ones.dual**2 / information, variance + (1 - ones.value) ** 2 / information


def _information(ones: Curve) -> np.ndarray:
    """1ᵀ Σ⁻¹ 1, the precision of a series' mean."""
    return np.maximum(ones.dual.sum(axis=0), 1e-100)


def panels(
    time: np.ndarray, experiment: np.ndarray, values: np.ndarray, count: np.ndarray
) -> Iterator[Panel]:
    """Group sorted points into panels of experiments whose lengths differ less than twofold."""
    lengths = np.bincount(experiment)
    starts = np.cumsum(lengths) - lengths
    gaps = np.where(np.diff(experiment, append=-1) == 0, np.diff(time, append=0), 0)
    size_class = np.log2(lengths.max() / lengths).astype(int)
    for members in (np.flatnonzero(size_class == each) for each in np.unique(size_class)):
        step = np.arange(lengths[members].max())[:, None]
        point = np.where(step < lengths[members], starts[members] + step, -1)
        measured = count[point] * (point >= 0)[..., None]
        yield Panel(
            members,
            point,
            _collapsed(gaps[point][..., None, None]),
            values[point][..., None],
            _collapsed(measured[..., None]),
        )


def _collapsed(array: np.ndarray) -> np.ndarray:
    for axis in (1, 2):
        first = array.take([0], axis=axis)
        if (array == first).all():
            array = first
    return array
