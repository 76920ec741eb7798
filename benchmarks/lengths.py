"""The same systems, followed for longer. More data should never give a worse answer."""

import pandas as pd

from benchmarks.harness import scores
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, Trial, cross

_GENES = {"size": 8, "experiments": 8}
_TRANSIENT, _WITH_REST = 21, 210


def trials(bench: Bench) -> list[Trial]:
    """A predator and its prey, the enzymes, and genes that come to rest."""
    found = []
    for times in bench.pick(full=(200, 2000, 10_000), quick=(60,)):
        options = {"experiments": 1, "times": times}
        found += cross(
            DEFAULT, ["textbook/lotka-volterra"], bench.seeds(2), options=options, rates=True
        )
    for times in bench.pick(full=(40, 400), quick=()):
        found += cross(DEFAULT, ["enzyme"], bench.seeds(5), options={"times": times})
    for first in bench.pick(full=(_TRANSIENT, _WITH_REST), quick=()):
        options = _GENES | {"times": _WITH_REST, "first": first}
        found += cross(DEFAULT, ["genes"], bench.seeds(4), options=options)
    return found


def measure(bench: Bench) -> pd.DataFrame:
    return bench.run(trials(bench))


def tables(rows: pd.DataFrame) -> Tables:
    times = rows.reindex(columns=["first", "times"]).bfill(axis=1)["first"].astype(int)
    rows = rows.assign(system=rows["case"], times=times).drop(columns="options")
    shown = [
        "cases",
        "error of dx/dt",
        "right",
        "AUROC",
        "false discoveries",
        "power",
        "CPU s",
        "failed",
    ]
    shortest = rows["times"] == rows.groupby("system")["times"].transform("min")
    longer, first = rows[~shortest], rows[shortest].drop(columns="times")
    found = {"Each length": scores.table(rows, ["system", "times"], shown)}
    if len(longer):
        gains = scores.differences(longer, first, ["system", "times"], shown[1:-2])
        found["Paired differences from the shortest"] = gains
    return found
