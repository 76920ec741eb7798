"""Time and memory of the default fit as one dimension of a gene network grows tenfold.

Each fit runs alone in a new process. The peak includes the interpreter and the libraries. More
times make a series longer, so that the genes spend most of it at rest.
"""

import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import Trial, kode

_BASE = {"size": 20, "experiments": 10, "times": 21}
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
    if bench.quick:
        return bench.run([Trial("default", kode(), "genes", options=_BASE | {"size": 3})])
    factors = [10, 100] if bench.thorough else [10]
    changes = [{}, *({name: each * base} for name, base in _BASE.items() for each in factors)]
    return bench.run(
        [Trial("default", kode(), "genes", options=_BASE | each, alone=True) for each in changes]
    )


def tables(rows: pd.DataFrame) -> Tables:
    return {"": rows[list(_HEADINGS)].rename(columns=_HEADINGS)}
