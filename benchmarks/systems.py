"""Every built-in system at its default size and noise; the gene networks have 30 genes."""

import pandas as pd

from benchmarks import cases
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import CPU, RANKING, SELECTION, Tables, summary
from benchmarks.harness.trials import DEFAULT, PRESETS, cross

SEEDS = 20


def measure(bench: Bench) -> pd.DataFrame:
    families = bench.pick(full=[*cases.NETWORKS, "independent"], quick=["enzyme"])
    ours = cross(DEFAULT, families, bench.seeds(SEEDS))
    papers = cross({"paper": PRESETS["paper"]}, families, bench.seeds(2))
    return bench.run(sorted(ours + papers, key=lambda trial: families.index(trial.case)))


def tables(rows: pd.DataFrame) -> Tables:
    measures = RANKING | SELECTION | {"selected_share": "share of pairs selected"} | CPU
    return {"": summary(rows, ["family", "method"], measures)}
