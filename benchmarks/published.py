"""One hundred ODE models that other people published, simulated as small, noisy experiments."""

import pandas as pd

from benchmarks.harness import card
from benchmarks.harness.bench import Bench
from benchmarks.harness.trials import DEFAULT, cross

QUICK = ["published/biomd0012"]

tables = card.tables


def measure(bench: Bench) -> pd.DataFrame:
    return bench.run(cross(DEFAULT, bench.pick(full=["published"], quick=QUICK), 1, forecast=True))
