"""One hundred ODE models that other people published, simulated as small, noisy experiments."""

import pandas as pd

from benchmarks.harness import card
from benchmarks.harness.bench import Bench
from benchmarks.harness.trials import DEFAULT, Trial, cross

QUICK = ["published/biomd0012"]

tables = card.tables


def trials(bench: Bench) -> list[Trial]:
    families = bench.pick(full=["published"], quick=QUICK)
    return bench.thinned(cross(DEFAULT, families, 1, forecast=True))


def measure(bench: Bench) -> pd.DataFrame:
    return bench.run(trials(bench))
