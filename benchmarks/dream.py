"""The DREAM3 and DREAM4 gene networks, with the paper's printed figures beside ours.

Our DREAM3 files are the challenge's, with noise of sd about 0.045. The paper simulated its own,
with 0.025. The known-form fit is an adaptive lasso on linear terms and their products. In DREAM4
with inputs, each series has a 0/1 input that is on while t < 500; only gene pairs are scored.
With 100 genes, only `default` and `additive` go beyond E. coli 1, unless `--thorough` is given.
"""

from itertools import product

import pandas as pd

from benchmarks import cases
from benchmarks.harness.bench import Bench
from benchmarks.harness.printed import DREAM3_AUROC
from benchmarks.harness.tables import CPU, RANKING, SELECTION, Tables, summary
from benchmarks.harness.trials import DEFAULT, PRESETS, cross, known_form

METHODS = PRESETS | known_form(["x"])
_SLOW = ("paper", "linear", "known form")


def measure(bench: Bench) -> pd.DataFrame:
    dream3 = bench.pick(full=["dream3-10", "dream3-100"], quick=["dream3-10/Ecoli1"])
    dream4 = bench.pick(
        full=[family for family in cases.PUBLIC if family.startswith("dream4")],
        quick=["dream4-10-inputs/1"],
    )
    trials = cross(bench.pick(full=METHODS, quick=DEFAULT), dream3, 1) + cross(DEFAULT, dream4, 1)
    further = cases.PUBLIC["dream3-100"][1:]
    left_out = [] if bench.thorough else list(product(_SLOW, further))
    return bench.run([trial for trial in trials if (trial.label, trial.case) not in left_out])


def tables(rows: pd.DataFrame) -> Tables:
    dream3 = rows[rows["case"].isin(DREAM3_AUROC.index)]
    ours = dream3.pivot(index="case", columns="method", values="auroc")[dream3["method"].unique()]
    side_by_side = DREAM3_AUROC.add_prefix("printed ").join(ours, how="inner")
    side_by_side = side_by_side.map("{:.3f}".format, na_action="ignore")
    return {
        "Means over networks": summary(rows, ["family", "method"], RANKING | SELECTION | CPU),
        "AUROC on each DREAM3 network": side_by_side.rename_axis("network"),
    }
