"""Measures of a fit beyond those of `kode score`."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from kode_pipeline import InputError
from kode_pipeline.data.dataset import names
from kode_pipeline.posterior.network import scoring
from kode_pipeline.systems import Example

_CUTS = (0, 0.1, 0.3, 0.5, 0.7, 0.9, 1)
BINS = [f"{low}-{high}" for low, high in pairwise(_CUTS)]
_HORIZON = 2.0
_LEAST_PROBABILITY = 0.001
_PAIR = ["regulator", "target"]


def network(edges: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Measure a table of edges on the pairs that `truth` lists, as edges or as none."""
    edges = edges.merge(truth[_PAIR])
    pairs = scoring.label(edges, truth)
    if len(pairs) == pairs["edge"].sum() == 2:
        return _mutual(pairs, truth)
    row = scoring.score(edges, truth) | calibration_counts(pairs)
    row |= {"edges": int(pairs["edge"].sum()), "selected_share": float(pairs["selected"].mean())}
    if pairs["probability"].notna().any():
        stated = pairs["probability"].fillna(0).clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
        row["log_loss"] = float(-np.log(stated.where(pairs["edge"], 1 - stated)).mean())
    return row


def _mutual(pairs: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """Where two variables act on each other, nothing can be false but a sign."""
    found = pairs[pairs["selected"]].merge(truth, on=_PAIR, suffixes=("", "_true"))
    signed = (found["sign"] == found["sign_true"]).sum() if len(found) else 0
    return {"mutual": len(pairs), "mutual_found": len(found), "mutual_signed": int(signed)}


def calibration_counts(pairs: pd.DataFrame) -> dict[str, float]:
    """For each bin of probability: its pairs, its true edges and its summed probability."""
    if pairs["probability"].isna().all():
        return {}
    bins = pd.cut(pairs["probability"], _CUTS, labels=BINS, include_lowest=True)
    sums = pairs.groupby(bins, observed=False).agg(
        pairs=("edge", "size"), true=("edge", "sum"), expected=("probability", "sum")
    )
    return {f"{count} {name}": float(value) for (name, count), value in sums.stack().items()}


def prediction_error(model: Any, example: Example) -> float:
    """The distance from the true state at the first time after the first experiment's samples.

    The learned equations start from the true state two time units earlier, which for the enzymes
    is the start of the series. The error is NaN if they cannot be solved that far.
    """
    data = example.data
    first = data["experiment"].values == data["experiment"].values[0]
    times, clean = data["time"].values[first], example.clean.values[first]
    future = 2 * times[-1] - times[-2]
    at = np.abs(times - (future - _HORIZON)).argmin()
    start = dict(zip(names(data, "variable"), clean[at], strict=True))
    inputs = dict(zip(names(data, "input"), data["input_value"].values[0], strict=True))
    span = [times[at], future]
    try:
        predicted = model.simulate(start, span, inputs=inputs or None, nonnegative=True)
    except InputError:
        return np.nan
    return float(np.linalg.norm((predicted - example.solve(start, span))[-1]))


def rate_error(model: Any, example: Example) -> float:
    """The error of dx/dt at the true states of the samples, over the size of the true dx/dt.

    Both are root mean squares, and the variables' ratios are averaged. The system has no inputs.
    """
    states = dict(zip(names(example.data, "variable"), example.clean.values.T, strict=True))
    true = example.derivative(states)
    misses = model.derivative(states).values - true
    return float(np.mean(np.linalg.norm(misses, axis=0) / np.linalg.norm(true, axis=0)))
