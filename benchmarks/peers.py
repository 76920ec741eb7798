"""The default fit against PySINDy and a forest, on the same data, inputs included.

PySINDy is tuned with the truth in hand, which favours it: each form shows the best of its settings
on that family, by AUROC plus AUPR. The ensemble bags the best plain setting. The forest is our
rendering of dynGENIE3, with fewer trees than the published 1,000 unless `--thorough` is given.
"""

from itertools import product
from math import comb

import pandas as pd

from benchmarks import cases
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import CPU, RANKING, Tables, summary
from benchmarks.harness.trials import DEFAULT, Method, cross

FAMILIES = [*cases.PUBLIC, *cases.NETWORKS]
_WINDOWS = {"plain": (2, 5), "weak": (3, 5)}
# A heavier ridge shrinks the coefficients, so it goes with a lower threshold.
_RIDGES_AND_THRESHOLDS = ((0.001, 0.1), (0.03, 0.02), (0.3, 0.005))


def measure(bench: Bench) -> pd.DataFrame:
    families = bench.pick(full=FAMILIES, quick=["dream3-10/Ecoli1"])
    ours = bench.run(cross(DEFAULT, families, bench.seeds(3))).assign(setting="")
    return pd.concat([ours, *(measure_peers(bench, family) for family in families)])


def measure_peers(bench: Bench, family: str) -> pd.DataFrame:
    """The rows of every setting of every peer on one family."""
    sizes = cases.load(*cases.members(family, 1)[0]).data.sizes
    large = sizes["variable"] >= 100

    def run(label: str, methods: dict[str, Method]) -> pd.DataFrame:
        rows = bench.run(cross(methods, [family], bench.seeds(3)))
        return rows.assign(setting=rows["method"], method=label)

    # A library with more terms than the data have rows ranks at chance: see the speed study.
    quadratic_fits = comb(sizes["variable"] + sizes["input"] + 2, 2) < sizes["sample"]
    degrees = (1, 2) if quadratic_fits and not bench.quick else (1,)
    plain_grid = _grid("plain", degrees)
    plain = run("PySINDy, plain", plain_grid)
    weak = run("PySINDy, weak form", _grid("weak", degrees))

    best = _best_setting(plain)
    models = 10 if large else 20
    bagged = Method({**plain_grid[best].arguments, "form": "ensemble", "models": models}, "sindy")
    ensemble = run("PySINDy, ensemble", {f"{best}, {models} models": bagged})
    trees = bench.pick(full=40 if large else 100, quick=10, thorough=1000)
    forest = run("forest", {f"{trees} trees": Method({"trees": trees}, "forest")})
    return pd.concat([plain, weak, ensemble, forest])


def tables(rows: pd.DataFrame) -> Tables:
    best = pd.concat(
        tried[tried["setting"] == _best_setting(tried)]
        for _, of_family in rows.groupby("family", sort=False)
        for _, tried in of_family.groupby("method", sort=False)
    )
    caption = "CPU seconds are those of one fit, without the tuning."
    return {caption: summary(best, ["family", "method", "setting"], RANKING | CPU)}


def _grid(form: str, degrees: tuple[int, ...]) -> dict[str, Method]:
    grid = {}
    for degree, window, (ridge, threshold) in product(
        degrees, _WINDOWS[form], _RIDGES_AND_THRESHOLDS
    ):
        setting = {"degree": degree, "window": window, "ridge": ridge, "threshold": threshold}
        label = ", ".join(f"{name} {value}" for name, value in setting.items())
        grid[label] = Method({"form": form, **setting}, "sindy")
    return grid


def _best_setting(rows: pd.DataFrame) -> str:
    return rows.groupby("setting")[["auroc", "aupr"]].mean().sum(axis=1).idxmax()
