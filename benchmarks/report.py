"""The report's size, and its CPU time against that of the fit.

The fit runs from smoothing to selection, without bands or invariance. Both are timed with one BLAS
thread after a small run that loads the libraries. The last time is that of a new process that also
starts Python, imports the package and opens the stages' files, as a workflow job does.
"""

import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks import cases
from benchmarks.harness.tables import markdown
from kode_pipeline import KernelODE
from kode_pipeline.data import storage
from kode_pipeline.report import write_report

_JOB = """
from pathlib import Path
from kode_pipeline.data import storage
from kode_pipeline import report, settings
stages = {path.stem: storage.open_dataset(path) for path in Path().glob("*.nc")}
report.write_report("job.html", **stages, settings=settings.Settings())
"""


def _job_seconds(folder: Path) -> float:
    def used() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    before = used()
    subprocess.run([sys.executable, "-c", _JOB], cwd=folder, check=True)
    return used() - before


def _measure(case: str, folder: Path) -> dict[str, float | str]:
    data = cases.load(case).data
    start = time.process_time()
    model = KernelODE(n_jobs=1).fit(data)
    fit = time.process_time() - start
    stages = {
        "data": model.data_,
        "smoothed": model.smoothed_,
        "model": model.model_,
        "intervals": model.intervals(),
        "invariance": model.invariance(),
    }
    start = time.process_time()
    write_report(folder / "report.html", **stages, settings=model.settings_)
    report = time.process_time() - start
    for name, dataset in stages.items():
        storage.save(dataset, folder / f"{name}.nc")
    return {
        "case": case,
        "MB": (folder / "report.html").stat().st_size / 1e6,
        "fit, CPU s": fit,
        "report, CPU s": report,
        "report against fit": report / fit,
        "report as a new process, CPU s": _job_seconds(folder),
    }


def run(quick: bool) -> pd.DataFrame:
    """A row for each case."""
    names = ["enzyme"] if quick else ["enzyme", "genes", "dream3-100/Ecoli1"]
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        KernelODE().fit(cases.load("enzyme").data).report(Path(folder) / "report.html")
        return pd.DataFrame([_measure(name, Path(folder)) for name in names])


if __name__ == "__main__":
    print(markdown(run(quick="--quick" in sys.argv)))
