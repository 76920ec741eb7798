"""The study `peers` on the networks of 100 genes, where the forest has 40 trees."""

import pandas as pd

from benchmarks import cases, peers
from benchmarks.harness.bench import Bench

tables = peers.tables


def measure(bench: Bench) -> pd.DataFrame:
    large = [family for family in cases.PUBLIC if "-100" in family]
    families = bench.pick(full=large, quick=["dream3-10/Ecoli1"])
    trees = bench.pick(full=40, quick=5, thorough=1000)
    return peers.beside_ours(bench, families, trees, models=10)
