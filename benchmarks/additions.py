"""What each addition to the paper's method contributes: the default with that one taken away."""

import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import RANKING, SELECTION, Tables, spread
from benchmarks.harness.trials import DEFAULT, cross, kode


def _solver(**options: float) -> dict[str, dict[str, float]]:
    return {"estimate.solver_options": options}


# To measure another addition, give the settings that turn it off.
WITHOUT = {
    "pooled smoothing": {"smooth.tuning": "separate"},
    "the slowing clock": {"smooth.settling": False},
    "exact decay": _solver(most_decay=0),
    "drift": _solver(drift=False),
    "lasting drift": _solver(lasting_drift=False),
    "error that grows with speed": _solver(rate_error=0),
    "error that changes with level": _solver(level_noise=False),
    "the delay": _solver(delay=0),
    "the own slope": _solver(own_slope=0),
    "tempering": _solver(temper=1),
    "pairs": {"gram.interactions": "none"},
    "hubs": {"select.hubs": False},
}
_FAMILIES = [
    "dream3-10",
    "dream3-100/Ecoli1",
    "dream4-10-inputs",
    "dream4-100-inputs/1",
    "enzyme",
    "lotka-volterra",
    "genes-hubs",
]


def measure(bench: Bench) -> pd.DataFrame:
    methods = DEFAULT | {f"without {name}": kode(changes) for name, changes in WITHOUT.items()}
    families = bench.pick(full=_FAMILIES, quick=["enzyme-paper"])
    return bench.run(cross(methods, families, bench.seeds(3)))


def tables(rows: pd.DataFrame) -> Tables:
    only_network = rows.groupby("family")["case"].transform("nunique") == 1
    rows = rows.assign(family=rows["case"].where(only_network, rows["family"]))
    return {
        title: spread(rows, "method", "family", measure)
        for measure, title in (RANKING | SELECTION).items()
    }
