"""The paper's enzyme study: on its single trajectory from 0, and on five random experiments.

The prediction error is the root mean square distance from the true state at t = 2, when the learned
equations are solved from the true start. The known-form fit is an adaptive lasso on the true terms.
The paper shows this study only in charts, where KODE beats the others on all three measures.
"""

import pandas as pd

from benchmarks.harness import noise_levels
from benchmarks.harness.bench import Bench
from benchmarks.harness.trials import PRESETS, known_form

# The absolute values keep noise from carrying a state onto a pole.
_TERMS = ["x", "x / (0.1 + abs(x))", "(1 - x) / (0.1 + abs(1 - x))"]
METHODS = PRESETS | known_form(_TERMS)

tables = noise_levels.tables


def measure(bench: Bench) -> pd.DataFrame:
    levels = bench.pick(
        full=[0.01, 0.02, 0.05, 0.1], quick=[0.05], thorough=[step / 100 for step in range(1, 11)]
    )
    return pd.concat(
        noise_levels.sweep(bench, METHODS, case, levels, bench.seeds(20))
        for case in bench.pick(full=["enzyme-paper", "enzyme"], quick=["enzyme-paper"])
    )
