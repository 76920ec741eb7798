"""The paper's estimator, and its comparisons of KODE with the additive and the linear model.

The prediction error is the distance from the true state just after the last sample, when the
equations start from the true state two time units earlier. Each noise level has seeds of its own.
"""

from dataclasses import replace

import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.printed import DREAM3_AUROC
from benchmarks.harness.tables import CPU, RANKING, SELECTION, Tables, mean_and_error, summary
from benchmarks.harness.trials import DEFAULT, Trial, cross, kode
from kode_pipeline.plugins import registry

_KODE = {"KODE": kode(preset="paper")}
_MODELS = _KODE | {name: kode(preset=name) for name in ("additive", "linear")}
_NO_DRIFT = {"KODE, drift 0": kode({"estimate.solver_options": {"drift": 0}}, preset="paper")}
_LITERAL = {"literal": kode({"estimate.solver_options": {"literal": True}}, preset="paper")}
# A case, the step between its ten noise levels, and the seeds at each.
_SWEEPS = [("enzyme-paper", 0.01, 5), ("enzyme", 0.01, 4), ("lotka-volterra", 1, 1)]
_MEASURES = {"prediction_error": "prediction error"} | SELECTION
_LARGE = "dream3-100/Ecoli1"


def measure(bench: Bench) -> pd.DataFrame:
    by_invariance = {"KODE-CKX": _KODE["KODE"]}
    by_invariance["CausalKinetiX"] = kode({"invariance.candidates": "all"}, preset="linear")
    by_invariance = {name: replace(fit, by_invariance=True) for name, fit in by_invariance.items()}
    parts = {
        "selection": _selection(bench),
        "noise": [
            Trial(label, method, case, seed, {"noise": round(step * level, 2)}, predict=True)
            for case, step, seeds in bench.pick(full=_SWEEPS, quick=_SWEEPS[:1])
            for level in bench.pick(full=range(1, 11), quick=[1])
            for seed in range(level * bench.seeds(seeds), (level + 1) * bench.seeds(seeds))
            for label, method in _MODELS.items()
        ],
        "dream": cross(
            _MODELS, bench.pick(full=["dream3-10", "dream3-100"], quick=["dream3-10/Ecoli1"]), 1
        ),
        "cost": cross(DEFAULT | _KODE, [bench.pick(full=_LARGE, quick="enzyme-paper")], 1),
        "invariance": cross(by_invariance, [bench.pick(full=_LARGE, quick="enzyme-paper")], 1),
    }
    return pd.concat(bench.run(trials).assign(part=name) for name, trials in parts.items())


def _selection(bench: Bench) -> list[Trial]:
    if bench.quick:
        return cross(_KODE, ["enzyme-paper"], 1)
    solvers = {each.name for each in registry.installed()} & {"adaptive-lasso", "mcp"}
    penalties = {name: kode(preset="paper", solver=name) for name in sorted(solvers)}
    return [
        *cross(_KODE, ["enzyme"], bench.seeds(40)),
        *cross(_KODE, ["lotka-volterra"], bench.seeds(20)),
        *cross(_KODE | _NO_DRIFT, ["dream3-10"], 1),
        *cross(_KODE | penalties, ["independent"], bench.seeds(5)),
        *cross(_LITERAL, ["independent"], bench.seeds(1)),
    ]


def tables(rows: pd.DataFrame) -> Tables:
    parts = dict(list(rows.groupby("part")))
    selection = {"auroc": "AUROC"} | SELECTION | {"selected_share": "share selected"}
    return {
        "Selection": summary(parts["selection"], ["family", "method"], selection),
        "Cost": summary(parts["cost"], ["case", "method"], CPU),
        "Noise levels": _by_noise(parts["noise"]),
        "Differences": _differences(parts["noise"]),
        "DREAM3": _beside_printed(parts["dream"]),
        "Invariance": summary(parts["invariance"], ["method"], RANKING | SELECTION | CPU),
    }


def _by_noise(rows: pd.DataFrame) -> pd.DataFrame:
    """A cell has the means of the three measures."""
    means = rows.groupby(["case", "noise", "method"], sort=False)[list(_MEASURES)].mean()
    cells = means.apply(lambda row: " / ".join(f"{value:.2f}" for value in row), axis=1)
    return cells.unstack(sort=False)


def _differences(rows: pd.DataFrame) -> pd.DataFrame:
    """KODE less each other model, paired, over all noise levels."""
    each = {
        name: part.set_index(["case", "seed"])[list(_MEASURES)]
        for name, part in rows.groupby("method")
    }
    gaps = pd.concat({name: each["KODE"] - each[name] for name in ("additive", "linear")})
    gaps = gaps.rename_axis(["KODE less", "case", "seed"]).rename(columns=_MEASURES)
    return gaps.groupby(["case", "KODE less"]).agg(mean_and_error)


def _beside_printed(rows: pd.DataFrame) -> pd.DataFrame:
    ours = rows.pivot(index="case", columns="method", values="auroc")[list(_MODELS)]
    table = ours.join(DREAM3_AUROC.add_prefix("printed "))
    means = table.groupby(lambda case: f"{case.partition('/')[0]}, mean").mean()
    return pd.concat([table, means]).map("{:.3f}".format).rename_axis("network")
