"""Where the process noise is large, and how it is told from observation noise."""

from math import log, log1p
from typing import NamedTuple

import numpy as np

from kode_pipeline.checks.bands.equation import Equation
from kode_pipeline.inference.regression.rows import Series

_MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
# The relative error of the smoother's noise sd that more data would not remove.
_SMOOTHER_DOUBT = 0.1
# The relative error of `roughness`, and a margin for it.
_ROUGHNESS_DOUBT = 0.2
_ROUGHNESS_MARGIN = 1.25


def profiles(equation: Equation, path: np.ndarray) -> np.ndarray:
    """(2, step) how the process noise may vary: with time, and with the movement of a path.

    The first has a median of 1. The second is the squared change over each step and its neighbours,
    with a mean of 1, less what observation noise alone would give. Otherwise a large error of
    measurement would raise the process noise, the path would follow, and σ would shrink each pass.
    """
    steps, ends = equation.steps, equation.ends
    lasting = steps.spans if equation.noise.drift else steps.series.length
    squares = equation.at_ends((path[ends] - path[ends - 1]) ** 2)
    nearby = np.convolve(squares, [0.25, 0.5, 0.25])[1:-1][ends]
    moving = np.maximum(nearby - 2 * roughness(equation.series) ** 2, 0)
    return np.array([lasting / np.median(lasting), moving / (moving.mean() or 1)])


def inherited(equation: Equation, coefficients: np.ndarray, retention: np.ndarray) -> np.ndarray:
    """(step,) the variance, relative to σ², that errors in the smoothed regulators add.

    Such an error has the variance leverage · σ² and lasts for 1 / leverage gaps. It acts as process
    noise for as long as it lasts, or as the target remembers, which is 1 / (1 - retention) gaps.
    """
    total = np.zeros(len(retention))
    for number, series in equation.regulators.items():
        slopes = equation.features.slopes(equation.members, number)
        response = equation.steps.integrate(np.tensordot(coefficients, slopes))
        lasting = series.leverage / np.maximum(1 - retention, series.leverage)
        total += response**2 * lasting * _rough_noise_variance(series) / series.count.mean()
    return total / _rough_noise_variance(equation.series)


class NoisePrior(NamedTuple):
    """The log prior of σ², which falls below two estimates that need no equation.

    Under fast decay, process noise could take the place of observation noise. The smoother tells
    them apart by smoothness, as far as its degrees of freedom allow: not at all if it interpolates.
    `roughness` is then all there is. It may be mostly signal, so its tail is heavy (Student's t
    with 2 degrees of freedom) and clear evidence overrules it.
    """

    smoother_sd: float
    doubt: float
    """The variance of the logarithm of `smoother_sd`."""
    rough_sd: float

    @classmethod
    def of(cls, equation: Equation) -> "NoisePrior":
        """A smoother that took sharp peaks for noise is held to what `roughness` allows."""
        series = equation.series
        rough_sd = roughness(series) * np.sqrt(series.count.mean())
        freedom = len(series.knot) * (1 - series.leverage) + equation.repeats
        doubt = _SMOOTHER_DOUBT**2 + 1 / max(2 * freedom, 1e-9)
        return cls(min(series.noise_sd, _ROUGHNESS_MARGIN * rough_sd or np.inf), doubt, rough_sd)

    def __call__(self, variance: float) -> float:
        smoother, rough = (
            log(max(sd**2 / variance, 1)) / 2 for sd in (self.smoother_sd, self.rough_sd)
        )
        heavy_tail = -1.5 * log1p((rough / _ROUGHNESS_DOUBT) ** 2 / 2)
        return heavy_tail - smoother**2 / (2 * self.doubt)


def roughness(series: Series) -> float:
    """A bound on the noise sd of the means that needs no model, or 0 without three times in a row.

    It comes from the median distance of a measurement from the line through its neighbours.
    Runs of equal values are left out.
    """
    changes = np.diff(series.value)[series.start] != 0
    inner = np.flatnonzero((np.diff(series.start) == 1) & (changes[:-1] | changes[1:]))
    if not len(inner):
        return 0.0
    before, middle, after = (series.value[series.start[inner] + k] for k in range(3))
    share = series.length[inner] / (series.length[inner] + series.length[inner + 1])
    distance = (1 - share) * before + share * after - middle
    standard = distance / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return float(np.median(np.abs(standard)) / _MEDIAN_OF_ABSOLUTE_NORMAL)


def _rough_noise_variance(series: Series) -> float:
    """σ² without the equation. The more the smoother interpolates, the less it knows of that."""
    bound = roughness(series) ** 2 * series.count.mean()
    variance = (1 - series.leverage) * series.noise_sd**2 + series.leverage * bound
    return max(variance, 1e-8 * (series.value.var() or 1))
