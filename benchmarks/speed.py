"""The cost of one fit to the 100-gene E. coli 1 network of DREAM3, against the peers.

Each fit runs alone in a new process with one BLAS thread, once the libraries are loaded. Our
default and quadratic PySINDy both take all pairs as candidates. The forest has the published 1,000
trees; it is timed on every 25th target, and that time is multiplied by 25.
"""

import numpy as np
import pandas as pd

from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables, mean_and_error
from benchmarks.harness.trials import DEFAULT, Method, Trial, kode

TWO_CORES, SINDY, FOREST = "default, two cores", "PySINDy, quadratic", "forest"
# A threshold that drops most terms in the first round. Lower ones take longer and rank no better.
_QUADRATIC = {"form": "plain", "degree": 2, "window": 5, "ridge": 0.3, "threshold": 0.02}
_STRIDE = 25
_MOST_MB = 500


def measure(bench: Bench) -> pd.DataFrame:
    case = bench.pick(full="dream3-100/Ecoli1", quick="dream3-10/Ecoli1")
    ours = DEFAULT | {TWO_CORES: kode(n_jobs=2)}
    others = {
        "paper": kode(preset="paper"),
        SINDY: Method(_QUADRATIC, "sindy"),
        FOREST: Method({"trees": bench.pick(full=1000, quick=10), "stride": _STRIDE}, "forest"),
    }
    repeats = [ours | others, *bench.pick(full=[ours, ours], quick=[])]
    rows = bench.run(
        [
            Trial(label, method, case, repeat, alone=not bench.quick)
            for repeat, methods in enumerate(repeats)
            for label, method in methods.items()
        ]
    )
    sampled = rows["method"] == FOREST
    rows.loc[sampled, ["cpu_seconds", "wall_seconds"]] *= _STRIDE
    rows.loc[sampled, ["auroc", "aupr"]] = np.nan
    # Worker processes keep their own accounts.
    rows.loc[rows["method"] == TWO_CORES, ["cpu_seconds", "peak_mb"]] = np.nan
    return rows


def tables(rows: pd.DataFrame) -> Tables:
    def seconds(values: pd.Series) -> str:
        return mean_and_error(values, 2)

    table = rows.groupby("method", sort=False).agg(
        **{
            "n": ("seed", "size"),
            "CPU s": ("cpu_seconds", seconds),
            "wall s": ("wall_seconds", seconds),
            "peak MB": ("peak_mb", "max"),
            "AUROC": ("auroc", "mean"),
            "AUPR": ("aupr", "mean"),
        }
    )
    return {"": table, "Targets": _targets(rows)}


def _targets(rows: pd.DataFrame) -> pd.DataFrame:
    means = rows.groupby("method")[["cpu_seconds", "wall_seconds", "peak_mb"]].mean()
    cpu, wall, megabytes = (means[column] for column in means)
    ratios = [
        ("times less CPU than the forest", 60, cpu[FOREST] / cpu["default"]),
        ("times less CPU than quadratic PySINDy", 3, cpu[SINDY] / cpu["default"]),
        ("times faster on two cores than on one", 1.7, wall["default"] / wall[TWO_CORES]),
    ]
    lines = [(title, f"≥ {least}", value, value >= least) for title, least, value in ratios]
    lines += [("peak MB", f"≤ {_MOST_MB}", megabytes["default"], megabytes["default"] <= _MOST_MB)]
    table = pd.DataFrame(lines, columns=["measure", "target", "measured", "met"])
    return table.assign(met=table["met"].map({True: "yes", False: "no"}))
