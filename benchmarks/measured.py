"""Real measurements with a known network, experiments to forecast, or both."""

import pandas as pd

from benchmarks.harness import card, scores
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, Trial, cross

QUICK = ["measured/soil-245t", "measured/veilleux-1976-a"]
_OF_A_SET = [*card.NETWORK[:4], *card.MUTUAL, "mean error", "worst against trivial", "coverage"]


def trials(bench: Bench) -> list[Trial]:
    families = bench.pick(full=["measured"], quick=QUICK)
    return bench.thinned(cross(DEFAULT, families, 1, forecast=True))


def measure(bench: Bench) -> pd.DataFrame:
    return bench.run(trials(bench))


def tables(rows: pd.DataFrame) -> Tables:
    named = rows.assign(set=rows["case"].str.removeprefix("measured/"))
    each = scores.table(named, ["set"], _OF_A_SET)
    return card.tables(rows) | {"Each set": each.rename(columns=lambda x: x.removeprefix("worst "))}
