"""PySINDy and the forest on the clean families, with three seeds of each built-in system.

They are tuned as in the study `peers`. The forest has 100 trees and the ensemble 20 models, or
40 and 10 with 100 genes.
"""

import pandas as pd

from benchmarks import cases, peers, systems
from benchmarks.harness import tuned_peers
from benchmarks.harness.bench import Bench

_FAMILIES = ["published", *cases.PUBLIC, "enzyme", "lotka-volterra", *systems.FAMILIES]

tables = peers.tables


def measure(bench: Bench) -> pd.DataFrame:
    found = []
    for family in bench.pick(full=_FAMILIES, quick=["enzyme"]):
        usual = (40, 10) if "-100" in family else (100, 20)
        trees, models = bench.pick(full=usual, quick=(5, 3), thorough=(1000, 20))
        found.append(tuned_peers.measure(bench, family, bench.seeds(3), trees, models, clean=True))
    return pd.concat(found, ignore_index=True)
