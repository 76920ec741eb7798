"""Invariance beside the default fit that it starts from, as two ways to rank regulators.

On the systems with a decoy, a ranking succeeds if it puts the target's parent first.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.decoys import with_decoy
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import RANKING, Tables, summary
from kode_pipeline import KernelODE, KodeWarning
from kode_pipeline.posterior.network import scoring

# Each with its number of seeds.
_DECOYS = {
    "hidden confounder": 30,
    "shifted mechanism": 30,
    "tracking": 6,
    "constant confounder": 6,
}
_NETWORKS = {"enzyme": 4, "reactions": 2, "dream3-10": 1, "dream4-10": 1, "dream3-100/Ecoli1": 1}


def measure(bench: Bench) -> pd.DataFrame:
    rows: list[dict[str, Any]] = []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=KodeWarning):
        for kind, seeds in bench.pick(full=_DECOYS, quick={"tracking": 1}).items():
            rows += [_parent_first(kind, seed) for seed in range(bench.seeds(seeds))]
        for family, seeds in bench.pick(full=_NETWORKS, quick={"enzyme-paper": 1}).items():
            rows += _networks(family, bench.seeds(seeds))
    return pd.DataFrame(rows)


def tables(rows: pd.DataFrame) -> Tables:
    decoys = rows.dropna(subset="system")
    decoys = decoys.assign(gain=decoys["invariance"] - decoys["fit"])
    measures = {"decoy": "fit selects the decoy", "fit": "fit", "invariance": "invariance"}
    return {
        "Parent first": summary(decoys, ["system"], measures | {"gain": "difference"}),
        "Networks": summary(rows.dropna(subset="family"), ["family", "ranking"], RANKING),
    }


def _rankings(model: KernelODE) -> dict[str, xr.DataArray]:
    return {"fit": model.model_["score"], "invariance": model.invariance()["importance"]}


def _parent_first(kind: str, seed: int) -> dict[str, Any]:
    model = KernelODE(random_state=seed).fit(with_decoy(kind, seed))
    decoy = float(model.model_["selected"].sel(target="target", regulator="decoy"))
    return {"system": kind, "seed": seed, "decoy": decoy} | {
        name: float(score.sel(target="target").idxmax() == "parent")
        for name, score in _rankings(model).items()
    }


def _networks(family: str, seeds: int) -> Iterator[dict[str, Any]]:
    for case, seed in cases.members(family, seeds):
        data, truth = cases.load(case, seed)
        for name, score in _rankings(KernelODE(random_state=seed).fit(data)).items():
            edges = score.to_dataframe("score").reset_index().assign(selected=False)
            yield {"family": family, "seed": seed, "ranking": name} | scoring.score(edges, truth)
