"""Our rendering of dynGENIE3 (Huynh-Thu and Geurts, 2018).

For each target, a random forest that tries √p features at a split regresses Δx/Δt + αx on the
state. An edge's score is its regulator's share of the forest's reduction of variance. The original
takes no inputs; here they are further features.
"""

import numpy as np
import pandas as pd
import xarray as xr
from sklearn.ensemble import RandomForestRegressor

from benchmarks.baselines.arrays import edge_table, series


def rank_edges(data: xr.Dataset, seed: int, trees: int, stride: int = 1) -> pd.DataFrame:
    """Fit every `stride`-th target; the others' edges score 0."""
    times, values = series(data)
    states = values[..., : data.sizes["variable"]]
    production = np.diff(states, axis=1) / np.diff(times)[:, None]
    production += decay_rates(times, states) * states[:, :-1]
    features = np.concatenate(values[:, :-1])
    scores = np.zeros((states.shape[-1], values.shape[-1]))
    for target in range(0, len(scores), stride):
        forest = RandomForestRegressor(trees, max_features="sqrt", random_state=seed)
        forest.fit(features, production[..., target].ravel())
        scores[target] = forest.feature_importances_
        scores[target, target] = 0
    totals = scores.sum(axis=1, keepdims=True)
    return edge_table(data, scores / np.where(totals > 0, totals, 1))


def decay_rates(times: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Each variable's α: the fastest exponential that joins a series' highest and lowest value.

    Heights count from the lowest value of all `states` (experiment, time, variable).
    """
    log_height = np.log(np.maximum(states - states.min(), 1e-6))
    apart = np.abs(times[states.argmax(axis=1)] - times[states.argmin(axis=1)])
    return (np.ptp(log_height, axis=1) / np.where(apart > 0, apart, np.inf)).max(axis=0)
