"""What the workflow costs: whole `kode run` commands, each in a new process on two cores.

Snakemake on an empty workflow is the yardstick for the demo and for a rerun with nothing to do;
these three are medians of alternating repeats. CPU time counts all jobs and their workers. Peak
memory is that of the largest process. The gene networks have 46 experiments of 21 times and
`gram.interactions=self`.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.cases import public_data
from benchmarks.harness.commands import cost
from benchmarks.harness.tables import markdown
from kode_pipeline.posterior.network import export, scoring

_DEMO = Path(__file__).resolve().parent.parent / "examples" / "genes.csv"
_KODE = [sys.executable, "-m", "kode_pipeline"]
_CORES = ["--cores", "2"]

# What was run, what was measured, its value, and the most that it should be.
Row = tuple[str, str, float, float | None]


def run(quick: bool) -> pd.DataFrame:
    """The overheads and, unless `quick`, the large problems, which take many minutes."""
    with TemporaryDirectory() as scratch:
        rows = list(_overheads(Path(scratch), repeats=1 if quick else 5))
        if not quick:
            rows += [*_hundred_genes(Path(scratch)), *_thousand_genes(Path(scratch))]
    table = pd.DataFrame(rows, columns=["run", "measure", "value", "at most"])
    met = (table["value"] <= table["at most"].astype(float)).map({True: "yes", False: "no"})
    return table.assign(met=met.where(table["at most"].notna(), ""))


def _overheads(scratch: Path, repeats: int) -> Iterator[Row]:
    (scratch / "Snakefile").write_text("rule all:\n    input: [],\n")
    trials = []
    for repeat in range(repeats):
        demo = [*_KODE, "run", str(_DEMO), "-o", f"demo-{repeat}", *_CORES]
        demo += ["--truth", str(_DEMO.with_name(f"{_DEMO.stem}-truth.tsv"))]
        commands = {
            "empty workflow": [sys.executable, "-m", "snakemake", *_CORES],
            "whole demo": demo,
            "rerun with nothing to do": demo,
        }
        trials.append(
            {name: cost(command, scratch)["wall s"] for name, command in commands.items()}
        )
    seconds = pd.DataFrame(trials).median()
    yield "empty workflow", "wall s", seconds["empty workflow"], None
    for name, most in (("rerun with nothing to do", 2), ("whole demo", 10)):
        yield name, "wall s", seconds[name], None
        yield name, "times the empty workflow", seconds[name] / seconds["empty workflow"], most


def _hundred_genes(scratch: Path) -> Iterator[Row]:
    data = next(public_data().rglob("InSilicoSize100-Ecoli1-trajectories.tsv"))
    for preset, most_mb in (("default", 1000), ("paper", 2000)):
        taken = cost([*_KODE, "run", str(data), "-o", preset, "--preset", preset, *_CORES], scratch)
        yield from _rows(f"DREAM3, 100 genes, {preset} preset", taken, most_mb)


def _thousand_genes(scratch: Path) -> Iterator[Row]:
    cpu = {}
    for size in (100, 1000):
        name, data = f"{size:,} simulated genes", f"genes-{size}.tsv"
        shape = ["--size", str(size), "--experiments", "46", "--times", "21"]
        cost([*_KODE, "example", "genes", "-o", data, *shape], scratch)
        options = ["-o", f"genes-{size}", "--set", "gram.interactions=self", *_CORES]
        taken = cost([*_KODE, "run", data, *options], scratch)
        yield from _rows(name, taken, 4000)
        edges = export.read_table(scratch / f"genes-{size}" / "edges.tsv")
        truth = scoring.read_truth(scratch / f"genes-{size}-truth.tsv")
        yield name, "AUROC", scoring.score(edges, truth)["auroc"], None
        cpu[size] = taken["CPU s"]
    yield name, "times the CPU of 100", cpu[1000] / cpu[100], 150


def _rows(name: str, cost: dict[str, float], most_mb: float) -> Iterator[Row]:
    for measure, value in cost.items():
        yield name, measure, value, most_mb if measure == "peak MB" else None


if __name__ == "__main__":
    print(markdown(run(quick="--quick" in sys.argv[1:])))
