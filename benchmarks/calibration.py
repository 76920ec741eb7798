"""Fit the one calibration of the edges' probabilities, and test it with each family left out.

    python -m benchmarks.calibration FOLDER

The stages' results are kept in FOLDER, so only the first run takes long. The weights that it
prints belong in `kode_pipeline/posterior/network/calibration.py`.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed
from scipy.optimize import minimize

from benchmarks import cases
from kode_pipeline.posterior.network import calibration, edges
from kode_pipeline.settings import resolve
from kode_pipeline.stages import calling
from kode_pipeline.stages.data import prepare
from kode_pipeline.stages.joint import ran

_MESSY = ("outliers", "limit", "gain", "sparse", "varied", "repeats", "hidden", "all")


def chosen() -> list[tuple[str, str, int]]:
    """The (family, case, seed) to fit. Every second simulated system is never seen."""
    found = [("measured", *each) for each in cases.members("measured", 1)]
    found += [("published", *each) for each in cases.members("published", 1)[::2]]
    found += [("messy", *each) for k in _MESSY for each in cases.members(f"messy/{k}", 1)[::4]]
    for family in ("enzyme", "lotka-volterra", "reactions", "independent"):
        found += [("simulated", family, seed) for seed in range(100, 103)]
    return found + [("simulated", *each) for each in cases.members("textbook", 1)[::6]]


def stages(name: str, seed: int, folder: Path) -> dict[str, xr.Dataset] | None:
    """A case's results up to the joint fit, if it has a network of three or more variables."""
    path = folder / f"{name.replace('/', '-')}-{seed}.pickle"
    with warnings.catch_warnings(action="ignore"):
        if not path.exists():
            case, settings = cases.load(name, seed), resolve({})
            if case.truth is None or case.truth["edge"].all():
                return None
            results = {"data": prepare(case.data, settings.data)}
            for stage in ("smooth", "gram", "estimate", "joint"):
                results[stage] = calling.call(stage, results, settings)
            path.write_bytes(pickle.dumps(results))
    return pickle.loads(path.read_bytes())


def pairs(family: str, name: str, seed: int, folder: Path) -> pd.DataFrame:
    """A row for each pair that is scored, with its features and whether it is an edge."""
    results = stages(name, seed, folder)
    if results is None or not ran(joint := results["joint"]):
        return pd.DataFrame()
    estimates, everywhere = results["estimate"], np.ones(joint["prior"].shape[1:], bool)
    is_input, given = results["gram"]["is_input"].values, np.full((1, 1), np.nan)
    search = edges.search_log_odds(estimates, is_input, everywhere, 1, given)[1]
    evidence = edges.evidence_of(joint, estimates, search)
    columns = calibration.features(evidence) | {"prior": evidence.prior}
    index = pd.MultiIndex.from_product([joint.indexes["target"], joint.indexes["regulator"]])
    table = pd.DataFrame({key: each.ravel() for key, each in columns.items()}, index).reset_index()
    table = table.merge(cases.load(name, seed).truth[["target", "regulator", "edge"]])
    return table.assign(family=family, case=f"{name} {seed}", weight=1 / len(table))


def fitted(table: pd.DataFrame) -> np.ndarray:
    """Logistic regression, in which each family counts alike and so does each of its cases."""
    design, edge = table[list(calibration.WEIGHTS)].to_numpy(), table["edge"].to_numpy(float)
    weight = table["weight"] / table.groupby("family")["weight"].transform("sum")

    def loss(weights: np.ndarray) -> float:
        log_odds = table["prior"] + design @ weights
        return float(weight @ (np.logaddexp(0, log_odds) - edge * log_odds))

    return minimize(loss, np.zeros(design.shape[1])).x


def log_loss(table: pd.DataFrame, weights: np.ndarray) -> float:
    """The mean over the cases."""
    log_odds = table["prior"] + table[list(calibration.WEIGHTS)] @ weights
    losses = np.logaddexp(0, log_odds) - table["edge"] * log_odds
    return float(np.average(losses, weights=table["weight"]))


def main(folder: Path) -> None:
    """Print the weights, and each family's log loss with and without its own cases."""
    folder.mkdir(parents=True, exist_ok=True)
    table = pd.concat(Parallel(2)(delayed(pairs)(*each, folder) for each in chosen()))
    table = table.reset_index(drop=True).astype({"edge": float})
    weights = fitted(table)
    print(dict(zip(calibration.WEIGHTS, weights.round(2).tolist(), strict=True)))
    print("family, cases, log loss: fitted to all, with the family left out")
    for family, own in table.groupby("family"):
        tried = weights, fitted(table.drop(own.index))
        print(family, own["case"].nunique(), *(f"{log_loss(own, each):.3f}" for each in tried))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
