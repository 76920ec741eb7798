"""The default fit on every family, and the project's targets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks import cases, measured, published
from benchmarks.harness import card
from benchmarks.harness.bench import Bench
from benchmarks.harness.scores import SCORES
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, cross

# The simulated families and their seeds.
_PAPERS = {"enzyme": 20, "lotka-volterra": 20}
_OTHERS = {"independent": 10, "independent-500": 2, "enzyme-400": 2, "lotka-volterra-2000": 1}
_TEN_TIMES_LONGER = {"enzyme": "enzyme-400", "lotka-volterra": "lotka-volterra-2000"}

# For a family and a score, the least and the most that it should be.
_TARGETS: dict[str, dict[str, tuple[float | None, float | None]]] = {
    "published": {
        "AUROC": (0.89, None),
        "AUPR": (0.84, None),
        "false discoveries": (None, 0.18),
        "power": (0.74, None),
        "sure": (0.9, None),
        "log loss": (None, 0.38),
        "mean error": (None, 0.27),
        "median error": (None, 0.16),
        "diverged": (None, 0),
        "coverage": (0.87, 0.95),
        "width": (None, 0.55),
        "poor flagged": (0.7, None),
        "good flagged": (None, 0.1),
        "CPU s": (None, 2),
    },
    "measured": {
        "AUROC": (0.72, None),
        "false discoveries": (None, 0.26),
        "power": (0.45, None),
        "with the right sign": (24, None),
        "diverged": (None, 0),
        "beats both trivial": (13, None),
        "worst against trivial": (None, 1.5),
        "coverage": (0.8, None),
    },
    "dream3-10": {"AUROC": (0.69, None)},
    "dream3-100": {"AUROC": (0.8, None), "AUPR": (0.35, None)},
    "dream4-10-inputs": {"AUROC": (0.86, None), "AUPR": (0.76, None)},
    "dream4-100-inputs": {"AUROC": (0.86, None), "AUPR": (0.38, None)},
    **{name: {"false discoveries": (None, 0.05), "power": (0.98, None)} for name in _PAPERS},
    **{name: {"pairs selected": (None, 0.01)} for name in ("independent", "independent-500")},
}


def measure(bench: Bench) -> pd.DataFrame:
    trials = cross(DEFAULT, bench.pick(full=cases.PUBLIC, quick=["dream3-10/Ecoli1"]), 1)
    for family, seeds in bench.pick(full=_PAPERS | _OTHERS, quick={"enzyme": 1}).items():
        trials += cross(DEFAULT, [family], bench.seeds(seeds), forecast=family in _PAPERS)
    return pd.concat([published.measure(bench), measured.measure(bench), bench.run(trials)])


def tables(rows: pd.DataFrame) -> Tables:
    targets = pd.DataFrame(_targets(rows), columns=["family", "score", "target", "measured", "met"])
    missed = targets[~targets["met"]].drop(columns="met")
    return card.tables(rows) | {
        "CPU seconds of a fit as the series grow": _lengths(rows),
        f"Of {len(targets)} targets, {len(missed)} are missed": missed,
    }


def _lengths(rows: pd.DataFrame) -> pd.DataFrame:
    seconds = rows.groupby("family")["cpu_seconds"].mean()
    lines = [
        (usual, seconds[usual], seconds[long], seconds[long] / seconds[usual])
        for usual, long in _TEN_TIMES_LONGER.items()
        if long in seconds
    ]
    return pd.DataFrame(lines, columns=["system", "usual length", "ten times as long", "ratio"])


def _targets(rows: pd.DataFrame) -> Iterator[tuple[str, str, str, str, bool]]:
    """A target without a figure is missed."""
    for family, of_family in rows.groupby("family", sort=False):
        for title, (least, most) in _TARGETS.get(family, {}).items():
            score = SCORES[title]
            ends = {"≥": least, "≤": most}
            target = ", ".join(f"{sign} {end}" for sign, end in ends.items() if end is not None)
            met = (least or 0) <= score(of_family) <= (np.inf if most is None else most)
            yield family, title, target, score.text(of_family), met
