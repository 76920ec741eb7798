"""The form that the paper's two simulation studies share: each method at each level of noise."""

from collections.abc import Iterable, Mapping

import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import SELECTION, Tables, spread
from benchmarks.harness.trials import Method, cross

MEASURES = {"prediction_error": "prediction error"} | SELECTION


def sweep(
    bench: Bench, methods: Mapping[str, Method], case: str, levels: Iterable[float], seeds: int
) -> pd.DataFrame:
    """Fit and predict. One seed has the same trajectories at every level."""
    trials = [
        trial
        for noise in levels
        for trial in cross(methods, [case], seeds, options={"noise": noise}, predict=True)
    ]
    return bench.run(trials)


def tables(rows: pd.DataFrame) -> Tables:
    """A table for each case and measure, with the levels down and the methods across."""
    return {
        f"{case}: {title} (n = {of_case['seed'].nunique()})": spread(
            of_case, "noise", "method", measure
        )
        for case, of_case in rows.groupby("case", sort=False)
        for measure, title in MEASURES.items()
    }
