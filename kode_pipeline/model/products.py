"""The one evaluator of terms: products of kernels' shapes and of laws."""

from collections.abc import Sequence

import numpy as np

from kode_pipeline.model.equations import Equations
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.model.kernels.shapes import Shapes
from kode_pipeline.model.laws import LAWS


class Products:
    """The distinct products among the terms of some equations, without their coefficients.

    Each is made of rows of one table: every shape of every used regulator in every draw, a spare
    regulator whose shapes are 1, and then the distinct laws.
    """

    def __init__(self, equations: Equations, maps: Sequence[FeatureMap], rank: int) -> None:
        count, is_law = len(equations), equations.shape < 0
        self.used = np.setdiff1d(equations.regulator, NONE)
        """The regulators whose values are needed."""
        shaped = np.setdiff1d(equations.regulator[~is_law], NONE)
        self._shaped = np.searchsorted(self.used, shaped)
        self._shapes = Shapes([maps[k] for k in shaped], rank)
        place = np.where(
            equations.regulator == NONE, len(shaped), np.searchsorted(shaped, equations.regulator)
        )
        rows = (place * self._shapes.width + equations.shape) * count + equations.draw[:, None]
        self._size = self._kernel_rows = (len(shaped) + 1) * self._shapes.width * count

        self._laws = []
        for code in np.unique(equations.shape[is_law]).tolist():
            own = equations.shape == code
            where = np.searchsorted(self.used, equations.regulator[own])
            keys = np.c_[where, equations.draw[own.nonzero()[0]], equations.constant[own]]
            keys, number = np.unique(keys, axis=0, return_inverse=True)
            rows[own], block = self._size + number, slice(self._size, self._size + len(keys))
            source = tuple(keys[:, :2].T.astype(int))
            self._laws.append((LAWS[code].value, block, source, keys[:, 2:3], keys[:, 3:]))
            self._size += len(keys)

        sides = (equations.regulator != NONE).any(axis=0) | (np.arange(rows.shape[1]) == 0)
        self.column = first = np.zeros(len(rows), int)
        """(term,) which product each is."""
        for side in rows.T[sides]:
            _, first, self.column = np.unique(
                self.column * self._size + side, return_index=True, return_inverse=True
            )
        self._rows = rows[first].T[sides]

    def __len__(self) -> int:
        return self._rows.shape[1]

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(product, point) at each draw's own `values` (used regulator, draw, point)."""
        _, count, points = values.shape
        table = np.ones((self._size, points))
        self._shapes(
            values[self._shaped].reshape(len(self._shaped), count * points),
            table[: self._kernel_rows].reshape(
                len(self._shaped) + 1, self._shapes.width, count * points
            ),
        )
        for law, block, source, half, exponent in self._laws:
            table[block] = law(values[source], half, exponent)
        products = table.take(self._rows[0], axis=0)
        for rows in self._rows[1:]:
            products *= table.take(rows, axis=0)
        return products
