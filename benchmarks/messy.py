"""The published systems as a laboratory would record them, with one flaw at a time."""

import pandas as pd

from benchmarks import suites
from benchmarks.harness import card
from benchmarks.harness.bench import Bench
from benchmarks.harness.trials import DEFAULT, Trial, cross

QUICK = ["messy/limit/biomd0010"]

tables = card.tables


def trials(bench: Bench) -> list[Trial]:
    families = bench.pick(full=suites.MESSY, quick=QUICK)
    return bench.thinned(cross(DEFAULT, families, 1, forecast=True))


def measure(bench: Bench) -> pd.DataFrame:
    return bench.run(trials(bench))
