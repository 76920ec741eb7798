"""One job of the workflow, from its limits to its receipt."""

import os
import resource
import shutil
import sys
import time
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from kode_pipeline import limits
from kode_pipeline.errors import InputError
from kode_pipeline.runner import layout, pace, warm
from kode_pipeline.runner.failures import ERROR, INPUT_ERROR
from kode_pipeline.runner.folder import switch_over
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.runner.receipts import Receipt
from kode_pipeline.runner.survey import collected_warnings
from kode_pipeline.stages.graph import STAGES

_BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)


def main(folder: str, name: str, threads: str) -> int:
    """Run the job and return its exit status. The last lines of its log say how it ended."""
    warm.die_with_parent()
    _limit_blas()
    os.environ["LOKY_MAX_CPU_COUNT"] = threads
    job = Job.named(name)
    assert job, f"no job is called {name!r}"
    started = time.perf_counter()
    print(f"{name}: started with {threads} thread(s)", flush=True)
    try:
        run(Path(folder), job, int(threads))
    except InputError as error:
        print(f"\n{INPUT_ERROR}{error}")
        return 2
    except Exception as error:
        traceback.print_exc()
        print(f"\n{ERROR}{type(error).__name__}: {error}")
        return 1
    peak = _peak_mb(int(threads))
    print(
        f"{name}: finished in {time.perf_counter() - started:.1f} s, "
        f"{peak + limits.WRAPPER_MB} MB at most: {peak} for the job, and {limits.WRAPPER_MB} for "
        "the Snakemake process that wraps it on a cluster"
    )
    return 0


def warm_up(stages: Iterable[str]) -> None:
    """Import what the jobs of these stages will need."""
    _limit_blas()
    for module in ("netCDF4", "networkx", "kode_pipeline.runner.steps"):
        import_module(module)
    from threadpoolctl import threadpool_limits

    from kode_pipeline.stages.calling import function

    threadpool_limits(1)  # For the libraries that were loaded before the fork.
    for stage in map(STAGES.__getitem__, stages):
        writers = [name for output in stage.outputs.values() for name in (output.of, output.write)]
        for reference in filter(None, (stage.function, stage.summary, *writers)):
            function(reference)


def run(folder: Path, job: Job, threads: int) -> None:
    """Compute the job's files, write them, and leave a receipt."""
    from kode_pipeline.parallel import reporting_to
    from kode_pipeline.runner.steps import perform  # After the limits, which numpy reads once.

    plan = Plan.load(folder / layout.PLAN)
    if plan is None or job not in plan.jobs():
        raise RuntimeError(f"{folder / layout.PLAN} does not list this job")
    _check_inputs(folder, plan, job)
    key = plan.key(job.stage)
    (folder / job.receipt).unlink(missing_ok=True)
    with (
        collected_warnings() as notes,
        _scratch(folder, job) as scratch,
        reporting_to(pace.logger()),
    ):
        summary = perform(folder, plan, job, threads, scratch)
        # A job on a cluster outlives a killed run, and must not overwrite the next run's files.
        latest = Plan.load(folder / layout.PLAN)
        if latest is None or job not in latest.jobs() or latest.key(job.stage) != key:
            raise RuntimeError("a run with other settings has taken over the folder")
        switch_over(folder, latest, job.is_published)
        for name in job.outputs.values():
            (folder / name).parent.mkdir(exist_ok=True)
            (scratch / name).replace(folder / name)
    for note in notes:
        print(f"Warning: {note}")
    Receipt(key, plan.request(job.stage), notes, summary).save(folder, job)


@contextmanager
def _scratch(folder: Path, job: Job) -> Iterator[Path]:
    """A place for a job's files until all are whole. It clears what a killed attempt has left."""
    for left in folder.glob(f"stages/.{job.name}.*.partial"):
        shutil.rmtree(left, ignore_errors=True)
    with TemporaryDirectory(".partial", f".{job.name}.", folder / "stages", True) as path:
        yield Path(path)


def _check_inputs(folder: Path, plan: Plan, job: Job) -> None:
    """Refuse to build on a file that was made for another plan."""
    for parent in plan.parents(job.stage):
        for earlier in plan.jobs(parent):
            receipt = Receipt.load(folder, earlier)
            if receipt and receipt.key != plan.key(parent):
                raise RuntimeError(
                    f"{earlier.output} was made from other data or settings; "
                    "give Snakemake --forceall"
                )


def _limit_blas() -> None:
    """The stages spend a job's threads on workers, so each worker gets one for BLAS."""
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"))


def _peak_mb(threads: int) -> int:
    """The resident memory of this process, and what its workers hold beyond that."""
    own, worker = _own_peak_mb(), _megabytes(resource.RUSAGE_CHILDREN)
    return own + threads * max(worker - own, 0)


def _own_peak_mb() -> int:
    if sys.platform != "linux":
        return _megabytes(resource.RUSAGE_SELF)
    # Here ru_maxrss survives exec, and would report the size of Snakemake instead.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) // 2**10


def _megabytes(who: int) -> int:
    return resource.getrusage(who).ru_maxrss // (2**10 if sys.platform == "linux" else 2**20)
