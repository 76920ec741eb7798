"""The default fit on every family, and the project's targets."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks import cases, equations, measured, messy, published, suites
from benchmarks.harness import card, scores
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, cross

# The simulated families and their seeds.
_PAPERS = {"enzyme": 20, "lotka-volterra": 20}
_UNCONNECTED = {"independent": 10, "independent-500": 2}
_VALIDATED = "measured and messy"

_LEAST, _MOST = "≥", "≤"
_OF_MESSY = {"AUROC": _LEAST, "false discoveries": _MOST, "log loss": _MOST, "median error": _MOST}
_MESSY = {
    "outliers": (0.85, 0.22, 0.43, 0.22),
    "limit": (0.84, 0.25, 0.43, 0.30),
    "gain": (0.81, 0.27, 0.52, 0.32),
    "sparse": (0.88, 0.20, 0.38, 0.13),
    "varied": (0.83, 0.23, 0.47, 0.40),
    "repeats": (0.70, 0.30, 0.54),
    "hidden": (0.82, 0.20, 0.52, 0.45),
    "all": (0.76, 0.26, 0.62, 0.48),
}
# A family or a case, a score, and the least or the most that it should be.
_TARGETS: list[tuple[str, str, str, float]] = [
    ("measured", "AUROC", _LEAST, 0.76),
    ("measured", "log loss", _MOST, 0.62),
    ("measured", "false discoveries", _MOST, 0.25),
    ("measured", "power", _LEAST, 0.45),
    ("measured", "sure", _LEAST, 0.85),
    ("measured", "with the right sign", _LEAST, 24),
    ("measured", "share that beat both", _LEAST, 0.8),
    ("measured", "diverged", _MOST, 0),
    ("measured", "coverage", _LEAST, 0.8),
    ("measured/gut-antibiotic", "edges from inputs", _LEAST, 1),
    *(
        (f"messy/{flaw}", title, side, bound)
        for flaw, bounds in _MESSY.items()
        for (title, side), bound in zip(_OF_MESSY.items(), bounds, strict=False)
    ),
    ("messy/repeats", "coverage", _LEAST, 0.85),
    (_VALIDATED, "poor flagged", _LEAST, 0.8),
    (_VALIDATED, "good flagged", _MOST, 0.2),
    ("published", "AUROC", _LEAST, 0.91),
    ("published", "log loss", _MOST, 0.32),
    ("published", "false discoveries", _MOST, 0.18),
    ("published", "power", _LEAST, 0.74),
    ("published", "sure", _LEAST, 0.9),
    ("published", "median error", _MOST, 0.12),
    ("published", "diverged", _MOST, 0),
    ("published", "coverage", _LEAST, 0.87),
    ("published", "coverage", _MOST, 0.95),
    ("textbook", "share right", _LEAST, 0.85),
    ("textbook/ring-of-seven", "false discoveries", _MOST, 0.05),
    ("dream3-10", "AUROC", _LEAST, 0.69),
    ("dream3-100", "AUROC", _LEAST, 0.8),
    ("dream3-100", "AUPR", _LEAST, 0.35),
    ("dream4-100", "false discoveries", _MOST, 0.25),
    ("dream4-10-inputs", "AUROC", _LEAST, 0.86),
    ("dream4-10-inputs", "AUPR", _LEAST, 0.76),
    ("dream4-100-inputs", "AUROC", _LEAST, 0.86),
    ("dream4-100-inputs", "AUPR", _LEAST, 0.38),
    *((name, "false discoveries", _MOST, 0.05) for name in _PAPERS),
    *((name, "power", _LEAST, 0.98) for name in _PAPERS),
    *((name, "pairs selected", _MOST, 0.01) for name in _UNCONNECTED),
]


def measure(bench: Bench) -> pd.DataFrame:
    real = measured.trials(bench) + messy.trials(bench)
    validated = {trial.key for trial in bench.thinned(real, "verdicts")}
    trials = [replace(trial, validate=trial.key in validated) for trial in real]
    others = cross(DEFAULT, bench.pick(full=cases.PUBLIC, quick=["dream3-10/Ecoli1"]), 1)
    for family, seeds in bench.pick(full=_PAPERS | _UNCONNECTED, quick={"enzyme": 1}).items():
        others += cross(DEFAULT, [family], bench.seeds(seeds), forecast=family in _PAPERS)
    trials += published.trials(bench) + equations.trials(bench) + bench.thinned(others)
    return bench.run(trials)


def tables(rows: pd.DataFrame) -> Tables:
    targets = pd.DataFrame(_targets(rows), columns=["family", "score", "target", "measured", "met"])
    missed = targets[~targets["met"]].assign(score=lambda x: x["score"] + " " + x["measured"])
    lines = (missed["score"] + " (" + missed["target"] + ")").groupby(missed["family"], sort=False)
    listed = lines.agg("; ".join)
    listed["in all"] = f"{len(missed)} of {len(targets)} targets"
    validated = rows[rows.reindex(columns=["poor"])["poor"].notna()]
    validated = validated.assign(family=validated["family"].str.split("/").str[0])
    return card.tables(rows) | {
        "The flags of `validate`": scores.table(validated, ["family"], ["cases", *card.VERDICTS]),
        "Targets that are missed": listed.to_frame("score (target)").rename_axis("family"),
    }


def _targets(rows: pd.DataFrame) -> Iterator[tuple[str, str, str, str, bool]]:
    """A target is missed if its cases were tried and give no figure."""
    for name, title, side, bound in _TARGETS:
        families = ["measured", *suites.MESSY] if name == _VALIDATED else [name]
        if len(own := rows[rows["family"].isin(families) | (rows["case"] == name)]):
            score, holds = scores.SCORES[title], {_LEAST: np.greater_equal, _MOST: np.less_equal}
            yield name, title, f"{side} {bound}", score.text(own), holds[side](score(own), bound)
