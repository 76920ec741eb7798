"""What a job does: open its inputs, call its stage and write the result."""

from pathlib import Path
from typing import Any

import xarray as xr

from kode_pipeline.data import storage
from kode_pipeline.errors import InputError
from kode_pipeline.runner import fingerprints
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.stages import calling, shards
from kode_pipeline.stages.graph import STAGES


def perform(folder: Path, plan: Plan, job: Job, threads: int, into: Path) -> dict[str, Any]:
    """Write a job's files under `into`, from the inputs in `folder`. Returns its summary."""
    stage = STAGES[job.stage]
    result: xr.Dataset | None
    if job not in plan.workers(job.stage):
        result = _open(folder, plan.workers(job.stage))
    else:
        result = _compute(folder, plan, job, threads, into)
    if result is None:
        return {}
    if job.shard:
        storage.save(result, into / job.output)
        return {}
    calling.write(job.stage, result, into)
    summary = calling.function(stage.summary)(result)
    return {"note": summary} if summary and isinstance(summary, str) else summary or {}


def _compute(folder: Path, plan: Plan, job: Job, threads: int, into: Path) -> xr.Dataset | None:
    """The stage's result, or None from a stage that writes its own file."""
    stage = STAGES[job.stage]
    results = {name: _open(folder, plan.holders(name)) for name in plan.needed(job.stage)}
    read = {
        path: plan.fingerprints.named[key] for key, path in stage.named_files(plan.settings).items()
    }
    more: dict[str, Any] = {}
    if not stage.needs:
        more["source"] = [Path(file) for file in plan.files]
        read |= plan.fingerprints.data
    if writes_itself := not all(output.write for output in stage.outputs.values()):
        more["path"] = into / job.output
    if stage.split and job.shard:
        count = stage.split.total(plan.settings, results["data"].sizes["variable"])
        jobs = plan.workers(job.stage)
        more["part"] = shards.split(max(count, len(jobs)), len(jobs))[jobs.index(job)]
    result = calling.call(job.stage, results, plan.settings, threads, **more)
    for file, expected in read.items():
        if fingerprints.of_file(file) != expected:
            raise InputError(f"{file} changed after the run had started. Run the command again.")
    return None if writes_itself else result


def _open(folder: Path, jobs: list[Job]) -> xr.Dataset:
    return shards.join([storage.open_dataset(folder / job.output) for job in jobs])
