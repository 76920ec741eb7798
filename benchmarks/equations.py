"""Textbook systems: are the printed terms the true ones, with every constant within 10%?

PySINDy gets polynomials up to cubes, and on each system the degree and threshold that do best.
"""

from itertools import product

import pandas as pd

from benchmarks import textbook
from benchmarks.harness import scores
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from benchmarks.harness.trials import DEFAULT, Method, Trial, cross

_GRID = {
    f"degree {degree}, threshold {threshold}": Method(
        {"degree": degree, "threshold": threshold}, "sindy_terms"
    )
    for degree, threshold in product((2, 3), (0.03, 0.1, 0.3))
}
_SCORES = ["right", "true terms alone", "equations right", "terms for each true one", "CPU s"]


def trials(bench: Bench, methods: dict[str, Method] = DEFAULT) -> list[Trial]:
    """One for each system and method."""
    families = bench.pick(full=["textbook"], quick=["textbook/lotka-volterra"])
    return bench.thinned(cross(methods, families, bench.seeds(1)))


def measure(bench: Bench) -> pd.DataFrame:
    tried = bench.run(trials(bench, _GRID))
    merit = ["right", "exact_terms", "right_equations", "terms"]
    best = tried.sort_values(merit, ascending=[False, False, False, True])
    best = best.drop_duplicates(["case", "seed"]).sort_index()
    return pd.concat([bench.run(trials(bench)), best.assign(method="PySINDy")], ignore_index=True)


def tables(rows: pd.DataFrame) -> Tables:
    system = rows["case"].str.removeprefix("textbook/")
    rows = rows.assign(system=system, rates=system.map(_kind))
    verdicts = rows.assign(verdict=rows.apply(_verdict, axis=1))
    each = verdicts.pivot_table("verdict", "system", "method", "; ".join, sort=False)
    both = pd.concat([rows.assign(rates="all"), rows.sort_values("rates", kind="stable")])
    return {
        "Systems": scores.table(both, ["rates", "method"], [*_SCORES, "failed"]),
        "Each system": each,
    }


def _kind(system: str) -> str:
    terms = [term for own in textbook.SYSTEMS[system].terms.values() for term in own]
    return "saturating" if any(term.below for term in terms) else "polynomial"


def _verdict(row: pd.Series) -> str:
    if pd.isna(row["right"]):
        return "failed"
    if row["exact_terms"]:
        return f"{'right' if row['right'] else 'true terms'}, within {row['worst_constant']:.1%}"
    return f"wrong: {row['terms']:.0f} terms for {row['true_terms']:.0f}"
