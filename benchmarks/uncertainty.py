"""The confidence bands against the true trajectories, and what invariance finds and costs.

Coverage is the share of samples at which a 95% band holds the truth, and the half-width is in
noise sd. All three bands are put on the same default fit. To save time, the paper's c₀ ranges over
a sample of 10 supports here; a larger family widens that band, as the rows "all supports" show.

In the tracking study a non-parent equals the parent in most experiments, and a run succeeds when
invariance ranks the parent first.
"""

import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.decoys import with_decoy
from benchmarks.harness.tables import markdown, mean_and_error
from benchmarks.harness.trials import peak_megabytes
from kode_pipeline import KernelODE
from kode_pipeline.settings.intervals import IntervalsSettings
from kode_pipeline.stages.intervals import intervals

Row = tuple[str, str, int, str, str]

_BANDS = {
    "default band": IntervalsSettings(),
    "paper's band": IntervalsSettings(band="paper", enumerate_up_to=0, family_size=10, draws=100),
    "naive band": IntervalsSettings(band="naive"),
}
_ALL_SUPPORTS = {"paper's band, all supports": IntervalsSettings(band="paper", draws=200)}
# A case, its noise sd, the number of seeds and the bands.
_COVERAGE = [
    ("enzyme", 0.01, 100, _BANDS),
    ("enzyme", 0.1, 100, _BANDS),
    ("lotka-volterra", 1.0, 100, _BANDS),
    ("enzyme", 0.1, 2, _ALL_SUPPORTS),
    ("enzyme-paper", 0.01, 10, _BANDS),
    ("enzyme-paper", 0.1, 10, _BANDS),
    ("lorenz96", 0.3, 2, _BANDS),
    ("reactions", 0.02, 3, _BANDS),
    ("genes", 0.025, 2, _BANDS),
]


def run(quick: bool = False) -> pd.DataFrame:
    """A row for each figure."""
    studies = [("enzyme-paper", 0.1, 2, _BANDS)] if quick else _COVERAGE
    with threadpool_limits(1):
        rows = [row for study in studies for row in coverage(*study)]
        rows.append(parent_first(2 if quick else 100))
        if quick:
            rows += cost("enzyme-paper")
        else:
            # In a new process the peak memory is this study's own.
            with ProcessPoolExecutor(1, get_context("spawn")) as process:
                rows += process.submit(cost, "dream3-100/Ecoli1").result()
    return pd.DataFrame(rows, columns=["case", "method", "n", "measure", "value"])


def coverage(
    case: str, noise: float, seeds: int, bands: dict[str, IntervalsSettings]
) -> Iterator[Row]:
    """Each band's mean coverage and half-width."""
    outcomes = []
    for seed in range(seeds):
        example = cases.simulate(case, seed, noise=noise)
        fit, truth = KernelODE(random_state=seed).fit(example.data), example.clean.values
        stages = (fit.data_, fit.smoothed_, fit.gram_, fit.estimates_, fit.model_)
        for label, settings in bands.items():
            band = intervals(*stages, settings, seed)
            lower, upper = band["lower"].values, band["upper"].values
            held = (lower <= truth) & (truth <= upper)
            outcomes.append((label, held.mean(), (upper - lower).mean() / 2 / noise))
    table = pd.DataFrame(outcomes, columns=["band", "coverage", "half-width"]).set_index("band")
    for label in bands:
        for measure, values in table.loc[[label]].items():
            yield f"{case}, σ {noise:g}", label, seeds, measure, mean_and_error(values)


def parent_first(seeds: int) -> Row:
    """The share of runs in which the parent has the highest importance."""
    successes = []
    for seed in range(seeds):
        importance = (
            KernelODE(random_state=seed)
            .fit(with_decoy("tracking", seed))
            .invariance()["importance"]
        )
        successes.append(float(importance.sel(target="target").idxmax() == "parent"))
    return "tracking", "invariance", seeds, "parent first", mean_and_error(pd.Series(successes))


def cost(case: str) -> list[Row]:
    """The CPU time of the fit and of both later stages, and the process's peak memory."""
    warm = KernelODE().fit(with_decoy("tracking", 0, experiments=3))
    warm.intervals(), warm.invariance()
    data, model = cases.load(case).data, KernelODE()
    steps: dict[str, Any] = {
        "fit": lambda: model.fit(data),
        "intervals": model.intervals,
        "invariance": model.invariance,
    }
    seconds = {}
    with threadpool_limits(1):
        for name, step in steps.items():
            started = time.process_time()
            step()
            seconds[name] = time.process_time() - started
    ratio = (seconds["intervals"] + seconds["invariance"]) / seconds["fit"]
    return [
        *((case, name, 1, "CPU s", f"{spent:.2f}") for name, spent in seconds.items()),
        (case, "intervals and invariance", 1, "CPU time over the fit's", f"{ratio:.2f}"),
        (case, "all three", 1, "peak MB", f"{peak_megabytes():.0f}"),
    ]


if __name__ == "__main__":
    print(markdown(run()))
