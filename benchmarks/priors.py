"""Published systems, with a prior of 0.8 on a random half of the true edges and as many false ones.

Every third system is fitted, or all with --thorough.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks import cases, published
from benchmarks.harness import measures, scores
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from kode_pipeline import KernelODE, KodeWarning

_BELIEF = 0.8
_PAIR = ["regulator", "target"]
_SCORES = ["AUROC", "AUPR", "false discoveries", "power", "log loss"]


def half_right(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """The prior. A dense network may have too few false edges, and then gives all."""
    true, false = truth[truth["edge"]], truth[~truth["edge"]]
    count = max(len(true) // 2, 1)
    guesses = [each.sample(min(count, len(each)), random_state=rng) for each in (true, false)]
    return pd.concat(guesses)[_PAIR].assign(probability=_BELIEF)


def _rows(case: str, number: int, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    data, truth = cases.load(case)
    prior = half_right(truth, np.random.default_rng(number))
    settings = {"validation.enabled": False, **settings}
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=KodeWarning):
        alone, both = (
            KernelODE(prior=p, settings=settings).fit(data).edges_ for p in (None, prior)
        )
    listed = truth[_PAIR].merge(prior, how="left")["probability"].notna()
    guessed = truth[_PAIR].assign(score=listed.to_numpy(float), selected=listed.to_numpy())
    methods = {"prior alone": guessed.assign(probability=np.nan), "data alone": alone, "both": both}
    return [
        {"case": case, "seed": 0, "method": method} | measures.network(edges, truth)
        for method, edges in methods.items()
    ]


def measure(bench: Bench) -> pd.DataFrame:
    every = list(enumerate(case for case, _ in cases.members("published", 1)))
    chosen = bench.pick(full=every[::3], thorough=every, quick=list(enumerate(published.QUICK)))
    work = (delayed(_rows)(case, number, bench.settings) for number, case in chosen)
    return pd.DataFrame([row for rows in Parallel(bench.jobs)(work) for row in rows])


def tables(rows: pd.DataFrame) -> Tables:
    both = rows["method"] == "both"
    gains = {
        method: scores.differences(rows[both], other.drop(columns="method"), ["method"], _SCORES)
        for method, other in rows[~both].groupby("method")
    }
    return {
        f"Means over {both.sum()} systems": scores.table(rows, ["method"], _SCORES),
        "Paired differences: both, less": pd.concat(gains, names=["less"]).droplevel("method"),
    }
