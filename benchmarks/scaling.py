"""Time and memory of the default fit as one dimension of a gene network grows tenfold, twice.

Each fit runs alone in a new process. The peak includes the interpreter and the libraries.
"""

import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import Trial, kode

_BASE = {"size": 10, "experiments": 10, "times": 21}
_HEADINGS = {
    "size": "variables",
    "experiments": "experiments",
    "times": "times",
    "cpu_seconds": "CPU s",
    "peak_mb": "peak MB",
    "auroc": "AUROC",
    "aupr": "AUPR",
}


def measure(bench: Bench) -> pd.DataFrame:
    grown = [{name: factor * value} for name, value in _BASE.items() for factor in (10, 100)]
    changes = [{}, *bench.pick(full=grown, quick=[])]
    return bench.run(
        [Trial("default", kode(), "genes", options=_BASE | each, alone=True) for each in changes]
    )


def tables(rows: pd.DataFrame) -> Tables:
    return {"": rows[list(_HEADINGS)].rename(columns=_HEADINGS)}
