"""How well a support, fitted to all other experiments, predicts the rows of each one."""

from collections.abc import Sequence

import numpy as np

from kode_pipeline.inference.regression.likelihood import Likelihood, block_gains
from kode_pipeline.inference.regression.rows import Regression
from kode_pipeline.inference.regression.supports import Support, as_members
from kode_pipeline.model.kernels.components import NodeFeatures

# A component's prior variance, as a share of the response's.
_SHARE = 0.1
# No fit counts as closer than this share of the target's sd.
_LEAST_NOISE = 1e-3
# The pooled variance counts for this many rows in that of one experiment.
_POOLED_ROWS = 2


class HeldOut:
    """Ridge fits that each leave one experiment out, by taking its cross-products from the total.

    `selected` is the model's support, which sets the scale of the errors.
    """

    def __init__(self, regression: Regression, features: NodeFeatures, selected: Support) -> None:
        self._regression, self._features, self._selected = regression, features, selected
        experiment = np.unique(regression.series.experiment, return_inverse=True)[1]
        self.rows = np.bincount(experiment)
        """(experiment,)"""
        self._batches = _padded_batches(experiment, self.rows)
        self._known: dict[Support, np.ndarray] = {}

        likelihood = Likelihood(regression)
        design, response = likelihood.design(features.of(as_members(selected))), likelihood.response
        fit, _, rank, _ = np.linalg.lstsq(design.T, response, rcond=1e-4)
        self.residual = response - fit @ design
        """(row,) of least squares on the selected support."""
        variance = self.residual @ self.residual / max(len(response) - 1 - rank, 1)
        self._variance = max(variance, (_LEAST_NOISE * regression.series.value.std()) ** 2)
        self._signal = _SHARE * (response @ response) / self._variance

    def squares(self, supports: Sequence[Support]) -> np.ndarray:
        """(support, experiment) the sum of squares of each experiment, predicted by the others."""
        new = [support for support in dict.fromkeys(supports) if support not in self._known]
        for support, own in zip(new, map(self._products, self._designs(new)), strict=True):
            rest = _with_prior(own.sum(axis=0) - own)
            fit = np.linalg.solve(rest[:, :-1, :-1], rest[:, :-1, -1:])
            contrast = np.concatenate([fit, -np.ones((len(own), 1, 1))], axis=1)
            self._known[support] = np.maximum((contrast * (own @ contrast)).sum(axis=(1, 2)), 0)
        return np.reshape([self._known[support] for support in supports], (-1, len(self.rows)))

    def own_variance(self) -> np.ndarray:
        """(experiment,) the errors' variance if the selected support is fitted to each alone."""
        own = _with_prior(self._products(*self._designs([self._selected])))
        squares = own[:, -1, -1] - block_gains(own[:, :-1, :-1], own[:, :-1, -1])[0]
        return (squares + _POOLED_ROWS * self._variance) / (self.rows - 1 + _POOLED_ROWS)

    def _designs(self, supports: Sequence[Support]) -> list[list[np.ndarray]]:
        """Each support's blocks (column, row), in units of their prior sd."""
        components = sorted({component for support in supports for component in support})
        columns = self._regression.columns(self._features.of(as_members(components)))
        squares = (self._regression.without_constant(columns) ** 2).sum(axis=(1, 2))
        # What is left of a constant is rounding error.
        squares[squares <= 1e-12 * (columns**2).sum(axis=(1, 2))] = np.inf
        columns *= np.sqrt(self._signal / squares)[:, None, None]
        blocks = {m: each[each.any(axis=1)] for m, each in zip(components, columns, strict=True)}
        return [[blocks[component] for component in support] for support in supports]

    def _products(self, blocks: list[np.ndarray]) -> np.ndarray:
        """(experiment, column, column) of the intercept, the blocks and the response."""
        columns = np.vstack([self._regression.constant, *blocks, self._regression.response])
        padded = np.vstack([columns.T, np.zeros(len(columns))])
        result = np.empty((len(self.rows), len(columns), len(columns)))
        for members, rows in self._batches:
            batch = padded[rows]
            result[members] = np.ascontiguousarray(batch.swapaxes(1, 2)) @ batch
        return result


def _with_prior(products: np.ndarray) -> np.ndarray:
    """The intercept and the response have none."""
    return products + np.diag(np.r_[0, np.ones(products.shape[-1] - 2), 0])


def _padded_batches(
    experiment: np.ndarray, rows: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Experiments of like length, with their rows (experiment, place) padded by -1."""
    order, starts = np.argsort(experiment, kind="stable"), np.cumsum(rows) - rows
    size_class, batches = np.log2(rows.max() / rows).astype(int), []
    for members in (np.flatnonzero(size_class == each) for each in np.unique(size_class)):
        place = np.arange(rows[members].max())
        found = order.take(starts[members, None] + place, mode="clip")
        batches.append((members, np.where(place < rows[members, None], found, -1)))
    return batches
