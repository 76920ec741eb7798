"""Guarding a run's folder: one run at a time, and no harm to files that are not ours."""

import errno
import fcntl
import shutil
from contextlib import suppress
from pathlib import Path
from typing import IO

from kode_pipeline.data.storage import atomic
from kode_pipeline.errors import InputError, listing
from kode_pipeline.runner import earlier, layout, receipts
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.settings.text import to_yaml
from kode_pipeline.stages import graph

_held: dict[Path, IO[str]] = {}


def check(folder: Path, plan: Plan) -> None:
    """Refuse a folder in which the run would overwrite its own input or someone else's files."""
    for path in (folder / "logs", folder / "stages", folder, *folder.parents):
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file, but the results need a folder of that name.")
    names = [layout.CONFIG, layout.SNAKEMAKE_LOG]
    names += [name for job in plan.jobs() for name in job.files]
    written = {(folder / name).resolve() for name in names}
    for source in [*plan.fingerprints.data, *graph.named_files(plan.settings).values()]:
        if Path(source).resolve() in written:
            raise InputError(f"The run would overwrite its input {source}. Choose another folder.")
    taken = [name for name in [layout.PLAN, *names] if (folder / name).exists()]
    if taken and not is_ours(folder):
        raise InputError(
            f"{folder} holds {listing(taken)}, which kode did not write and would overwrite. "
            "Choose another folder for the results."
        )


def is_ours(folder: Path) -> bool:
    """Whether a run has claimed this folder before."""
    return (folder / layout.LOCK).exists()


def claim(folder: Path, plan: Plan) -> None:
    """Lock the folder until `release` or this process ends, keep its results and save the plan."""
    path = (folder / layout.LOCK).resolve()
    if path not in _held:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            file = path.open("a")
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise
            raise InputError(f"Cannot write in {folder}: {error.strerror}.") from None
        try:
            # Unlike flock, lockf is not inherited, so a job that outlives us cannot keep it.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            file.close()
            raise InputError(
                f"{folder} is in use by another run. Wait for that, or choose another folder."
            ) from None
        except OSError:
            pass  # Some cluster file systems have no locks, each with an error of its own.
        _held[path] = file
        earlier.keep(folder, plan)
    plan.save(folder / layout.PLAN)


def release(folder: Path) -> bool:
    """Put back results that were deleted in vain, and unlock. False if we held no lock."""
    if file := _held.pop((folder / layout.LOCK).resolve(), None):
        with file:
            earlier.settle(folder)
    return file is not None


def switch_over(folder: Path, plan: Plan, publishing: bool = True) -> None:
    """Delete the files of earlier plans, and save this one's settings as those in force.

    This comes before a job writes its files. Earlier results at the top of the folder stay, with
    their settings, until one is `publishing` there. So they are never a mix of two fits.
    """
    publishing = publishing or not (folder / Job("select").output).exists()
    planned = set(plan.jobs())
    traces = [*(folder / layout.RECEIPTS).glob("*.json"), *folder.glob("logs/*-of-*.log")]
    for job in filter(None, {Job.named(path.stem) for path in traces}):
        if job.is_published and not publishing:
            continue
        receipt = receipts.Receipt.load(folder, job)
        stale = receipt and receipt.key != plan.key(job.stage)
        # A planned job keeps its receipt, which tells a dry run what has changed.
        for name in job.files if job not in planned else job.outputs.values() if stale else ():
            (folder / name).unlink(missing_ok=True)
    path, text = folder / layout.CONFIG, to_yaml(plan.settings).encode()
    if publishing and (not path.exists() or path.read_bytes() != text):
        # Jobs that end together write the same text, and one may rename the other's file.
        with suppress(FileNotFoundError), atomic(path) as temporary:
            temporary.write_bytes(text)


def reusable(folder: Path, plan: Plan, other: Path) -> list[Job]:
    """The jobs that this folder needs and that another has already finished."""
    if not is_ours(other):
        raise InputError(f"{other} holds no run whose stages could be reused.")
    lacking = receipts.outdated(other, plan)
    return [job for job in receipts.outdated(folder, plan) if job not in lacking]


def copy_job(job: Job, source: Path, folder: Path, plan: Plan) -> bool:
    """Copy a finished job's files. False means that another run changed them meanwhile."""
    receipt = receipts.Receipt.load(source, job)
    if receipt is None or receipt.key != plan.key(job.stage):
        return False
    switch_over(folder, plan, job.is_published)
    (folder / job.receipt).unlink(missing_ok=True)
    try:
        for name in job.outputs.values():
            with atomic(folder / name) as temporary:
                shutil.copyfile(source / name, temporary)
    except FileNotFoundError:
        return False
    if receipt != receipts.Receipt.load(source, job):
        return False
    receipt.save(folder, job)
    return True
