"""The built-in systems that the scorecard leaves out; the gene networks have 30 genes."""

import pandas as pd

from benchmarks.harness import card
from benchmarks.harness.bench import Bench
from benchmarks.harness.trials import DEFAULT, cross

FAMILIES = ["lorenz96", "reactions", "genes", "genes-hubs"]

tables = card.tables


def measure(bench: Bench) -> pd.DataFrame:
    families = bench.pick(full=FAMILIES, quick=["enzyme"])
    return bench.run(cross(DEFAULT, families, bench.seeds(5), forecast=True))
