"""How often an edge is true, given the probability that the default fit states for it.

Pairs are pooled over a family's networks or seeds. A cell holds the true share, its binomial
standard error, and the number of pairs in brackets.
"""

import pandas as pd

from benchmarks import cases
from benchmarks.harness.bench import Bench
from benchmarks.harness.measures import BINS
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, cross
from benchmarks.systems import SEEDS


def measure(bench: Bench) -> pd.DataFrame:
    families = bench.pick(
        full=[*cases.PUBLIC, *cases.NETWORKS, "independent"], quick=["dream3-10/Ecoli1", "enzyme"]
    )
    return bench.run(cross(DEFAULT, families, bench.seeds(SEEDS)))


def tables(rows: pd.DataFrame) -> Tables:
    counts = rows.groupby("family", sort=False).sum(numeric_only=True)
    counts.loc["all"] = counts.sum()
    table = pd.DataFrame(
        {name: map(_share, counts[f"true {name}"], counts[f"pairs {name}"]) for name in BINS},
        index=counts.index,
    )
    stated = counts.loc["all"].filter(like="expected ").to_numpy()
    stated = counts.loc["all"].filter(like="pairs ").rdiv(stated)
    table.loc["mean stated probability"] = stated.to_numpy()
    return {"": table}


def _share(true: float, pairs: float) -> str:
    if not pairs:
        return ""
    share = true / pairs
    return f"{share:.3f} ± {(share * (1 - share) / pairs) ** 0.5:.3f} ({pairs:,.0f})"
