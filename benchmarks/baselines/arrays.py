"""Between this package's tables and the plain arrays of the peers."""

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks.harness.experiments import experiments
from kode_pipeline.data.dataset import names


def series(data: xr.Dataset) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Each experiment's times, and its variables followed by its inputs (time, regulator).

    The peers take neither replicates nor gaps. Replicates are averaged and gaps are interpolated
    linearly. A variable that an experiment never measures stands at its overall mean.
    """
    means, times, values = data["value"].mean("sample").values, [], []
    for grid, states, inputs in (each.averaged() for each in experiments(data)):
        filled = [
            np.interp(grid, grid[seen], column[seen]) if seen.any() else np.full(len(grid), mean)
            for column, seen, mean in zip(states.T, ~np.isnan(states.T), means, strict=True)
        ]
        times.append(grid)
        values.append(np.column_stack([*filled, inputs]))
    return times, values


def share_an_even_grid(times: list[np.ndarray]) -> bool:
    """Whether all experiments have the same, evenly spaced times."""
    gaps = np.diff(times[0])
    same = all(np.array_equal(each, times[0]) for each in times)
    return same and np.allclose(gaps, gaps.mean(), rtol=0.01, atol=0)


def levels(inputs: dict[str, np.ndarray], times: np.ndarray) -> np.ndarray:
    """The inputs of a simulation as (time, input)."""
    return np.reshape(list(inputs.values()), (len(inputs), len(times))).T


def edge_table(data: xr.Dataset, scores: np.ndarray) -> pd.DataFrame:
    """Scores (target, regulator) as a ranking that selects nothing."""
    targets = names(data, "variable")
    pairs = pd.MultiIndex.from_product(
        [targets, targets + names(data, "input")], names=["target", "regulator"]
    )
    return pairs.to_frame(index=False).assign(
        score=scores.ravel(), probability=np.nan, selected=False
    )
