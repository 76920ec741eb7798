"""The paper's Lotka-Volterra study, simulated with an accurate integrator in place of Euler's.

The prediction error is the root mean square distance from the true state at t = 100.5, when the
learned equations are solved from the true state at t = 98.5. The paper's KODE uses the linear
kernel here, so `linear` is its counterpart. The paper shows this study only in charts, where KODE
beats the additive model on all three measures.
"""

import pandas as pd

from benchmarks.harness import noise_levels
from benchmarks.harness.bench import Bench
from benchmarks.harness.trials import PRESETS, known_form

METHODS = PRESETS | known_form(["x"])

tables = noise_levels.tables


def measure(bench: Bench) -> pd.DataFrame:
    methods = bench.pick(full=METHODS, quick=known_form(["x"]))
    levels = bench.pick(full=[1, 2, 5, 10], quick=[1], thorough=list(range(1, 11)))
    return noise_levels.sweep(bench, methods, "lotka-volterra", levels, bench.seeds(5))
