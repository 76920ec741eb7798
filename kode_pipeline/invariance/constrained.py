"""The Matérn 3/2 smoother when its derivative is prescribed at every knot.

The kernel's process is Markov in value and slope. Once all slopes are given, the value alone is a
chain: each step is shifted by the slopes at its ends, and the change of slope is a second, faint
measurement of the value. The fit is linear in data and slopes, so one chain serves all candidates.
"""

import numpy as np
from scipy.special import gammainc

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.regression.kalman import Kalman as Chain


def _step_noise(step: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What a step of √3 gap / bandwidth adds to the covariance of (value, slope / rate)."""
    fade = np.exp(-2 * step)
    value = gammainc(3, 2 * step)
    return value, 2 * step**2 * fade, value + 4 * step * fade


def slack(gap: float, bandwidth: np.ndarray) -> np.ndarray:
    """The variance of the change over a gap that its slopes leave open, relative to the kernel's.

    With a penalty far below this, the smoother meets the data whatever the slopes are.
    """
    value, both, slope = _step_noise(np.sqrt(3) * gap / bandwidth)
    return value - both**2 / slope


class ConstrainedSmoother:
    """The z that minimises Σ count (y - z)² + penalty ‖z - level‖² with z' given at the knots.

    `bandwidth` and `penalty` are (experiment,), and each experiment has a free level.
    """

    def __init__(
        self, timeline: Timeline, count: np.ndarray, bandwidth: np.ndarray, penalty: np.ndarray
    ) -> None:
        self._experiment, self._before = timeline.experiment, timeline.gap_start
        self._starts = np.flatnonzero(np.diff(self._experiment, prepend=-1))
        self._rate = np.sqrt(3) / bandwidth[self._experiment]
        step = timeline.gap * self._rate[self._before]
        fade = np.exp(-step)
        # (value, slope / rate) moves by [[a, b], [-b, d]].
        a, self._b, self._d = fade * (1 + step), fade * step, fade * (1 - step)
        value, both, self._slope_noise = _step_noise(step)
        self._share = both / self._slope_noise

        self._weight = count / penalty[self._experiment]
        retention, drift, precision = np.zeros(len(count)), np.ones(len(count)), self._weight.copy()
        retention[self._before + 1] = a + self._share * self._b
        drift[self._before + 1] = value - self._share * both
        precision[self._before] += self._b**2 / self._slope_noise
        self._chain = Chain(retention, drift, precision)
        self._variance = 1 / np.where(precision > 0, precision, 1)
        self._of_level = 1 - self._chain.smooth(np.zeros(len(count)), self._weight * self._variance)

    def __call__(self, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
        """(..., knot) z, for values (knot,) and slopes (..., knot)."""
        centre = self._ratio(values, np.ones(len(values)))
        scaled = slopes / self._rate
        start = scaled[..., self._before]
        change = scaled[..., self._before + 1] - self._d * start
        forcing, evidence = np.zeros((2, *slopes.shape))
        forcing[..., self._before + 1] = self._b * start + self._share * change
        evidence[..., self._before] = -self._b / self._slope_noise * change
        evidence += self._weight * (values - centre)
        path = centre + self._chain.smooth(forcing, evidence * self._variance)
        return path + self._ratio(values - path, self._of_level) * self._of_level

    def _ratio(self, above: np.ndarray, below: np.ndarray) -> np.ndarray:
        """(..., knot) the ratio of the weighted sums over each knot's experiment."""
        top, bottom = (np.add.reduceat(x * self._weight, self._starts, -1) for x in (above, below))
        return (top / np.where(bottom > 0, bottom, np.inf))[..., self._experiment]
