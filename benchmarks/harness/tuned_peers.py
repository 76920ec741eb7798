"""The peers on one family, with PySINDy tuned there."""

from dataclasses import replace
from itertools import product
from math import comb

import pandas as pd

from benchmarks import cases
from benchmarks.baselines.arrays import series, share_an_even_grid
from benchmarks.harness.bench import Bench
from benchmarks.harness.trials import Method, Trial, cross

_WINDOWS = {"plain": (2, 5), "weak": (3, 5)}
# A heavier ridge shrinks the coefficients, so it goes with a lower threshold.
_RIDGES_AND_THRESHOLDS = ((0.001, 0.1), (0.03, 0.02), (0.3, 0.005))
_MOST_TO_TUNE_ON, _STRIDE = 30, 7
TRIVIAL = {
    "holding the start": Method({"hold": True}, "trivial"),
    "the training mean": Method({"hold": False}, "trivial"),
}


def measure(bench: Bench, family: str, seeds: int, trees: int, models: int) -> pd.DataFrame:
    """The rows of every peer, in its best settings. The ensemble bags the best plain ranker."""
    data = {case: cases.load(case).data for case, _ in cases.members(family, 1)}

    def affordable(trial: Trial) -> Trial:
        """A library with more terms than the data have rows ranks at chance, so it is linear."""
        sizes, arguments = data[trial.case].sizes, trial.method.arguments
        terms = comb(sizes["variable"] + sizes["input"] + 2, 2)
        if "degree" not in arguments or terms < sizes["sample"]:
            return trial
        return replace(trial, method=Method({**arguments, "degree": 1}, "sindy"))

    def run(label: str, methods: dict[str, Method], among: list[str] | None = None) -> pd.DataFrame:
        trials = cross(methods, among or [family], seeds, forecast=True)
        rows = bench.run(list(map(affordable, trials)))
        return rows.assign(setting=rows["method"], method=label)

    def tuned(label: str, grid: dict[str, Method]) -> pd.DataFrame:
        tried = run(label, grid, list(data)[:: _STRIDE if len(data) > _MOST_TO_TUNE_ON else 1])
        best = [
            best_ranking(tried),
            *([best_forecasts(tried)] if "forecast_error" in tried else []),
        ]
        return run(label, {setting: grid[setting] for setting in pd.concat(best)["setting"]})

    grid = _grid("plain", bench.quick)
    found = [tuned("PySINDy, plain", grid)]
    if all(share_an_even_grid(series(each)[0]) for each in data.values()):
        found.append(tuned("PySINDy, weak form", _grid("weak", bench.quick)))
    best = best_ranking(found[0])["setting"].iloc[0]
    bagged = Method({**grid[best].arguments, "form": "ensemble", "models": models}, "sindy")
    found.append(run("PySINDy, ensemble", {f"{best}, {models} models": bagged}))
    found.append(run("forest", {f"{trees} trees": Method({"trees": trees}, "forest")}))
    if "forecast_error" in found[0]:
        found += [run(label, {"": method}) for label, method in TRIVIAL.items()]
    return pd.concat(found)


def best_ranking(rows: pd.DataFrame) -> pd.DataFrame:
    """For each family and method, the rows of the setting with the highest AUROC plus AUPR."""
    return _best(rows, -rows["auroc"] - rows["aupr"])


def best_forecasts(rows: pd.DataFrame) -> pd.DataFrame:
    """For each family and method, the rows of the setting with the least mean forecast error."""
    return _best(rows, rows["forecast_error"])


def _best(rows: pd.DataFrame, loss: pd.Series) -> pd.DataFrame:
    known = rows.assign(loss=loss.to_numpy()).dropna(subset="loss")
    return pd.concat(
        tried[tried["setting"] == tried.groupby("setting")["loss"].mean().idxmin()]
        for _, of_family in known.groupby("family", sort=False)
        for _, tried in of_family.groupby("method", sort=False)
    )


def _grid(form: str, quick: bool) -> dict[str, Method]:
    grid = {}
    for degree, window, (ridge, threshold) in product(
        (1, 2), _WINDOWS[form], _RIDGES_AND_THRESHOLDS
    ):
        setting = {"degree": degree, "window": window, "ridge": ridge, "threshold": threshold}
        label = ", ".join(f"{name} {value}" for name, value in setting.items())
        grid[label] = Method({"form": form, **setting}, "sindy")
    return dict(list(grid.items())[-2:]) if quick else grid
