"""The tables of the scorecard, for any of its families."""

import pandas as pd

from benchmarks.harness import scores
from benchmarks.harness.measures import BINS
from benchmarks.harness.tables import Tables

NETWORK = ["AUROC", "AUPR", "false discoveries", "power", "sure", "true edges over 0.9", "log loss"]
MUTUAL = ["edges found", "with the right sign"]
FORECAST = ["mean error", "median error", "diverged", "beats both trivial", "worst against trivial"]
BAND = [
    "mean error of the median",
    "median error of the median",
    "median beats both trivial",
    "coverage",
    "width",
]
VERDICTS = ["poor", "poor flagged", "good", "good flagged"]


def tables(rows: pd.DataFrame) -> Tables:
    """The networks, the forecasts and the probabilities' reliability, for each family."""
    measured = rows[rows["family"] == "measured"]
    found = {
        "Networks": scores.table(rows, ["family"], ["cases", *NETWORK, "CPU s", "failed"]),
        "Sets of two variables that act on each other": scores.table(measured, ["family"], MUTUAL),
        "Forecasts by `simulate`": scores.table(rows, ["family"], FORECAST),
        "The medians and 90% bands of `forecast`": scores.table(rows, ["family"], BAND),
        "Reliability": reliability(rows),
    }
    return {caption: table for caption, table in found.items() if not table.empty}


def reliability(rows: pd.DataFrame) -> pd.DataFrame:
    """For each family and bin of probability, the share of its pooled pairs that are edges."""
    if f"pairs {BINS[0]}" not in rows:
        return pd.DataFrame()
    counts = rows.groupby("family", sort=False).sum(numeric_only=True)
    table = pd.DataFrame(
        {name: map(_share, counts[f"true {name}"], counts[f"pairs {name}"]) for name in BINS},
        index=counts.index,
    )
    total = counts.sum()
    table.loc["mean stated probability"] = [
        f"{total[f'expected {name}'] / pairs:.3f}" if (pairs := total[f"pairs {name}"]) else ""
        for name in BINS
    ]
    return table


def _share(true: float, pairs: float) -> str:
    return f"{true / pairs:.2f} ({pairs:,.0f})" if pairs else ""
