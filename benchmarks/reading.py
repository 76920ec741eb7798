"""The CPU time to read a 50 MB CSV file, against `pandas.read_csv` on the same file.

pandas only parses. `read` also finds the layout, checks and sorts the samples and, for a long
table, turns it into a matrix.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kode_pipeline import read

TIMES = 50


def _wide(experiments: int, variables: int) -> pd.DataFrame:
    values = np.random.default_rng(0).lognormal(size=(experiments * TIMES, variables))
    table = pd.DataFrame(values, columns=[f"gene{number}" for number in range(variables)])
    table.insert(0, "time", np.tile(np.arange(TIMES) / 2, experiments))
    table.insert(0, "experiment", np.repeat([f"run{n}" for n in range(experiments)], TIMES))
    return table


def _tables(share: float) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """Each form's name, its table of `share` × 50 MB, and the options to save and parse it."""
    yield "wide", _wide(round(530 * share), 100), {}
    yield "wide, 4 decimals", _wide(round(1420 * share), 100).round(4), {}
    yield "wide, decimal commas", _wide(round(530 * share), 100), {"sep": ";", "decimal": ","}
    yield "long", _wide(round(272 * share), 100).melt(["experiment", "time"]), {}
    genes = _wide(3, round(17_700 * share)).set_index(["experiment", "time"]).T
    genes.columns = [f"{'abc'[at // TIMES]}_{hours}h" for at, (_, hours) in enumerate(genes)]
    yield "genes in rows", genes.rename_axis("gene").reset_index(), {}


def _cpu_seconds(job: Callable[[], object], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        job()
        seconds.append(time.process_time() - start)
    return min(seconds)


def run(quick: bool) -> pd.DataFrame:
    """A row for each form of file. A quick run uses 1 MB."""
    rows, repeats = [], 1 if quick else 3
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for form, table, options in _tables(0.02 if quick else 1):
            table.to_csv(path, index=False, **options)
            theirs = _cpu_seconds(partial(pd.read_csv, path, **options), repeats)
            ours = _cpu_seconds(partial(read, path), repeats)
            rows.append((form, path.stat().st_size / 1e6, theirs, ours, ours / theirs))
    return pd.DataFrame(rows, columns=["form", "MB", "pandas (s)", "read (s)", "ratio"]).round(2)


if __name__ == "__main__":
    print(run(quick=False).to_string(index=False))
