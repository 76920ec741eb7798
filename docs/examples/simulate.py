"""Remake the worked examples' data: `python docs/examples/simulate.py`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint

Rates = Callable[[np.ndarray, float], Sequence[float]]


def course(
    rates: Rates, start: dict[str, float], time: np.ndarray, level: np.ndarray
) -> pd.DataFrame:
    """The true values. The input holds each `level` until the next time."""
    path = [np.array(list(start.values()), float)]
    for first, last, u in zip(time, time[1:], level, strict=False):
        path.append(odeint(lambda x, _, u=u: rates(x, u), path[-1], [first, last])[-1])
    return pd.DataFrame(path, pd.Index(time, name="time"), list(start))


def circuit(rng: np.random.Generator) -> pd.DataFrame:
    """An inducer drives X, X activates Y and Z, and Y represses Z."""

    def rates(x: np.ndarray, inducer: float) -> np.ndarray:
        X, Y, Z = x
        return np.array([inducer - X, 0.5 * X - 0.4 * Y, 2 * X / (1 + (Y / 0.6) ** 3) - Z])

    time, tables = np.arange(0, 10.5, 0.5), {}
    for name, (level, until, Y) in {
        "low": (0.4, 11, 0),
        "high": (1.5, 11, 0),
        "washout": (1, 3, 0),
        "brief": (2, 1, 0),
        "primed": (1, 6, 2),
        "no Y": (0.7, 5, 0),
    }.items():
        free, inducer = np.array([1, name != "no Y", 1]), level * (time < until)
        start = {"X": 0.05, "Y": (Y or 0.05) * free[1], "Z": 0.1}
        true = course(lambda x, u, free=free: free * rates(x, u), start, time, inducer)
        measured = true * rng.lognormal(0, 0.04, true.shape)
        tables[name] = measured.assign(inducer=inducer, knockout="" if free[1] else "Y")
    return pd.concat(tables, names=["experiment"])


def breakdown(rng: np.random.Generator) -> pd.DataFrame:
    """A herbicide turns into a metabolite, and both turn into a residue."""

    def rates(x: np.ndarray, _: float) -> list[float]:
        first, second, direct = 0.08 * x[0], 0.03 * x[1], 0.02 * x[0]
        return [-first - direct, first - second, second + direct]

    time, tables = np.array([0, 1, 3, 7, 14, 21, 30, 45, 60, 90]), {}
    for name, dose in {"low": 50, "high": 100}.items():
        true = course(rates, {"parent": dose, "metabolite": 0, "residue": 0}, time, 0 * time)
        tables[name] = true + rng.normal(0, 1, true.shape) * (true > 0)
    return pd.concat(tables, names=["experiment"]).rename_axis(["experiment", "time (d)"])


def community(rng: np.random.Generator) -> pd.DataFrame:
    """Bacteroides holds down Clostridium and feeds Roseburia. The drug kills Bacteroides."""
    species = ["Bacteroides", "Clostridium", "Roseburia"]
    growth, killing = np.array([0.9, 0.6, 0.2]), np.array([-1.5, 0, 0])
    interactions = np.array([[-0.9, 0, 0], [-0.5, -0.6, 0], [0.5, 0, -1.0]])

    def rates(x: np.ndarray, drug: float) -> np.ndarray:
        return x * (growth + interactions @ x + killing * drug)

    time, tables = np.arange(21), {}
    for mouse, (first, days) in enumerate(
        [(0, 0)] * 3 + [(4, 2), (6, 3), (8, 3), (5, 4), (9, 2)], 1
    ):
        drug = ((time >= first) & (time < first + days)).astype(int)
        true = course(rates, dict(zip(species, rng.uniform(0.05, 1, 3), strict=True)), time, drug)
        tables[f"mouse {mouse}"] = (true * rng.lognormal(0, 0.05, true.shape)).assign(drug=drug)
    return pd.concat(tables, names=["experiment"]).rename_axis(["experiment", "day"])


if __name__ == "__main__":
    for system in (circuit, breakdown, community):
        table = system(np.random.default_rng(0))
        table.to_csv(Path(__file__).with_name(f"{system.__name__}.csv"), float_format="%.3g")
