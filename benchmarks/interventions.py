"""Networks from knockouts and knockdowns beside time courses, on DREAM3 and DREAM4.

`z-scores` ranks k → j by how far the knockout of k moves j from its mean over the other knockouts.
`steady states` leaves out the time courses. DREAM4's series have their inputs.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.harness.tables import RANKING, SELECTION
from kode_pipeline import KernelODE, KodeWarning
from kode_pipeline.data.dataset import names, time_courses
from kode_pipeline.posterior.network import scoring

FAMILIES = ("dream4-10-inputs", "dream4-100-inputs", "dream3-10", "dream3-100")


def steady_states(case: str) -> list[np.ndarray]:
    """The wild type (1, gene), the knockouts (gene, gene) and the knockdowns (gene, gene)."""
    family, network = case.split("/")
    challenge, size = family.split("-")[:2]
    folder = cases.public_data() / challenge
    if challenge == "dream4":
        kinds = ("wildtype", "knockouts", "knockdowns")
        paths = (folder / f"insilico_size{size}_{network}_{kind}.tsv" for kind in kinds)
        return [pd.read_csv(path, sep="\t").to_numpy() for path in paths]
    kinds = ("null-mutants", "heterozygous")
    paths = (folder / f"InSilicoSize{size}-{network}-{kind}.tsv" for kind in kinds)
    null, halved = (pd.read_csv(path, sep="\t", index_col=0).to_numpy() for path in paths)
    return [null[:1], null[1:], halved[1:]]


def with_steady_states(series: xr.Dataset, states: list[np.ndarray]) -> xr.Dataset:
    """Each state becomes an experiment, with all inputs off."""
    value, genes = np.vstack([series["value"], *states]), series.sizes["variable"]
    added = len(value) - series.sizes["sample"]
    return time_courses(
        value,
        np.r_[series["time"], np.full(added, np.inf)],
        np.r_[series["experiment"], [f"steady{number}" for number in range(added)]],
        names(series, "variable"),
        np.pad(series["input_value"], ((0, added), (0, 0))),
        names(series, "input"),
        knockout=np.eye(len(value), genes, 2 * genes - len(value)),
        perturbed=np.eye(len(value), genes, genes - len(value)),
    )


def z_scores(knockouts: np.ndarray, genes: list[str]) -> pd.DataFrame:
    """A table of edges, from the states (knocked-out gene, gene)."""
    others = np.where(np.eye(len(genes)), np.nan, knockouts)
    size = np.abs(others - np.nanmean(others, axis=0)) / np.nanstd(others, axis=0)
    pairs = pd.MultiIndex.from_product([genes, genes], names=["regulator", "target"])
    return pd.DataFrame({"score": size.ravel(), "selected": False}, pairs).reset_index()


def run(quick: bool) -> pd.DataFrame:
    chosen = ["dream4-10-inputs/1"] if quick else [c for f in FAMILIES for c in cases.PUBLIC[f]]
    with warnings.catch_warnings(action="ignore", category=KodeWarning), threadpool_limits(1):
        rows = pd.DataFrame([row for case in chosen for row in _scores(case, quick)])
    means = rows.groupby(["family", "data"], sort=False).mean()
    return means.rename(columns=RANKING | SELECTION).reset_index()


def _scores(case: str, quick: bool) -> Iterator[dict[str, Any]]:
    (series, truth), states = cases.load(case), steady_states(case)
    label = {"family": case.partition("/")[0]}
    baseline = scoring.score(z_scores(states[1], names(series, "variable")), truth)
    yield label | {"data": "z-scores"} | {name: baseline[name] for name in RANKING}
    parts = {
        "series": series,
        "steady states": with_steady_states(series.isel(sample=[], input=[]), states),
        "both": with_steady_states(series, states),
    }
    for name in ["both"] if quick else parts:
        edges = KernelODE().fit(parts[name]).edges_
        yield label | {"data": name} | scoring.score(edges, truth)
