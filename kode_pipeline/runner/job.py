"""One job of the workflow: `python -m kode_pipeline.runner.job FOLDER NAME THREADS`."""

import atexit
import ctypes
import gc
import os
import resource
import shutil
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from kode_pipeline.errors import InputError
from kode_pipeline.runner import layout
from kode_pipeline.runner.failures import ERROR, INPUT_ERROR
from kode_pipeline.runner.folder import switch_over
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.runner.receipts import Receipt
from kode_pipeline.runner.survey import collected_warnings

_BLAS_THREADS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMEXPR_NUM_THREADS",
)
_PR_SET_PDEATHSIG = 1


def main(folder: str, name: str, threads: str) -> int:
    """Run the job and return its exit status. The last lines of its log say how it ended."""
    _die_with_parent()
    # The stages spend the job's threads on workers, so each worker gets one for BLAS.
    os.environ.update(dict.fromkeys(_BLAS_THREADS, "1"), LOKY_MAX_CPU_COUNT=threads)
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
    print(f"{name}: finished in {time.perf_counter() - started:.1f} s, {_peak_mb()} MB at most")
    return 0


def run(folder: Path, job: Job, threads: int) -> None:
    """Compute the job's files, write them, and leave a receipt."""
    from kode_pipeline.runner.steps import perform  # After the limits, which numpy reads once.

    plan = Plan.load(folder / layout.PLAN)
    if plan is None or job not in plan.jobs():
        raise RuntimeError(f"{folder / layout.PLAN} does not list this job")
    _check_inputs(folder, plan, job)
    key = plan.key(job.stage)
    (folder / job.receipt).unlink(missing_ok=True)
    with collected_warnings() as notes, _scratch(folder, job) as scratch:
        summary = perform(folder, plan, job, threads, scratch)
        # A job on a cluster outlives a killed run, and must not overwrite the next run's files.
        latest = Plan.load(folder / layout.PLAN)
        if latest is None or job not in latest.jobs() or latest.key(job.stage) != key:
            raise RuntimeError("a run with other settings has taken over the folder")
        switch_over(folder, latest)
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


def _die_with_parent() -> None:
    """Have Linux end this process if its parent is killed, so that no orphan goes on writing."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))


def _peak_mb() -> int:
    """The largest resident memory of this process or one of its workers."""
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    if sys.platform == "linux":
        # Here ru_maxrss survives exec, and would report the size of Snakemake instead.
        own = Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]
        return max(peak, int(own)) // 2**10
    return max(peak, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss) // 2**20


if __name__ == "__main__":
    # Collecting the libraries' objects on the way out would be a quarter of a small job's time.
    atexit.register(gc.freeze)
    sys.exit(main(*sys.argv[1:]))
