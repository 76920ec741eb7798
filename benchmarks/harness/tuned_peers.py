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
LOTKA_VOLTERRA = "Lotka-Volterra"
_PENALTIES = {f"ridge {x}": Method({"ridge": x}, "lotka_volterra") for x in (1, 10, 100, 1000)}


def measure(
    bench: Bench, family: str, seeds: int, trees: int, models: int, clean: bool = False
) -> pd.DataFrame:
    """The rows of every peer, in its best settings. The ensemble bags the best plain ranker.

    A `clean` family gets PySINDy's weak form too, and any other the Lotka-Volterra model.
    """
    data = {x: cases.as_written(x, cases.load(x).data) for x, _ in cases.members(family, 1)}

    def affordable(trial: Trial) -> Trial:
        """A library with more terms than the data have rows ranks at chance, so it is linear."""
        sizes, arguments = data[trial.case].sizes, trial.method.arguments
        terms = comb(sizes["variable"] + sizes["input"] + 2, 2)
        if "degree" not in arguments or terms < sizes["sample"]:
            return trial
        return replace(trial, method=Method({**arguments, "degree": 1}, "sindy"))

    def run(label: str, methods: dict[str, Method], among: list[str] | None = None) -> pd.DataFrame:
        trials = cross(methods, among or [family], seeds, forecast=True)
        rows = bench.run(list(map(affordable, trials if among else bench.thinned(trials))))
        return rows.assign(setting=rows["method"], method=label)

    def best(grid: dict[str, Method]) -> dict[str, Method]:
        """The best setting for ranking, and then that for forecasts if it is another."""
        few = family == "measured" or len(data) <= _MOST_TO_TUNE_ON
        tried = run("", grid, list(data)[:: 1 if few else _STRIDE])
        chosen = pd.concat([best_ranking(tried), best_forecasts(tried)])
        return {setting: grid[setting] for setting in chosen["setting"]}

    plain = best(_grid("plain", bench.quick))
    setting, ranker = next(iter(plain.items()))
    bagged = Method({**ranker.arguments, "form": "ensemble", "models": models}, "sindy")
    found = [run("PySINDy, plain", plain)]
    if clean and all(share_an_even_grid(series(each)[0]) for each in data.values()):
        found.append(run("PySINDy, weak form", best(_grid("weak", bench.quick))))
    found.append(run("PySINDy, ensemble", {f"{setting}, {models} models": bagged}))
    found.append(run("forest", {f"{trees} trees": Method({"trees": trees}, "forest")}))
    if not clean:
        found.append(run(LOTKA_VOLTERRA, best(_PENALTIES)))
    if "forecast_error" in found[0]:
        found += [run(label, {"": method}) for label, method in TRIVIAL.items()]
    return pd.concat(found)


def lotka_volterra(bench: Bench, case: str) -> pd.DataFrame:
    """The rows of that model on one case, with each penalty."""
    rows = bench.run(cross(_PENALTIES, [case], 1, forecast=True))
    return rows.assign(setting=rows["method"], method=LOTKA_VOLTERRA)


def best_ranking(rows: pd.DataFrame) -> pd.DataFrame:
    """For each family and method, the rows of the setting with the highest AUROC plus AUPR."""
    return _best(rows, -rows["auroc"] - rows["aupr"])


def best_forecasts(rows: pd.DataFrame) -> pd.DataFrame:
    """For each family and method, the rows of the setting with the least mean forecast error."""
    return _best(rows, rows.reindex(columns=["forecast_error"])["forecast_error"])


def _best(rows: pd.DataFrame, loss: pd.Series) -> pd.DataFrame:
    known = rows.assign(loss=loss.to_numpy()).dropna(subset="loss")
    if known.empty:
        return known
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
