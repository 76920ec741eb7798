"""How much the kernel and the start matter, on the paper's enzyme trajectory with noise 0.05.

The starts are the paper's, drawn anew for each seed: weights θ from [0.5, 1.5], or η or κ from
[0.00001, 1], with all else at 1. The default solver has no start.
"""

from typing import Any

import numpy as np
import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.noise_levels import MEASURES
from benchmarks.harness.printed import SENSITIVITY
from benchmarks.harness.tables import Tables, summary
from benchmarks.harness.trials import Method, Trial, kode

_KERNELS = ("matern32", "matern52", "gaussian")


def measure(bench: Bench) -> pd.DataFrame:
    trials = [
        Trial(label, method, "enzyme-paper", seed, {"noise": 0.05}, predict=True)
        for seed in range(bench.seeds(30))
        for label, method in _methods(seed).items()
    ]
    rows = bench.run(trials)
    rows[["preset", "varied", "choice"]] = rows["method"].str.split("/", expand=True)
    return rows


def tables(rows: pd.DataFrame) -> Tables:
    choices = ["preset", "varied", "choice"]
    grouped = rows.assign(prediction_error=rows["prediction_error"] ** 2).groupby(choices)
    means = grouped[list(MEASURES)].mean()
    means["prediction_error"] **= 0.5
    low, high = (means.groupby(["preset", "varied"]).agg(end) for end in ("min", "max"))
    ranges = 100 * (high - low)
    ranges["prediction_error"] /= low["prediction_error"]
    beside = pd.concat([ranges, pd.concat({"printed": SENSITIVITY}, names=["preset"])])
    caption = "Range over the choices: prediction error in per cent, the others in points"
    return {"": summary(rows, choices, MEASURES), caption: beside.rename(columns=MEASURES)}


def _methods(seed: int) -> dict[str, Method]:
    """Labelled as preset/what is varied/choice."""
    eta, kappa = np.random.default_rng(seed).uniform(1e-5, 1, 2)
    starts: dict[str, dict[str, Any]] = {
        "all 1": {},
        "θ of main effects": {"start_main": [0.5, 1.5]},
        "θ of pairs": {"start_pair": [0.5, 1.5]},
        "η": {"start_eta": eta},
        "κ": {"start_kappa": kappa},
    }
    methods = {
        f"{preset}/kernel/{kernel}": kode(preset=preset, kernel=kernel)
        for preset in ("default", "paper")
        for kernel in _KERNELS
    }
    for name, start in starts.items():
        options = {"start_eta": 1, "start_kappa": 1} | start
        methods[f"paper/start/{name}"] = kode({"estimate.solver_options": options}, preset="paper")
    return methods
