"""Keeping the last good results until a rerun has replaced them.

Snakemake deletes a job's files before it starts the job, and a rerun overwrites the stages that
the earlier model was made from. So a run first links all results into `stages/earlier/`.
"""

import filecmp
import os
import shutil
import warnings
from pathlib import Path

from kode_pipeline.data.storage import atomic
from kode_pipeline.errors import KodeWarning
from kode_pipeline.runner import layout, receipts
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.stages.graph import STAGES

_SELECT = Job("select")
_PUBLISHED = [Job(name) for name in STAGES if Job(name).is_published]


def keep(folder: Path, plan: Plan) -> None:
    """Set the results aside before a run with this plan. The saved plan is still the last run's."""
    settle(folder)
    kept, last = folder / layout.EARLIER, Plan.load(folder / layout.PLAN)
    if not (folder / _SELECT.output).is_file():
        return
    # After a failure, only a newer model that is itself about to go takes the kept one's place.
    if kept.exists() and not (last and _is_current(folder, last) and not _is_current(folder, plan)):
        return
    names = [layout.CONFIG, *(name for job in _PUBLISHED for name in job.outputs.values())]
    for pattern in ("stages/*.nc", "stages/*/*-of-*.nc", f"{layout.RECEIPTS}/*.json"):
        names += [os.path.relpath(path, folder) for path in folder.glob(pattern)]
    partial = kept.with_name(f".{kept.name}.partial")
    shutil.rmtree(partial, ignore_errors=True)
    for name in names:
        _link(folder / name, partial / name)
    forget(folder)
    partial.replace(kept)


def settle(folder: Path) -> None:
    """After a run, put back what it deleted and did not replace, or forget what it has replaced."""
    kept, plan = folder / layout.EARLIER, Plan.load(folder / layout.PLAN)
    if not (kept / _SELECT.output).is_file():
        return
    if not (folder / _SELECT.output).is_file():
        for job in _PUBLISHED:
            for name in job.outputs.values():
                (folder / name).unlink(missing_ok=True)
        for name in (layout.CONFIG, _SELECT.receipt, _SELECT.output):
            _link(kept / name, folder / name)
    if _same(folder, layout.CONFIG) and _same(folder, _SELECT.output):
        for job in _PUBLISHED:
            if not all((folder / name).is_file() for name in job.outputs.values()):
                for name in [*job.outputs.values(), job.receipt]:
                    _link(kept / name, folder / name)
    if plan and not receipts.outdated(folder, plan):
        forget(folder)


def forget(folder: Path) -> None:
    """Delete the kept results."""
    (folder / layout.EARLIER / _SELECT.output).unlink(missing_ok=True)
    shutil.rmtree(folder / layout.EARLIER, ignore_errors=True)


def whereabouts(folder: Path, plan: Plan) -> str:
    """A sentence for a failed run's message on what has become of the earlier results."""
    if not (folder / layout.EARLIER).exists():
        return ""
    if _same(folder, layout.CONFIG) and _same(folder, _SELECT.output):
        outdated = any(
            job.is_published and (folder / job.output).exists()
            for job in receipts.outdated(folder, plan)
        )
        return f"The results in {folder} are still those of the earlier run." if outdated else ""
    return f"The earlier results are kept in {folder / layout.EARLIER} until this run finishes."


def source(folder: Path) -> Path:
    """Where the folder's model lies with its stages. An outdated model draws a warning."""
    plan = Plan.load(folder / layout.PLAN)
    if plan is None or _is_current(folder, plan):
        return folder
    kept = folder / layout.EARLIER
    place = kept if (kept / _SELECT.output).is_file() else folder
    if (folder / _SELECT.output).is_file() and not _same(folder, _SELECT.output):
        place = folder
    if (place / _SELECT.output).is_file():
        message = f"The latest run in {folder} has not finished, so this is from an earlier one."
        warnings.warn(message, KodeWarning, stacklevel=1)
    return place


def outdated_export(folder: Path, refitting: bool = False) -> str:
    """A warning if the folder holds SBML that was exported before its model was written."""
    export, model = folder / layout.EXPORT, folder / _SELECT.output
    if not (export.is_file() and model.is_file() and b"kode-pipeline" in export.read_bytes()):
        return ""
    if not refitting and export.stat().st_mtime_ns >= model.stat().st_mtime_ns:
        return ""
    return f"{export} holds the equations of an earlier fit. `kode export` writes it anew."


def _is_current(folder: Path, plan: Plan) -> bool:
    """Whether the folder's model is the one that a plan asks for."""
    return _SELECT in receipts.current(folder, plan) and (folder / _SELECT.output).is_file()


def _same(folder: Path, name: str) -> bool:
    """Whether a file is still the one that was kept."""
    try:
        path, kept = folder / name, folder / layout.EARLIER / name
        return path.samefile(kept) or filecmp.cmp(path, kept, shallow=False)
    except OSError:
        return False


def _link(path: Path, twin: Path) -> None:
    """Results are replaced, never rewritten, so a hard link is as good as a copy."""
    if path.is_file():
        with atomic(twin) as temporary:
            temporary.unlink(missing_ok=True)
            try:
                temporary.hardlink_to(path)
            except OSError:
                shutil.copy2(path, temporary)
