"""Forecasts of the learned equations from states that no experiment started in.

The error is the root mean square distance from the true path, in sds of each variable along the
training trajectories. The target is a median of at most 0.15 on the enzyme system. A new state and
its inputs are drawn evenly from the data's range; on Lorenz-96, whose data fill only a part of that
box, the state is a noisy measurement. A forecast that diverges counts as infinitely wrong. The
ridge refit, which keeps the solver's weights, is the baseline.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline import InputError, KernelODE, KodeWarning, systems
from kode_pipeline.dynamics.simulation import simulate
from kode_pipeline.stages.select import select


class Case(NamedTuple):
    """A system, and the number of sampling times that a forecast covers."""

    options: dict[str, Any]
    seeds: int
    times: int


CASES = {
    "enzyme": Case({"experiments": 6, "noise": 0.02}, seeds=100, times=40),
    "reactions": Case({}, seeds=10, times=25),
    "genes": Case({"size": 12}, seeds=10, times=21),
    "lorenz96": Case({}, seeds=10, times=20),
}
_STARTS = 3


def run(quick: bool) -> pd.DataFrame:
    """A row for each system and refit."""
    cases = {"enzyme": CASES["enzyme"]._replace(seeds=2)} if quick else CASES
    rows = []
    for name, case in cases.items():
        trials = [_errors(name, case, seed) for seed in range(case.seeds)]
        for refit in trials[0]:
            errors = np.ravel([trial[refit] for trial in trials])
            rows.append(
                {
                    "system": name,
                    "refit": refit,
                    "seeds": case.seeds,
                    "median error": np.median(errors),
                    "90th percentile": np.quantile(errors, 0.9, method="higher"),
                    "share diverged": np.isinf(errors).mean(),
                }
            )
    return pd.DataFrame(rows)


def _errors(name: str, case: Case, seed: int) -> dict[str, list[float]]:
    """Each refit's errors from the same new states."""
    example = systems.example(name, seed, **case.options)
    fit = KernelODE(random_state=seed).fit(example.data)
    baseline = fit.settings_.select.model_copy(update={"refit": "ridge"})
    models = {
        "evidence": fit.model_,
        "ridge": select(fit.data_, fit.smoothed_, fit.gram_, fit.estimates_, baseline),
    }
    rng = np.random.default_rng([seed, 1])
    times = example.data["time"].values[: case.times]
    errors: dict[str, list[float]] = {refit: [] for refit in models}
    for _ in range(_STARTS):
        start = _draw(example.clean, rng)
        if name == "lorenz96":
            measured = rng.choice(example.data["value"].values)
            start = dict(zip(start, measured, strict=True))
        inputs = _draw(example.data["input_value"], rng)
        truth = example.solve(start, times, inputs or None)
        for refit, model in models.items():
            errors[refit].append(_error(model, truth, inputs, example.clean.std("sample")))
    return errors


def _draw(values: xr.DataArray, rng: np.random.Generator) -> dict[str, float]:
    drawn = rng.uniform(values.values.min(axis=0), values.values.max(axis=0))
    return dict(zip(values[values.dims[1]].values.tolist(), drawn, strict=True))


def _error(
    model: xr.Dataset, truth: xr.DataArray, inputs: dict[str, float], sd: xr.DataArray
) -> float:
    try:
        with warnings.catch_warnings(action="ignore", category=KodeWarning):
            path = simulate(model, truth[0], truth["time"], inputs)
    except InputError:
        return np.inf
    return float(np.sqrt((((path - truth) / sd) ** 2).mean()))


if __name__ == "__main__":
    print(run(quick=False).round(3).to_string(index=False))
