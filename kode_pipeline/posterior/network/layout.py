"""Where a Dataset keeps the numbers of its edges.

They lie on (target, regulator). With thousands of variables of which few may drive others, that
would be mostly empty and grow with the square of their number. The second dimension is then
`candidate`, which has only the inputs and the listed regulators.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

EDGE = "edge"
"""Stands for whichever of the two dimensions a layout has."""
_MOST_DENSE = 1000


def candidate_coordinate(regulators: list[str], allowed: np.ndarray) -> dict[str, np.ndarray]:
    """The coordinate that makes a Dataset, and those that build on it, use `candidate`."""
    compact = len(regulators) > _MOST_DENSE and 0 < allowed.sum() < len(regulators) / 2
    return {"candidate": np.array(regulators)[allowed]} if compact else {}


class EdgeLayout:
    """The layout of the gram stage's result, or of a later one."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.is_compact = "candidate" in dataset.coords
        self.dimensions = "target", "candidate" if self.is_compact else "regulator"
        self.coords = {name: dataset[name].values for name in ("regulator", self.dimensions[1])}
        self.columns = pd.Index(self.coords["regulator"]).get_indexer(
            self.coords[self.dimensions[1]]
        )
        """(column,) the regulator's number."""

    def cut(
        self, arrays: dict[str, np.ndarray], dimensions: Mapping[str, tuple[str, ...]]
    ) -> dict[str, np.ndarray]:
        """One target's arrays, with those along `EDGE` taken from all regulators to the columns."""
        return {
            name: array[self.columns] if dimensions[name] == (EDGE,) else array
            for name, array in arrays.items()
        }

    def pairs(self, marked: np.ndarray) -> np.ndarray:
        """(edge, 2) the target and the regulator of each entry of a mask."""
        target, column = np.nonzero(marked)
        return np.column_stack([target, self.columns[column]])


def by_regulator(dataset: xr.Dataset, name: str, target: int | slice = slice(None)) -> np.ndarray:
    """A variable of edges as (target, regulator) in any layout, or one target's row of that."""
    values, layout = dataset[name].values[target], EdgeLayout(dataset)
    if not layout.is_compact:
        return values
    blank = np.nan if values.dtype.kind == "f" else 0
    result = np.full((*values.shape[:-1], dataset.sizes["regulator"]), blank, values.dtype)
    result[..., layout.columns] = values
    return result
