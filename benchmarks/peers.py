"""The default fit against its peers on measured and messy data.

PySINDy and the Lotka-Volterra model are tuned with the truth in hand, which favours them: each
shows the best of its settings on that family, once for ranking and once for forecasts. On a messy
family, every seventh system serves for that. The forest is our rendering of dynGENIE3, with 30
trees, or the published 1,000 if `--thorough` is given.
"""

from collections.abc import Sequence

import pandas as pd

from benchmarks import measured, messy, suites
from benchmarks.harness import card, scores, tuned_peers
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables

_COMMUNITIES = ["measured/synthetic-gut", "measured/gut-antibiotic"]


def measure(bench: Bench) -> pd.DataFrame:
    families = bench.pick(full=["measured", *suites.MESSY], quick=measured.QUICK[:1])
    trees, models = bench.pick(full=(30, 10), quick=(5, 3), thorough=(1000, 20))
    ours = bench.run(measured.trials(bench) + messy.trials(bench)).assign(setting="")
    peers = [tuned_peers.measure(bench, family, 1, trees, models) for family in families]
    rows = pd.concat([ours, *peers], ignore_index=True)
    # On a community, the Lotka-Volterra model also gets the penalty that suits it alone.
    alone = [tuned_peers.lotka_volterra(bench, x) for x in bench.pick(full=_COMMUNITIES, quick=[])]
    others = rows[rows["case"].isin(_COMMUNITIES) & (rows["method"] != tuned_peers.LOTKA_VOLTERRA)]
    each = pd.concat([others, *alone])
    return pd.concat([rows, each.assign(family=each["case"])], ignore_index=True)


def tables(rows: pd.DataFrame) -> Tables:
    ranking, forecasts = tuned_peers.best_ranking(rows), tuned_peers.best_forecasts(rows)
    return {
        "AUROC / AUPR": _side_by_side(ranking, ["AUROC", "AUPR"]),
        "Forecast error, mean / median": _side_by_side(forecasts, card.FORECAST[:2]),
        "CPU seconds of one fit, without the tuning": _side_by_side(ranking, ["CPU s"]),
    }


def _side_by_side(rows: pd.DataFrame, titles: Sequence[str]) -> pd.DataFrame:
    if rows.empty:
        return rows
    cells = scores.table(rows, ["family", "method"], titles).agg(" / ".join, axis=1)
    return cells.unstack().loc[rows["family"].unique(), rows["method"].unique()]
