"""The named problems that the studies share: time courses, true networks and tests to forecast."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from benchmarks import suites, textbook
from kode_pipeline import systems
from kode_pipeline.data.dataset import names, time_courses
from kode_pipeline.posterior.network import scoring

SIMULATED: dict[str, dict[str, Any]] = {
    "enzyme": {"name": "enzyme"},
    "enzyme-paper": {"name": "enzyme", "experiments": 1, "from_zero": True},
    "lotka-volterra": {"name": "lotka-volterra"},
    "lorenz96": {"name": "lorenz96"},
    "reactions": {"name": "reactions"},
    "genes": {"name": "genes", "size": 30},
    "genes-hubs": {"name": "genes", "size": 30, "hubs": True},
    "independent": {"name": "independent"},
    "enzyme-400": {"name": "enzyme", "times": 400},
    "lotka-volterra-2000": {"name": "lotka-volterra", "times": 2000},
    "independent-500": {"name": "independent", "times": 500},
}
DREAM3_NETWORKS = ("Ecoli1", "Ecoli2", "Yeast1", "Yeast2", "Yeast3")
# A family of public files, and the cases in it.
PUBLIC: dict[str, list[str]] = {
    f"{challenge}-{size}{variant}": [f"{challenge}-{size}{variant}/{each}" for each in networks]
    for challenge, variant, networks in [
        ("dream3", "", DREAM3_NETWORKS),
        ("dream4", "", ("1", "2")),
        ("dream4", "-inputs", ("1", "2")),
    ]
    for size in (10, 100)
}
FAMILIES = (*suites.NAMES, "textbook", *PUBLIC, *SIMULATED)
_PERTURBATION_ENDS = 500
_NEW_STARTS, _FORECAST_TIMES = 3, 40


class Case(NamedTuple):
    """Time courses and their true network, if it is known."""

    data: xr.Dataset
    truth: pd.DataFrame | None


class MissingDataError(Exception):
    """The public files are not there."""


def load(name: str, seed: int = 0, first: int | None = None, **options: Any) -> Case:
    """A case of `SIMULATED`, with options for `systems.example`, or one such as dream3-10/Yeast1.

    A public case has one set of data, whatever the seed. A simulated one is cut off after the
    `first` times, if that is given.
    """
    if _is_simulated(name):
        example = simulate(name, seed, **options)
        kept = np.isin(example.data["time"], np.unique(example.data["time"])[:first])
        return Case(example.data.isel(sample=kept), example.truth)
    if folder := _in_a_suite(name):
        return Case(suites.training(folder), suites.truth(folder))
    return _load_dream(name)


@lru_cache(maxsize=1)
def held_out(name: str, seed: int = 0, **options: Any) -> xr.Dataset | None:
    """Further experiments of a case, to be forecast; None if it has none."""
    if _is_simulated(name):
        return _new_experiments(simulate(name, seed, **options), np.random.default_rng([seed, 1]))
    return suites.as_written(folder, "test") if (folder := _in_a_suite(name)) else None


def as_written(name: str, data: xr.Dataset) -> xr.Dataset:
    """The numbers in the case's file, for the variables and inputs of its `data`.

    Peers and the scores' units go by these, so that they do not change with the reader.
    """
    if not (folder := _in_a_suite(name)):
        return data
    written = suites.as_written(folder, "train")
    return written.sel(variable=names(data, "variable"), input=names(data, "input"))


def suspected(truth: pd.DataFrame, belief: float, seed: list[int]) -> pd.DataFrame:
    """A prior on half the true edges, and on so many false ones that `belief` is right on average.

    A dense network may have too few false edges, and then gives all.
    """
    rng, true, false = np.random.default_rng(seed), truth[truth["edge"]], truth[~truth["edge"]]
    right = max(len(true) // 2, 1)
    wrong = min(int(right * (1 - belief) / belief + rng.random()), len(false))
    guesses = pd.concat(
        [true.sample(right, random_state=rng), false.sample(wrong, random_state=rng)]
    )
    return guesses[["regulator", "target"]].assign(probability=belief)


def has_noisy_test(name: str) -> bool:
    """Whether the experiments to forecast are measurements, and not true values."""
    return name.startswith("measured/")


@lru_cache(maxsize=8)
def simulate(name: str, seed: int = 0, **options: Any) -> systems.Example:
    """A case of `SIMULATED`, or one such as textbook/monod, with its equations."""
    if family_of(name) == "textbook":
        return textbook.example(name.removeprefix("textbook/"), seed, **options)
    return systems.example(seed=seed, **SIMULATED[name] | options)


def members(family: str, seeds: int) -> list[tuple[str, int]]:
    """The (case, seed) pairs that a mean runs over: a family's networks, or a system's seeds."""
    if _is_simulated(family):
        return [(family, seed) for seed in range(seeds)]
    if family == "textbook":
        return [(f"textbook/{name}", seed) for seed in range(seeds) for name in textbook.SYSTEMS]
    if family in suites.NAMES:
        return [(f"{family}/{name}", 0) for name in suites.sets(public_data() / family)]
    return [(name, 0) for name in PUBLIC.get(family, [family])]


def family_of(name: str) -> str:
    """Such as messy/gain for messy/gain/biomd0008."""
    return name.rpartition("/")[0] or name


def public_data() -> Path:
    """The folder of public data, which KODE_DATA names."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("KODE_DATA", default))
    if not folder.is_dir():
        raise MissingDataError(f"there is no public data in {folder}; set KODE_DATA")
    return folder


