"""Our rendering of dynGENIE3 (Huynh-Thu and Geurts, 2018).

For each target, a random forest that tries √p features at a split regresses Δx/Δt + αx on the
state. An edge's score is its regulator's share of the forest's reduction of variance, and a
forecast steps that same difference equation. The original takes no inputs; here they are further
features.
"""

from functools import partial

import numpy as np
import xarray as xr
from sklearn.ensemble import RandomForestRegressor

from benchmarks.baselines import Peer
from benchmarks.baselines.arrays import edge_table, levels, series


def fit(data: xr.Dataset, seed: int, trees: int, stride: int = 1) -> Peer:
    """Fit every `stride`-th target; the others' edges score 0, and there is then no forecast."""
    times, values = series(data)
    states = [each[:, : data.sizes["variable"]] for each in values]
    decay = decay_rates(times, states)
    production = np.concatenate(
        [
            np.diff(state, axis=0) / np.diff(grid)[:, None] + decay * state[:-1]
            for grid, state in zip(times, states, strict=True)
        ]
    )
    features = np.concatenate([each[:-1] for each in values])
    forests, scores = [], np.zeros((len(decay), features.shape[1]))
    for target in range(0, len(scores), stride):
        forest = RandomForestRegressor(trees, max_features="sqrt", random_state=seed)
        forests.append(forest.fit(features, production[:, target]))
        scores[target] = forest.feature_importances_
        scores[target, target] = 0
    totals = scores.sum(axis=1, keepdims=True)
    edges = edge_table(data, scores / np.where(totals > 0, totals, 1))
    return Peer(edges, partial(_simulate, forests, decay))


def decay_rates(times: list[np.ndarray], states: list[np.ndarray]) -> np.ndarray:
    """Each variable's α: the fastest exponential that joins a series' highest and lowest value.

    Heights count from the lowest value of all `states`, which are each (time, variable).
    """
    lowest, rates = min(each.min() for each in states), []
    for grid, state in zip(times, states, strict=True):
        log_height = np.log(np.maximum(state - lowest, 1e-6))
        apart = np.abs(grid[state.argmax(axis=0)] - grid[state.argmin(axis=0)])
        rates.append(np.ptp(log_height, axis=0) / np.where(apart > 0, apart, np.inf))
    return np.max(rates, axis=0)


def _simulate(
    forests: list[RandomForestRegressor],
    decay: np.ndarray,
    start: dict[str, float],
    times: np.ndarray,
    inputs: dict[str, np.ndarray],
) -> np.ndarray:
    """No step passes the level production/α, about which Euler's would swing without bound."""
    path = [np.array(list(start.values()))]
    for gap, level in zip(np.diff(times), levels(inputs, times), strict=False):
        # The trees are asked directly, as `predict` takes far longer on its checks.
        point = np.r_[path[-1], level].astype(np.float32)[None]
        production = [np.mean([tree.tree_.predict(point) for tree in each]) for each in forests]
        path.append(path[-1] + gap / np.maximum(decay * gap, 1) * (production - decay * path[-1]))
    return np.array(path)
