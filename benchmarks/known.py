"""Written equations: reference fits, optima and intervals, what `?` restores, and comparisons."""

import importlib.util
import time
import tomllib
import warnings
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from joblib import Parallel, delayed

from benchmarks import cases, textbook
from benchmarks.baselines.shooting import Shooting
from benchmarks.harness.bench import Bench
from benchmarks.harness.forecasts import Test
from benchmarks.harness.tables import Tables
from kode_pipeline import KernelODE, KodeWarning
from kode_pipeline.model import language
from kode_pipeline.model.language.formulas import terms, total
from kode_pipeline.posterior.comparison import Fit
from kode_pipeline.stages.known import compare

MEASURED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text())
OURS, ONE, TWENTY = "kode-pipeline, no guesses", "scipy, 1 start", "scipy, 20 starts"
COPASI, TRUTH = "COPASI, 1 start", "scipy, from the true constants"
# A fit is at the best optimum if its log likelihood is within this of the best that is known.
_SAME = 0.5

Rows = Iterator[dict[str, Any]]
Task = tuple[Callable[[str, int], Rows], str, int]


def tasks(bench: Bench) -> list[Task]:
    """The costly peers run on four systems."""
    systems = bench.pick(full=list(textbook.SYSTEMS), quick=["michaelis-menten"])
    measured = bench.pick(full=list(MEASURED), quick=[])
    return [
        *((_measured, name, 0) for name in measured),
        *((_ours, name, seed) for name in systems for seed in range(bench.seeds(3))),
        *(
            (_peers, name, 0)
            for name in bench.pick(full=systems[:12:3], thorough=systems, quick=[])
        ),
        *(
            (part, name, seed)
            for part in (_missing, _rival)
            for name in systems
            for seed in range(bench.seeds(1))
        ),
    ]


def perform(task: Task) -> list[dict[str, Any]]:
    """One task's rows."""
    part, name, seed = task
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        return [{"case": name, "seed": seed, **row} for row in part(name, seed)]


def measure(bench: Bench) -> pd.DataFrame:
    done = Parallel(bench.jobs)(delayed(perform)(task) for task in tasks(bench))
    return pd.DataFrame([row for rows in done for row in rows])


def _fitted(text: str | None, data: xr.Dataset) -> tuple[KernelODE, float]:
    started = time.process_time()
    return KernelODE(known=text).fit(data), time.process_time() - started


def _measured(name: str, seed: int) -> Rows:
    entry, data = MEASURED[name], cases.load(f"measured/{name}").data
    model, seconds = _fitted(entry["equations"], data)
    if "reference" in entry:
        table = model.parameters_
        table = table.set_index((table["name"] + " " + table["experiment"]).str.strip())
        for key, (estimate, se) in entry["reference"].items():
            distance, ratio = abs(table["estimate"][key] - estimate) / se, table["se"][key] / se
            yield {
                "part": "reference",
                "distance": distance,
                "ratio": ratio,
                "cpu_seconds": seconds,
            }
        return
    test = Test(data, cases.held_out(f"measured/{name}"))
    for method, (fit, spent) in {
        "written": (model, seconds),
        "default": _fitted(None, data),
    }.items():
        error = test.measure(_Columns(fit, data), noisy=True)["forecast_error"]
        yield {"part": "forecast", "method": method, "error": error, "cpu_seconds": spent}


class _Columns:
    """A model that simulates only the data's columns."""

    def __init__(self, model: KernelODE, data: xr.Dataset) -> None:
        self.simulate = lambda *given: model.simulate(*given).sel(variable=data["variable"])


def _ours(name: str, seed: int) -> Rows:
    book, data = textbook.SYSTEMS[name], textbook.example(name, seed).data
    model, seconds = _fitted(book.equations, data)
    table = model.parameters_.set_index("name").loc[list(book.constants)]
    truth, shooting = np.array(list(book.constants.values())), Shooting(book, data)
    starts = model.model_["fitted"].values.reshape(shooting.values.shape)[:, 0]
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    yield {
        "part": "optimum",
        "method": OURS,
        "loss": (shooting.residuals(table["estimate"].to_numpy(), starts) ** 2).sum() / 2,
        "cpu_seconds": seconds,
        "covered": covered.sum(),
        "constants": len(covered),
    }
    yield {"part": "optimum", "method": TRUTH, "loss": shooting.fit(truth)[2]}


def _peers(name: str, seed: int) -> Rows:
    shooting = Shooting(textbook.SYSTEMS[name], textbook.example(name, seed).data)
    rng, losses, seconds = np.random.default_rng(seed), [], []
    guesses = [shooting.random_guess(rng) for _ in range(20)]
    for guess in guesses:
        started = time.process_time()
        losses.append(shooting.fit(guess)[2])
        seconds.append(time.process_time() - started)
        yield {"part": "optimum", "method": ONE, "loss": losses[-1], "cpu_seconds": seconds[-1]}
    yield {"part": "optimum", "method": TWENTY, "loss": min(losses), "cpu_seconds": sum(seconds)}
    for guess in guesses[:3] if importlib.util.find_spec("basico") else ():
        started = time.process_time()
        found, spent = shooting.copasi(guess), time.process_time() - started
        loss = shooting.fit(found[0], fixed=True, starts=found[1])[2]
        yield {"part": "optimum", "method": COPASI, "loss": loss, "cpu_seconds": spent}