def _is_simulated(name: str) -> bool:
    return name in SIMULATED or name.startswith("textbook/")


def _in_a_suite(name: str) -> Path | None:
    return public_data() / name if family_of(name) in suites.NAMES else None


def _new_experiments(example: systems.Example, rng: np.random.Generator) -> xr.Dataset:
    """True paths from states and inputs that are drawn evenly from the data's range.

    A single series fills only a part of that box, so there the paths carry it on, one by one.
    """
    data, clean = example.data, example.clean.values
    times = np.unique(data["time"])[:_FORECAST_TIMES]
    starts, inputs = (
        rng.uniform(each.min(axis=0), each.max(axis=0), (_NEW_STARTS, each.shape[1]))
        for each in (clean, data["input_value"].values)
    )
    if len(np.unique(data["experiment"])) == 1:
        times = times[: _FORECAST_TIMES // 2]  # It may be chaotic.
        starts = example.solve(clean[-1], times[-1] * np.arange(_NEW_STARTS)).values
    paths = [
        example.solve(start, times, level if level.size else None)
        for start, level in zip(starts, inputs, strict=True)
    ]
    return time_courses(
        np.concatenate(paths),
        np.tile(times, _NEW_STARTS),
        np.repeat(np.arange(_NEW_STARTS), len(times)),
        names(data, "variable"),
        np.repeat(inputs, len(times), axis=0),
        names(data, "input"),
    )


def _load_dream(name: str) -> Case:
    family, network = name.split("/")
    challenge, size, *with_inputs = family.split("-")
    if challenge == "dream3":
        series = f"InSilicoSize{size}-{network}-trajectories.tsv"
        gold = f"DREAM3GoldStandard_InSilicoSize{size}_{network}.txt"
    else:
        series = f"insilico_size{size}_{network}_timeseries.tsv"
        gold = f"DREAM4_GoldStandard_InSilico_Size{size}_{network}.tsv"
    folder = public_data() / challenge
    table = pd.read_csv(folder / series, sep="\t")
    time = table.pop("Time").to_numpy()
    data = time_courses(table, time, np.cumsum(time == 0), list(table))
    truth = scoring.read_truth(folder / gold)
    return Case(_with_perturbations(data) if with_inputs else data, truth)


def _with_perturbations(data: xr.Dataset) -> xr.Dataset:
    """Add DREAM4's perturbations: a 0/1 input for each series, on during its first half."""
    time, experiment = data["time"].values, data["experiment"].values
    series = pd.unique(experiment)
    on = (experiment[:, None] == series) & (time[:, None] < _PERTURBATION_ENDS)
    inputs = [f"perturbation{each}" for each in series]
    return time_courses(data["value"], time, experiment, names(data, "variable"), on, inputs)
