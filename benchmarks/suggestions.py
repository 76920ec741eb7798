"""A few experiments, then three more: by `suggest(together=3)`, or at random from its list.

The new experiments are solved with the true equations, and measured with the same noise.
Each fit has one pair of chains, so that many seeds can be afforded.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.integrate import solve_ivp
from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.harness import measures, scores
from benchmarks.harness.bench import Bench
from benchmarks.harness.tables import Tables
from kode_pipeline import KernelODE, KodeWarning, read
from kode_pipeline.data.dataset import names
from kode_pipeline.systems import Example

SYSTEMS: dict[str, dict[str, Any]] = {
    "genes": {"size": 6, "noise": 0.05, "experiments": 3},
    "reactions": {"noise": 0.1, "experiments": 2},
}
_ADDED = 3
_SCORES = ["AUROC", "AUPR", "log loss"]


def performed(
    example: Example, candidate: pd.Series, noise: float, seed: list[int]
) -> pd.DataFrame:
    """The table that a lab would bring back."""
    variables, times = names(example.data, "variable"), candidate["times"]
    held = np.isin(variables, list(candidate["clamp"]))
    path = solve_ivp(
        lambda _, state: example.derivative(state, candidate["inputs"] or None) * ~held,
        (times[0], times[-1]),
        [candidate["start"][name] for name in variables],
        "LSODA",
        times,
        rtol=1e-6,
        atol=1e-9,
    ).y.T
    values = path + noise * np.random.default_rng(seed).standard_normal(path.shape)
    column = "knockout" if candidate["kind"] == "knockout" else "perturbed"
    marks = {"knockout": "", "perturbed": ""} | {column: ";".join(candidate["clamp"])}
    table = pd.DataFrame(values, columns=variables)
    return table.assign(experiment=f"new {seed[-1]}", time=times, **candidate["inputs"], **marks)


def _rows(case: str, seed: int, added: int, settings: Mapping[str, Any]) -> list[dict[str, Any]]:
    example = cases.simulate(case, seed, **SYSTEMS[case])

    def fit(candidates: pd.DataFrame) -> KernelODE:
        noise = SYSTEMS[case]["noise"]
        rows = candidates.reset_index(drop=True).iterrows()
        new = [performed(example, each, noise, [seed, at]) for at, each in rows]
        data = read(pd.concat([example.table(), *new]), inputs=names(example.data, "input"))
        return KernelODE(random_state=seed, settings={"joint.chains": 1, **settings}).fit(data)

    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=KodeWarning):
        first = fit(pd.DataFrame())
        offered = first.suggest(together=added)
        best = fit(offered.head(added))
        # Sorted, so that the draw does not depend on the ranking.
        drawn = fit(offered.sort_values("experiment").sample(added, random_state=seed))
    return [
        {"case": case, "seed": seed, "method": method}
        | measures.network(each.edges_, example.truth)
        for method, each in {"no more": first, "at random": drawn, "suggested": best}.items()
    ]


def measure(bench: Bench) -> pd.DataFrame:
    added = bench.pick(full=_ADDED, quick=1)
    systems = bench.pick(full=list(SYSTEMS), quick=["genes"])
    work = (
        delayed(_rows)(case, seed, added, bench.settings)
        for case in systems
        for seed in range(bench.seeds(40))
    )
    return pd.DataFrame([row for rows in Parallel(bench.jobs)(work) for row in rows])


def tables(rows: pd.DataFrame) -> Tables:
    rows = rows.assign(system=rows["case"])
    suggested, drawn = (rows[rows["method"] == name] for name in ("suggested", "at random"))
    return {
        f"Means over {rows['seed'].nunique()} seeds of each system": scores.table(
            rows, ["system", "method"], _SCORES
        ),
        "Paired differences: suggested less at random": scores.differences(
            suggested, drawn, ["system"], _SCORES
        ),
    }
