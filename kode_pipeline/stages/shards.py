"""Splitting a stage's targets or chains between jobs, and joining the jobs' results."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from kode_pipeline.posterior.network.layout import EDGE, EdgeLayout

_SPLIT_ALONG = ("chain", "target", "variable")
_PADDING = {"i": -1, "f": np.nan, "b": False, "U": "", "O": ""}


def split(count: int, shards: int) -> list[list[int]]:
    """Runs of numbers of nearly equal length; none is empty."""
    return [part.tolist() for part in np.array_split(np.arange(count), min(shards, count))]


def stack(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """Stack arrays of unequal shape, padded with -1, NaN, False or an empty string."""
    shape = np.max([array.shape for array in arrays], axis=0).astype(int)
    kind = np.result_type(*{array.dtype for array in arrays})
    result = np.full((len(arrays), *shape), _PADDING[kind.kind], dtype=kind)
    for place, array in enumerate(arrays):
        result[place, ...][tuple(slice(length) for length in array.shape)] = array
    return result


def by_target(
    results: Sequence[Mapping[str, np.ndarray]],
    dimensions: Mapping[str, tuple[str, ...]],
    layout: EdgeLayout,
) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    """A Dataset's variables, from each target's arrays and their dimensions."""
    return {
        name: (
            layout.dimensions if own == (EDGE,) else ("target", *own),
            stack([result[name] for result in results]),
        )
        for name, own in dimensions.items()
    }


def join(shards: Sequence[xr.Dataset]) -> xr.Dataset:
    """Concatenate along the first of `chain`, `target` and `variable`, and pad as `stack` does.

    What lacks that dimension, and the attributes, come from the first shard.
    """
    first = shards[0]
    if len(shards) == 1:
        return first
    along = next((name for name in _SPLIT_ALONG if name in first.dims), None)

    def joined(name: object) -> xr.Variable:
        model = first[name].variable
        if along not in model.dims:
            return model
        turned = [shard[name].variable.transpose(along, ...) for shard in shards]
        values = stack([row for part in turned for row in part.values[:, None]])[:, 0]
        return xr.Variable(turned[0].dims, values, model.attrs).transpose(*model.dims)

    return xr.Dataset(
        {name: joined(name) for name in first.data_vars},
        {name: joined(name) for name in first.coords},
        first.attrs,
    )
