"""The project's targets, all with the default settings. Means are over networks or seeds."""

import operator
from collections.abc import Iterator

import pandas as pd

from benchmarks import calibration, speed
from benchmarks.harness.bench import Bench
from benchmarks.harness.measures import BINS
from benchmarks.harness.printed import DREAM3_AUROC
from benchmarks.harness.tables import RANKING, SELECTION, Tables, mean_and_error

_MEANS = [
    ("dream3-100", "auroc", "≥", 0.80),
    ("dream3-100", "aupr", "≥", 0.35),
    ("dream3-10", "auroc", "≥", 0.69),
    ("dream4-100-inputs", "auroc", "≥", 0.86),
    ("dream4-100-inputs", "aupr", "≥", 0.38),
    ("dream4-10-inputs", "auroc", "≥", 0.86),
    ("dream4-10-inputs", "aupr", "≥", 0.76),
    ("lotka-volterra", "false_discovery_proportion", "≤", 0.05),
    ("lotka-volterra", "power", "≥", 0.98),
    ("enzyme", "false_discovery_proportion", "≤", 0.05),
    ("enzyme", "power", "≥", 0.98),
    ("independent", "selected_share", "<", 0.01),
]
_SURE_SHARE = 0.85
_SPEEDUPS = [
    ("100 genes: times less CPU than the forests", speed.FOREST, 50),
    ("100 genes: times less CPU than quadratic PySINDy", speed.SINDY, 3),
    ("100 genes: times faster on two cores than on one", speed.TWO_CORES, 1.7),
]
_TITLES = RANKING | SELECTION | {"selected_share": "share of pairs selected"}
_RELATIONS = {"≥": operator.ge, "≤": operator.le, "<": operator.lt}

Line = tuple[str, str, str, str]


def measure(bench: Bench) -> pd.DataFrame:
    accuracy, timing = calibration.measure(bench), speed.measure(bench)
    return pd.concat([accuracy.assign(timing=False), timing.assign(timing=True)])


def tables(rows: pd.DataFrame) -> Tables:
    accuracy, ratios = rows[~rows["timing"]], speed.ratios(rows[rows["timing"]])
    lines = [*_means(accuracy), *_against_the_paper(accuracy), *_sure_edges(accuracy)]
    for title, rival, target in _SPEEDUPS:
        lines.append(_line(title, "≥", target, ratios[rival], f"{ratios[rival]:.2f}"))
    return {"": pd.DataFrame(lines, columns=["measure", "target", "measured", "met"])}


def _means(rows: pd.DataFrame) -> Iterator[Line]:
    for family, name, relation, target in _MEANS:
        values = rows.loc[rows["family"] == family, name]
        if len(values):
            title = f"{family}: {_TITLES[name]}"
            yield _line(title, relation, target, values.mean(), mean_and_error(values))


def _against_the_paper(rows: pd.DataFrame) -> Iterator[Line]:
    ours = rows[rows["family"] == "dream3-100"].set_index("case")["auroc"]
    if len(ours):
        above = (ours > DREAM3_AUROC["KODE"][ours.index]).sum()
        title = "dream3-100: networks with AUROC above the paper's"
        yield _line(title, "≥", len(ours), above, f"{above} of {len(ours)}")


def _sure_edges(rows: pd.DataFrame) -> Iterator[Line]:
    # Where there is no true edge to find, the share of pairs selected is the measure.
    with_edges = rows[rows["power"].notna()].groupby("family", sort=False)
    counts = with_edges[[f"true {BINS[-1]}", f"pairs {BINS[-1]}"]].sum()
    for family, true, pairs in counts.itertuples():
        title = f"{family}: true share of edges with probability over 0.9"
        share = true / pairs if pairs else float("nan")
        shown = f"{share:.3f} ({true:.0f} of {pairs:.0f})" if pairs else "no such edge"
        yield _line(title, "≥", _SURE_SHARE, share, shown)


def _line(title: str, relation: str, target: float, value: float, shown: str) -> Line:
    met = "" if pd.isna(value) else "yes" if _RELATIONS[relation](value, target) else "no"
    return title, f"{relation} {target}", shown, met
