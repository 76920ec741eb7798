"""The noninvariance score of a support: how much worse each experiment is fitted when its
derivative must be what the other experiments predict."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kode_pipeline.invariance.constrained import ConstrainedSmoother, slack
from kode_pipeline.invariance.held_out import Experiments, gcv_penalty, leave_each_out
from kode_pipeline.kernels.components import NodeFeatures
from kode_pipeline.regression.rows import Regression
from kode_pipeline.regression.supports import Support, as_members

# No experiment's free fit counts as closer than this share of the mean over the experiments,
_LEAST_SHARE = 0.25
# or than this share of the variable's sd.
_LEAST_NOISE = 1e-3
_BATCH_VALUES = 200_000


class FreeFit(NamedTuple):
    """The smooth stage's fit of one target."""

    value: np.ndarray
    """(knot,)"""
    slope: np.ndarray
    """(knot,)"""
    scatter: np.ndarray
    """(knot,) the sum of squares of the replicates about their mean."""
    bandwidth: np.ndarray
    """(experiment,)"""
    penalty: np.ndarray
    """(experiment,)"""


class Scorer:
    """Scores supports for one target. `at_nodes` and `at_knots` hold the same features."""

    def __init__(
        self, regression: Regression, free: FreeFit, at_nodes: NodeFeatures, at_knots: NodeFeatures
    ) -> None:
        self._regression, self._free = regression, free
        self._at_nodes, self._at_knots = at_nodes, at_knots
        series, timeline = regression.series, regression.series.timeline
        self._experiments = Experiments(series.experiment)
        place = np.searchsorted(self._experiments.numbers, timeline.experiment)
        self._place = np.minimum(place, len(self._experiments.numbers) - 1)
        self._starts = np.flatnonzero(np.diff(timeline.experiment, prepend=-1))
        self._count, self._values = np.zeros((2, len(timeline.time)))
        self._count[series.knot], self._values[series.knot] = series.count, series.value
        # A smoother that interpolates would meet the data under any constraint.
        penalty = np.maximum(free.penalty, slack(timeline.typical_gap, free.bandwidth))
        self._smoother = ConstrainedSmoother(timeline, self._count, free.bandwidth, penalty)

    def __call__(self, supports: Sequence[Support]) -> np.ndarray:
        """(support,) the mean over the experiments of (RSS constrained - RSS free) / RSS free."""
        # Under its own slopes the constrained smoother is the free one.
        free = self._mean_squares(self._free.slope)
        least_noise = _LEAST_NOISE * self._regression.series.value.std()
        unit = np.maximum(free, max(_LEAST_SHARE * free.mean(), least_noise**2))
        size = max(1, _BATCH_VALUES // len(self._count))
        batches = (supports[at : at + size] for at in range(0, len(supports), size))
        constrained = np.vstack([self._mean_squares(self.slopes(batch)) for batch in batches])
        return ((constrained - free) / unit).mean(axis=1)

    def slopes(self, supports: Sequence[Support]) -> np.ndarray:
        """(support, knot) the derivative in each experiment, as fitted to all the others."""
        regression = self._regression
        components = sorted({component for support in supports for component in support})
        place = {component: number for number, component in enumerate(components)}
        columns = regression.columns(self._at_nodes.of(as_members(components)))
        features = self._at_knots.of(as_members(components))
        used = np.count_nonzero(columns, axis=-1) > 0
        result = np.empty((len(supports), len(self._count)))
        for slope, support in zip(result, supports, strict=True):
            chosen = [place[component] for component in support]
            design = columns[chosen][used[chosen]]
            stacked = np.vstack([regression.constant, design, regression.response])
            products = self._experiments.products(stacked)
            penalty = gcv_penalty(products.sum(axis=0), len(regression.response))
            fitted = leave_each_out(products, penalty)[self._place]
            effects = np.einsum("kc,ck->k", fitted[:, 1:], features[chosen][used[chosen]])
            slope[:] = fitted[:, 0] + effects
        return result - regression.noise.decay * self._free.value

    def _mean_squares(self, slopes: np.ndarray) -> np.ndarray:
        """(..., experiment) RSS / n, in the experiments that measured the target twice or more."""
        misfit = self._values - self._smoother(self._values, slopes)
        squares = np.add.reduceat(self._count * misfit**2 + self._free.scatter, self._starts, -1)
        numbers = self._experiments.numbers
        return squares[..., numbers] / np.add.reduceat(self._count, self._starts)[numbers]
