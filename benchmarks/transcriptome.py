"""A whole transcriptome: `kode run --normalize median-ratio --regulators FILE --cores 2`.

Raw counts in 36 samples (three conditions at twelve times) come with a sample sheet and 500
candidate regulators, each of which takes a smooth random course in each condition. 15% of the genes
follow one regulator through a Hill function, with first-order decay; the rest do not change. Counts
are negative binomial, with a biological variation of 10% and libraries that differ twofold.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.harness.commands import cost
from kode_pipeline.posterior.network.export import read_table

_CONDITIONS, _TIMES, _STEPS = 3, 12, 20
_FOLLOWING, _VARIATION = 0.15, 0.1


def run(quick: bool) -> pd.DataFrame:
    """A quarter of the genes and then all of them, to show how the cost grows."""
    sizes = [(30, 4)] if quick else [(5000, 500), (20_000, 500)]
    return pd.DataFrame([one_run(*each) for each in sizes])


def one_run(genes: int, regulators: int) -> dict[str, float]:
    """The cost and the accuracy of one command."""
    with TemporaryDirectory() as scratch:
        folder = Path(scratch)
        truth = write_files(folder, genes, regulators)
        command = [sys.executable, "-m", "kode_pipeline", "run", "counts.tsv", "-o", "out"]
        command += ["--samples", "samples.csv", "--normalize", "median-ratio"]
        measured = cost([*command, "--regulators", "regulators.txt", "--cores", "2"], folder)
        edges = read_table(folder / "out" / "edges.tsv")
        best = edges.drop_duplicates("target").set_index("target")
        first, likely = best["regulator"], best[best["probability"] > 0.5]
        return {
            "genes": genes,
            "fitted": len(first),
            **measured,
            "true regulator first": (first.reindex(truth.index) == truth).mean(),
            "over 0.5": len(likely),
            "their mean probability": likely["probability"].mean(),
            "their true share": (likely["regulator"] == truth.reindex(likely.index)).mean(),
            "rows of edges.tsv": len(edges),
            "report MB": (folder / "out" / "report.html").stat().st_size / 1e6,
        }


def write_files(folder: Path, genes: int, regulators: int, seed: int = 0) -> pd.Series:
    """Write the counts, the sheet and the list. Returns each following gene's regulator."""
    rng, followers = np.random.default_rng(seed), round(_FOLLOWING * genes)
    time = np.linspace(0, _TIMES - 1, (_TIMES - 1) * _STEPS + 1)
    waves = 3, 1, _CONDITIONS, regulators
    period, phase = rng.uniform(6, 24, waves), rng.random(waves)
    driver = np.exp(0.5 * np.sin(2 * np.pi * (time[:, None, None] / period + phase)).sum(axis=0))
    parent, raises = rng.integers(regulators, size=followers), rng.random(followers) < 0.6
    kept = np.exp(-rng.uniform(0.3, 1.2, followers) / _STEPS)
    course: list[np.ndarray] = []
    for level in driver:
        active = 1 / (1 + level[:, parent] ** -2)
        goal = 0.2 + 2 * np.where(raises, active, 1 - active)
        course.append(goal + kept * (course[-1] - goal) if course else goal)
    flat = np.ones((_TIMES, _CONDITIONS, genes - regulators - followers))
    shape = np.dstack([driver[::_STEPS], np.array(course)[::_STEPS], flat]).reshape(-1, genes)
    mean = shape * rng.lognormal(6, 1, genes) * 2 ** rng.uniform(-0.5, 0.5, (len(shape), 1))
    counts = rng.poisson(mean * rng.gamma(_VARIATION**-2, _VARIATION**2, mean.shape))

    names, samples = np.array([f"g{k:05}" for k in rng.permutation(genes)]), np.arange(len(counts))
    sheet = pd.DataFrame({"sample": [f"S{k:02}" for k in samples]})
    sheet["condition"], sheet["time"] = np.array(list("ABC"))[samples % 3], samples // _CONDITIONS
    sheet.to_csv(folder / "samples.csv", index=False)
    table = pd.DataFrame(counts.T, pd.Index(names, name="gene_id"), sheet["sample"])
    table.sort_index().to_csv(folder / "counts.tsv", sep="\t")
    (folder / "regulators.txt").write_text("\n".join(names[:regulators]) + "\n")
    return pd.Series(names[parent], names[regulators : regulators + followers])