def _missing(name: str, seed: int) -> Rows:
    scheme = language.parse(textbook.SYSTEMS[name].equations)
    rng = np.random.default_rng([seed, list(textbook.SYSTEMS).index(name)])
    every = [(x, term) for x, formula in scheme.equations.items() for term in terms(formula)]
    target, gone = every[rng.integers(len(every))]
    rest = total(term for term in terms(scheme.equations[target]) if term != gone)
    lacking = replace(scheme, equations=scheme.equations | {target: rest})
    texts = {
        "one term deleted, ? in its equation": replace(lacking, open=[target]),
        "one term deleted, ? in every equation": replace(lacking, open=list(scheme.equations)),
        "nothing deleted, ? in every equation": replace(scheme, open=list(scheme.equations)),
    }
    for method, own in texts.items():
        model, seconds = _fitted(language.to_text(own), textbook.example(name, seed).data)
        added_up = model.coefficients().groupby(["target", "term"], as_index=False).sum()
        right = textbook.judge(name, added_up)["exact_terms"]
        if own.equations is scheme.equations:
            right = len(model.parameters_) == len(textbook.SYSTEMS[name].constants)
        yield {"part": "missing", "method": method, "right": int(right), "cpu_seconds": seconds}


def _rival(name: str, seed: int) -> Rows:
    book, data = textbook.SYSTEMS[name], textbook.example(name, seed).data
    if not book.rival:
        return
    short = data.isel(sample=(data["experiment"] == data["experiment"][0]).values)
    errors = np.random.default_rng(seed).standard_normal(short["value"].shape)
    short = short.assign(value=short["value"] + 0.1 * short["value"].values.std(axis=0) * errors)
    for method, own in {
        "six experiments, 2% noise": data,
        "one experiment, 10% noise": short,
    }.items():
        texts = {"true": book.equations, "rival": book.rival}
        weight = compare({k: Fit(_fitted(text, own)[0].model_, own) for k, text in texts.items()})[
            "weight"
        ]
        yield {"part": "rival", "method": method, "right": int(weight["true"] > weight["rival"])}


def tables(rows: pd.DataFrame) -> Tables:
    makers = {
        "Reference fits": ("reference", _references),
        "Optima": ("optimum", _optima),
        "Intervals": ("optimum", _intervals),
        "Missing terms": ("missing", _shares),
        "Comparisons": ("rival", _shares),
        "Forecasts": ("forecast", _forecasts),
    }
    parts = dict(list(rows.groupby("part")))
    return {title: make(parts[part]) for title, (part, make) in makers.items() if part in parts}


def _references(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "constants": ("distance", "size"),
        "furthest, in standard errors": ("distance", "max"),
        "least ratio of standard errors": ("ratio", "min"),
        "greatest": ("ratio", "max"),
        "CPU s": ("cpu_seconds", "first"),
    }
    return rows.groupby("case", sort=False).agg(**columns).round(2)


def _optima(rows: pd.DataFrame) -> pd.DataFrame:
    best = rows.groupby(["case", "seed"])["loss"].transform("min")
    rows = rows.assign(right=rows["loss"] < best + _SAME)[rows["method"] != TRUTH]
    shared = rows["case"].isin(rows.loc[rows["method"] == TWENTY, "case"])
    groups = {"all": rows[rows["method"] == OURS], "four": rows[shared]}
    parts = {key: _shares(own, "at the best optimum") for key, own in groups.items() if len(own)}
    return pd.concat(parts, names=["systems"])


def _intervals(rows: pd.DataFrame) -> pd.DataFrame:
    covered, count = rows[["covered", "constants"]].sum()
    return pd.DataFrame(
        {"intervals": [int(count)], "that hold the truth": [f"{covered / count:.1%}"]}
    )


def _shares(rows: pd.DataFrame, title: str = "right") -> pd.DataFrame:
    groups = rows.groupby("method", sort=False)
    table = pd.DataFrame(
        {"fits": groups.size(), title: groups["right"].mean().map("{:.0%}".format)}
    )
    if rows["cpu_seconds"].notna().any():
        table["mean CPU s"], table["most"] = (
            groups["cpu_seconds"].agg(f).round(1) for f in ("mean", "max")
        )
    return table


def _forecasts(rows: pd.DataFrame) -> pd.DataFrame:
    columns = {"case": "data", "error": "forecast error, in sds", "cpu_seconds": "CPU s"}
    return rows[["case", "method", "error", "cpu_seconds"]].rename(columns=columns)
