"""The folders `measured`, `messy/KIND` and `published` of the public data: a subfolder a set.

A set has `train.csv`, and `truth.tsv`, `test.csv` or both. `index.tsv` lists the sets.
"""

import warnings
from itertools import permutations
from pathlib import Path

import pandas as pd
import xarray as xr

from kode_pipeline import KodeWarning, read
from kode_pipeline.data.dataset import time_courses

_FLAWS = ("outliers", "limit", "gain", "sparse", "varied", "repeats", "hidden", "all")
MESSY = tuple(f"messy/{flaw}" for flaw in _FLAWS)
NAMES = ("measured", *MESSY, "published")
_PAIR = ["regulator", "target"]
_LEAST_SHARE = 0.02
"""Of its target's Jacobian row. Such data can hardly show a weaker edge."""


def sets(suite: Path) -> list[str]:
    """The names of a suite's sets."""
    return list(_index(suite).index)


def training(folder: Path) -> xr.Dataset:
    """The experiments to fit, read as a user would read them."""
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        return read(folder / "train.csv", inputs=_inputs(folder))


def as_written(folder: Path, part: str) -> xr.Dataset | None:
    """The `train` or `test` experiments, with nothing set aside and no floor taken for a limit."""
    if not (path := folder / f"{part}.csv").exists():
        return None
    table, inputs = pd.read_csv(path), _inputs(folder)
    variables = _variables(folder)
    return time_courses(
        table[variables], table["time"], table["experiment"], variables, table[inputs], inputs
    )


def truth(folder: Path) -> pd.DataFrame | None:
    """Every pair of variables that is scored, with `edge` and `sign`."""
    if not (folder / "truth.tsv").exists():
        return None
    edges = pd.read_csv(folder / "truth.tsv", sep="\t", keep_default_na=False)
    pairs = pd.DataFrame(permutations(_variables(folder), 2), columns=_PAIR)
    pairs = pairs.merge(edges, on=_PAIR, how="left")
    if "share" in pairs:
        pairs = pairs[~(pairs["share"] < _LEAST_SHARE)]
    return pairs[_PAIR].assign(edge=pairs["sign"].notna(), sign=pairs["sign"].fillna(0))


def _index(suite: Path) -> pd.DataFrame:
    return pd.read_csv(suite / "index.tsv", sep="\t", index_col="name", keep_default_na=False)


def _inputs(folder: Path) -> list[str]:
    return _index(folder.parent).loc[folder.name].get("inputs", "").replace(",", " ").split()


def _variables(folder: Path) -> list[str]:
    columns = pd.read_csv(folder / "train.csv", nrows=0).columns
    return list(columns.drop(["experiment", "time", *_inputs(folder)]))
