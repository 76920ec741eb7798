"""Ridge fits that each leave one experiment out, by taking its cross-products from the total."""

import numpy as np

# Penalties for GCV, relative to the largest eigenvalue of the cross-products.
_PENALTIES = np.logspace(-8, 1, 19)


class Experiments:
    """The rows of each experiment, padded so that those of like length multiply in one batch."""

    def __init__(self, experiment: np.ndarray) -> None:
        self.numbers, starts, self.lengths = np.unique(
            experiment, return_index=True, return_counts=True
        )
        size_class = np.log2(self.lengths.max() / self.lengths).astype(int)
        self._batches = []
        for members in (np.flatnonzero(size_class == each) for each in np.unique(size_class)):
            step = np.arange(self.lengths[members].max())
            real = step < self.lengths[members, None]
            self._batches.append((members, np.where(real, starts[members, None] + step, -1)))

    def products(self, columns: np.ndarray) -> np.ndarray:
        """(column, row) → (experiment, column, column)"""
        padded = np.zeros((columns.shape[1] + 1, len(columns)))
        padded[:-1] = columns.T
        result = np.empty((len(self.numbers), len(columns), len(columns)))
        for members, rows in self._batches:
            batch = padded[rows]
            result[members] = np.ascontiguousarray(batch.swapaxes(1, 2)) @ batch
        return result


def without_intercept(products: np.ndarray) -> np.ndarray:
    """Cross-products (..., column, column) with the first column projected out and dropped."""
    along = products[..., 1:, :1]
    return products[..., 1:, 1:] - along * along.swapaxes(-1, -2) / products[..., :1, :1]


def gcv_penalty(products: np.ndarray, rows: int) -> float:
    """The ridge penalty by GCV, from the cross-products of [intercept, features, response]."""
    centred = without_intercept(products)
    values, vectors = np.linalg.eigh(centred[:-1, :-1])
    if not len(values) or values[-1] <= 0:
        return 1.0
    penalties = values[-1] * _PENALTIES
    inverse = 1 / (values + penalties[:, None])
    explained = (inverse * (2 - values * inverse)) @ (centred[-1, :-1] @ vectors) ** 2
    freedom = np.maximum(rows - 1 - inverse @ values, 1e-9)
    return penalties[np.argmin(np.maximum(centred[-1, -1] - explained, 0) / freedom**2)]


def leave_each_out(products: np.ndarray, penalty: float) -> np.ndarray:
    """(experiment, column) the intercept and the coefficients fitted to all other experiments.

    `products` (experiment, column + 1, column + 1) are those of [intercept, features, response].
    """
    rest = products.sum(axis=0) - products
    features = np.arange(1, rest.shape[1] - 1)
    rest[:, features, features] += penalty
    return np.linalg.solve(rest[:, :-1, :-1], rest[:, :-1, -1:])[..., 0]
