"""The default fit against PySINDy, a forest and two trivial forecasts, on the same data.

PySINDy is tuned with the truth in hand, which favours it: each form shows the best of its settings
on that family, once for ranking and once for forecasts. On the published systems, every seventh
serves for that. The forest is our rendering of dynGENIE3, with 100 trees, or the published 1,000
if `--thorough` is given.
"""

from collections.abc import Sequence

import pandas as pd

from benchmarks import measured, published, suites
from benchmarks.harness import card, scores, tuned_peers
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, cross

_FAMILIES = [
    *suites.NAMES,
    *("dream3-10", "dream4-10", "dream4-10-inputs"),
    *("enzyme", "lotka-volterra"),
]
_SEEDS = 3


def measure(bench: Bench) -> pd.DataFrame:
    families = bench.pick(full=_FAMILIES, quick=[published.QUICK[0], measured.QUICK[0]])
    trees, models = bench.pick(full=(100, 20), quick=(5, 3), thorough=(1000, 20))
    return beside_ours(bench, families, trees, models)


def beside_ours(bench: Bench, families: Sequence[str], trees: int, models: int) -> pd.DataFrame:
    """The rows of the default fit and of every peer."""
    seeds, found = bench.seeds(_SEEDS), []
    for family in families:
        # As in the scorecard, so that the same trials serve both.
        ours = cross(DEFAULT, [family], seeds, forecast=not family.startswith("dream"))
        found.append(bench.run(ours).assign(setting=""))
        found.append(tuned_peers.measure(bench, family, seeds, trees, models))
    return pd.concat(found, ignore_index=True)


def tables(rows: pd.DataFrame) -> Tables:
    ranking = tuned_peers.best_ranking(rows)
    found = {
        "AUROC / AUPR": _side_by_side(ranking, ["AUROC", "AUPR"]),
        "CPU seconds of one fit, without the tuning": _side_by_side(ranking, ["CPU s"]),
    }
    if "forecast_error" in rows:
        forecasts = tuned_peers.best_forecasts(rows)
        found["Forecast error, mean / median"] = _side_by_side(forecasts, card.FORECAST[:2])
        with_equations = forecasts[~forecasts["method"].isin(list(tuned_peers.TRIVIAL))]
        public = with_equations[with_equations["family"].isin(suites.NAMES)]
        found["Forecasts that diverge / sets on which both trivial forecasts are beaten"] = (
            _side_by_side(public, card.FORECAST[2:4])
        )
    return found


def _side_by_side(rows: pd.DataFrame, titles: Sequence[str]) -> pd.DataFrame:
    cells = scores.table(rows, ["family", "method"], titles).agg(" / ".join, axis=1)
    return cells.unstack().loc[rows["family"].unique(), rows["method"].unique()]
