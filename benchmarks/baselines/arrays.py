"""Between this package's tables and the plain arrays of the peers."""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names


def series(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """The times, and the variables followed by the inputs (experiment, time, regulator).

    All experiments must share their times, as they do in every benchmark.
    """
    experiments = len(np.unique(data["experiment"]))
    times = data["time"].values.reshape(experiments, -1)
    if np.any(times != times[0]):
        raise ValueError("the peers need the same times in every experiment")
    values = np.hstack([data["value"].values, data["input_value"].values])
    return times[0], values.reshape(*times.shape, -1)


def edge_table(data: xr.Dataset, scores: np.ndarray) -> pd.DataFrame:
    """Scores (target, regulator) as a ranking that selects nothing."""
    targets = names(data, "variable")
    pairs = pd.MultiIndex.from_product(
        [targets, targets + names(data, "input")], names=["target", "regulator"]
    )
    return pairs.to_frame(index=False).assign(
        score=scores.ravel(), probability=np.nan, selected=False
    )
