"""The confidence bands against the true trajectories, and what bands and invariance cost.

Coverage is the share of samples at which a 95% band holds the truth, and the half-width is in
noise sd. All three bands are put on the default fit, and the paper's on its presets too. To save
time, its c₀ ranges over a sample of 10 supports here; a larger family widens that band.
"""

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables, summary
from kode_pipeline import KernelODE, KodeWarning
from kode_pipeline.settings.intervals import IntervalsSettings
from kode_pipeline.stages.intervals import intervals

_BANDS = {
    "default": IntervalsSettings(),
    "paper's": IntervalsSettings(band="paper", enumerate_up_to=0, family_size=10, draws=100),
    "naive": IntervalsSettings(band="naive"),
}
# A case, its noise sd and the number of seeds.
_CASES = [
    ("enzyme", 0.01, 8),
    ("enzyme", 0.1, 8),
    ("enzyme-paper", 0.1, 10),
    ("lotka-volterra", 1.0, 2),
    ("lorenz96", 0.3, 1),
    ("reactions", 0.02, 2),
]
_PAPERS = [("enzyme-paper", 0.1, 10), ("lotka-volterra", 1.0, 2)]


def measure(bench: Bench) -> pd.DataFrame:
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=KodeWarning):
        rows = [
            row
            for case, noise, seeds in bench.pick(full=_CASES, quick=_CASES[2:3])
            for seed in range(bench.seeds(seeds))
            for row in _coverage(case, noise, seed)
        ]
        rows += [
            row
            for case, noise, seeds in bench.pick(full=_PAPERS, quick=_PAPERS[:1])
            for preset in bench.pick(full=["paper", "additive", "linear"], quick=["linear"])
            for seed in range(bench.seeds(seeds))
            for row in _coverage(case, noise, seed, preset)
        ]
        costs = _costs(bench.pick(full="dream3-100/Ecoli1", quick="enzyme-paper"))
    return pd.DataFrame([*rows, *costs])


def tables(rows: pd.DataFrame) -> Tables:
    bands, costs = rows.dropna(subset="band"), rows.dropna(subset="stage")
    measures = {"coverage": "coverage", "width": "half-width"}
    return {
        "Bands": summary(bands[bands["fit"] == "default"], ["case", "band"], measures),
        "Presets": summary(bands[bands["fit"] != "default"], ["case", "fit"], measures),
        "Costs": costs[["case", "stage", "CPU s"]],
    }


def _coverage(
    case: str, noise: float, seed: int, preset: str = "default"
) -> Iterator[dict[str, Any]]:
    example = cases.simulate(case, seed, noise=noise)
    fit, truth = KernelODE(preset, random_state=seed).fit(example.data), example.clean.values
    stages = (fit.data_, fit.smoothed_, fit.gram_, fit.estimates_, fit.model_)
    for label in _BANDS if preset == "default" else ["paper's"]:
        band = intervals(*stages, _BANDS[label], seed)
        lower, upper = band["lower"].values, band["upper"].values
        yield {
            "case": f"{case}, σ {noise:g}",
            "seed": seed,
            "fit": preset,
            "band": label,
            "coverage": ((lower <= truth) & (truth <= upper)).mean(),
            "width": (upper - lower).mean() / 2 / noise,
        }


def _costs(case: str) -> Iterator[dict[str, Any]]:
    data, model = cases.load(case).data, KernelODE()
    stages = {
        "fit": partial(model.fit, data),
        "intervals": model.intervals,
        "invariance": model.invariance,
    }
    for name, stage in stages.items():
        started = time.process_time()
        stage()
        yield {"case": case, "stage": name, "CPU s": time.process_time() - started}
