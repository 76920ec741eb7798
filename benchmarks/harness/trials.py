"""A trial is one method fitted to one case. Its outcome is one row of measurements."""

import json
import resource
import sys
import time
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import kode_pipeline
from benchmarks import cases, textbook
from benchmarks.harness import forecasts, measures
from kode_pipeline import KodeWarning
from kode_pipeline.data.dataset import names


@dataclass(frozen=True)
class Method:
    """`KernelODE` with these arguments, or else the named module of `baselines` with them."""

    arguments: Mapping[str, Any] = field(default_factory=dict)
    baseline: str | None = None
    by_invariance: bool = False
    """Rank edges by their invariance across experiments."""

    def changed(self, settings: Mapping[str, Any]) -> "Method":
        """With these settings too, wherever it makes no choice of its own. A peer has none."""
        if self.baseline or not settings:
            return self
        own = self.arguments.get("settings", {})
        return replace(self, arguments={**self.arguments, "settings": {**settings, **own}})


def kode(settings: Mapping[str, Any] | None = None, **arguments: Any) -> Method:
    """`KernelODE` with settings as `section.key: value`."""
    return Method(arguments | ({"settings": settings} if settings else {}))


DEFAULT = {"default": kode()}


@dataclass(frozen=True)
class Trial:
    """A fit to make. `label` names its method in the tables."""

    label: str
    method: Method
    case: str
    seed: int = 0
    options: Mapping[str, Any] = field(default_factory=dict)
    """Options of a simulated case."""
    prior: float = 0
    """Give the fit a list of suspected edges, of which this share is true."""
    predict: bool = False
    """Measure the prediction error too."""
    forecast: bool = False
    """Forecast the case's further experiments too, if it has any."""
    validate: bool = False
    """Judge the verdicts of `validate` by those forecasts. This costs a second fit."""
    rates: bool = False
    """Measure the error of dx/dt too."""
    alone: bool = False
    """Run in a new process with nothing beside it, so that wall time and memory count."""

    @property
    def key(self) -> str:
        """Equal for trials that do the same work."""
        # Only what is set, so that a new field leaves the journals of earlier runs valid.
        work = asdict(self, dict_factory=lambda pairs: {name: v for name, v in pairs if v})
        return json.dumps(work | {"label": None}, sort_keys=True)

    def describe(self) -> dict[str, Any]:
        """The columns that say which trial a row belongs to."""
        family = cases.family_of(self.case)
        which = {"family": family, "case": self.case, "method": self.label, "seed": self.seed}
        options = " ".join(f"{name}={value}" for name, value in sorted(self.options.items()))
        return {**which, "peer": bool(self.method.baseline), "options": options, **self.options}


def cross(
    methods: Mapping[str, Method], families: Iterable[str], seeds: int, **fields: Any
) -> list[Trial]:
    """Each method on each network or seed of each family."""
    return [
        Trial(label, method, case, seed, **fields)
        for family in families
        for case, seed in cases.members(family, seeds)
        for label, method in methods.items()
    ]


def outcome(trial: Trial) -> dict[str, float]:
    """Make the fit, with one BLAS thread, and measure it."""
    data, truth = cases.load(trial.case, trial.seed, **trial.options)
    method, written = trial.method, cases.as_written(trial.case, data)
    if trial.prior:
        suspected = cases.suspected(truth, trial.prior, [trial.seed, *trial.case.encode()])
        method = replace(method, arguments={**method.arguments, "prior": suspected})
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        _warm_up(method.baseline, method.arguments.get("preset"), method.arguments.get("solver"))
        with threadpool_limits(1):
            cpu, wall = time.process_time(), time.perf_counter()
            edges, model = _fit(method, written if method.baseline else data, trial.seed)
            row = {
                "cpu_seconds": time.process_time() - cpu,
                "wall_seconds": time.perf_counter() - wall,
                "peak_mb": peak_megabytes() if trial.alone else np.nan,
            }
            row |= _of_equations(trial, model, written)
    if edges is not None and not method.baseline and (inputs := names(data, "input")):
        row["input_edges"] = int((edges["selected"] & edges["regulator"].isin(inputs)).sum())
    return row if edges is None or truth is None else measures.network(edges, truth) | row


def _of_equations(trial: Trial, model: Any, training: xr.Dataset) -> dict[str, float]:
    """What the trial asks of the fitted equations, beyond their edges."""
    case, row = (trial.case, trial.seed), {}
    if cases.family_of(trial.case) == "textbook" and model.coefficients:
        row |= textbook.judge(trial.case.removeprefix("textbook/"), model.coefficients())
    if trial.predict:
        example = cases.simulate(*case, **trial.options)
        row["prediction_error"] = measures.prediction_error(model, example)
    if trial.rates:
        row["rate_error"] = measures.rate_error(model, cases.simulate(*case, **trial.options))
    if trial.forecast and (further := cases.held_out(*case, **trial.options)):
        test = forecasts.Test(training, further)
        row |= test.measure(model, cases.has_noisy_test(trial.case), trial.validate)
    return row


@cache
def _warm_up(baseline: str | None, preset: str | None, solver: str | None) -> None:
    """Load a method's libraries, so that its first fit in this process is not charged for them."""
    if baseline:
        import_module(f"benchmarks.baselines.{baseline}")
    else:
        tiny = cases.simulate("enzyme-paper", times=12).data
        kode_pipeline.KernelODE(preset=preset, solver=solver).fit(tiny)


def _fit(method: Method, data: xr.Dataset, seed: int) -> tuple[pd.DataFrame | None, Any]:
    """The table of edges, and the fitted model."""
    if method.baseline:
        peer = import_module(f"benchmarks.baselines.{method.baseline}")
        model = peer.fit(data, seed, **method.arguments)
    else:
        model = kode_pipeline.KernelODE(random_state=seed, **method.arguments).fit(data)
    return _invariant_edges(model.invariance()) if method.by_invariance else model.edges_, model


def _invariant_edges(invariance: xr.Dataset) -> pd.DataFrame:
    """Edges ranked by importance, of which those in each target's best support are selected."""
    number = xr.DataArray(np.arange(invariance.sizes["regulator"]), dims="regulator")
    selected = (invariance["member"].isel(rank=0) == number).any(["slot", "side"])
    table = xr.Dataset({"score": invariance["importance"], "selected": selected})
    return table.to_dataframe().reset_index().assign(probability=np.nan)


def peak_megabytes() -> float:
    """The most memory that this process has held."""
    # On Linux, getrusage would give the parent's peak if that was higher.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) / 1024
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20
