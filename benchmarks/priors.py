"""Published systems, with a prior that is right for four edges in five.

It gives 0.8 to a random half of the true edges, and to a quarter as many false ones. The half of
the systems that the calibration has not seen is fitted, or all with --thorough.
"""

from dataclasses import replace

import pandas as pd

from benchmarks import published
from benchmarks.harness import scores
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, cross

_SCORES = ["AUROC", "AUPR", "false discoveries", "power", "log loss"]


def measure(bench: Bench) -> pd.DataFrame:
    families = bench.pick(full=["published"], quick=published.QUICK)
    alone = cross(DEFAULT, families, 1, forecast=True)
    alone = alone if bench.quick or bench.thorough else alone[1::2]
    informed = [replace(each, label="with it", forecast=False, prior=0.8) for each in alone]
    return bench.run([replace(each, label="without it") for each in alone] + informed)


def tables(rows: pd.DataFrame) -> Tables:
    informed = rows["method"] == "with it"
    alone = rows[~informed].drop(columns="method")
    gain = scores.differences(
        rows[informed].assign(method="difference"), alone, ["method"], _SCORES
    )
    means = scores.table(rows, ["method"], _SCORES)
    return {f"Means over {informed.sum()} systems": pd.concat([means, gain]).rename_axis(["prior"])}
