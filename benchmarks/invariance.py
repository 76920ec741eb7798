"""KODE-CKX against its linear case, CausalKinetiX, on the 100-gene E. coli 1 network of DREAM3.

Edges are ranked by invariance across the 46 experiments. False discoveries and power are those of
each target's most invariant support. The paper shows this study only in charts, where KODE-CKX has
fewer false discoveries and the higher AUROC.
"""

from dataclasses import replace

import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import CPU, RANKING, SELECTION, Tables, summary
from benchmarks.harness.trials import cross, kode

_FITS = {
    "KODE-CKX": kode(),
    "KODE-CKX, all small supports": kode({"invariance.candidates": "all"}),
    "linear, all small supports": kode({"invariance.candidates": "all"}, kernel="linear"),
}


def measure(bench: Bench) -> pd.DataFrame:
    methods = {label: replace(fit, by_invariance=True) for label, fit in _FITS.items()}
    return bench.run(cross(methods, [bench.pick(full="dream3-100/Ecoli1", quick="enzyme")], 1))


def tables(rows: pd.DataFrame) -> Tables:
    return {"CPU seconds include the fit.": summary(rows, ["method"], RANKING | SELECTION | CPU)}
