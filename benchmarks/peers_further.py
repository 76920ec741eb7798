"""The study `peers` on the networks of 100 genes and on the other built-in systems.

With 100 genes the forest has 40 trees, and the ensemble 10 models.
"""

import pandas as pd

from benchmarks import cases, peers, systems
from benchmarks.harness.bench import Bench

tables = peers.tables


def measure(bench: Bench) -> pd.DataFrame:
    if bench.quick:
        return peers.beside_ours(bench, ["enzyme"], trees=5, models=3)
    large = [family for family in cases.PUBLIC if "-100" in family]
    few_trees, trees = (1000, 1000) if bench.thorough else (40, 100)
    return pd.concat(
        [
            peers.beside_ours(bench, large, few_trees, models=10),
            peers.beside_ours(bench, systems.FAMILIES, trees, models=20),
        ]
    )
