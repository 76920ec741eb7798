"""Experiments that are copies of others: the same numbers, and not merely the same design."""

from collections import Counter, defaultdict

import numpy as np
import pandas as pd
import xarray as xr

_SHARED = 0.8
"""The share of an experiment's samples that another must have too."""
_FEWEST_NUMBERS = 6
"""Fewer distinct numbers may agree by chance."""
_MOST_HOLDERS = 8
"""A sample that more experiments have, such as a common start, points to none of them."""


def copies(data: xr.Dataset) -> dict[str, str]:
    """For each experiment that copies another, the name of that original.

    A copy has the original's values at the same times since its start. It may be shorter, or have
    a few samples changed. Of two that are equally long, the first is the original.
    """
    values, time = data["value"].values, data["time"].values
    measured = np.flatnonzero(~np.isnan(values).all(axis=1))
    labels, time = data["experiment"].values[measured], time[measured]
    start = pd.Series(time).where(np.isfinite(time)).groupby(labels).transform("min").fillna(0)
    elapsed = (time - start).to_numpy(np.float32).tolist()  # rounded, as a shift is not exact
    contents = [hash(row.tobytes()) for row in np.nan_to_num(values[measured])]
    if len(set(contents)) == len(contents):
        return {}
    groups = pd.Series(time).groupby(labels, sort=False).indices
    holders: dict[tuple[float, int], list[str]] = defaultdict(list)
    found = {}
    for name, own in sorted(groups.items(), key=lambda item: (-len(item[1]), item[1][0])):
        rows, keys = measured[own], {(elapsed[at], contents[at]) for at in own}
        shared = Counter(other for key in keys for other in holders[key]).most_common(1)
        if shared and shared[0][1] >= _SHARED * len(keys) and _is_telling(values[rows]):
            found[str(name)] = shared[0][0]
            continue
        for key in keys:
            holders[key] += [str(name)] * (len(holders[key]) < _MOST_HOLDERS)
    return found


def _is_telling(values: np.ndarray) -> bool:
    return len(np.unique(values[~np.isnan(values)])) >= _FEWEST_NUMBERS
