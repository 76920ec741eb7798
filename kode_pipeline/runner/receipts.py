"""What each finished job was asked to do.

Snakemake serves a file as it is when it has no record of it, as after copying a folder. A receipt
travels with the files, and also lets us say in words why a job must run again.
"""

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from kode_pipeline.data.storage import atomic
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.stages.graph import STAGES


@dataclass(frozen=True)
class Receipt:
    """A job's `Plan.key` and `Plan.request`, and what it has to tell the user."""

    key: str
    request: dict[str, dict[str, Any]]
    warnings: list[str]
    summary: dict[str, Any]

    @classmethod
    def load(cls, folder: Path, job: Job) -> "Receipt | None":
        """The job's receipt, or None if it has not finished."""
        try:
            return cls(**json.loads((folder / job.receipt).read_bytes()))
        except (OSError, ValueError, TypeError):
            return None

    def save(self, folder: Path, job: Job) -> None:
        """Record that the job has finished."""
        with atomic(folder / job.receipt) as temporary:
            temporary.write_text(json.dumps(asdict(self), indent=1))


def outdated(folder: Path, plan: Plan) -> dict[Job, str]:
    """The jobs whose files in this folder are not what the plan asks for, with the reasons."""
    reasons = {job: _reason(folder, plan, job) for job in plan.jobs()}
    return {job: reason for job, reason in reasons.items() if reason}


def current(folder: Path, plan: Plan) -> dict[Job, Receipt]:
    """The receipts of the jobs that have finished as the plan asks."""
    found = {job: Receipt.load(folder, job) for job in plan.jobs()}
    return {job: each for job, each in found.items() if each and each.key == plan.key(job.stage)}


def _reason(folder: Path, plan: Plan, job: Job) -> str | None:
    receipt = Receipt.load(folder, job)
    if receipt is None:
        return (
            "its last run did not finish" if (folder / job.log).exists() else "it has not run yet"
        )
    if receipt.key != plan.key(job.stage):
        changes = _changes(receipt.request, plan.request(job.stage))
        if job.stage == "report":  # It shows all settings, but the other stages' are their reasons.
            sections = {name for stage in plan.stages[:-1] for name in STAGES[stage].sections}
            changes = [change for change in changes if re.split(r"[. ]", change)[0] not in sections]
        return "; ".join(changes) or follows(plan, job)
    missing = [name for name in job.outputs.values() if not (folder / name).is_file()]
    return f"{missing[0]} is missing" if missing else None


def follows(plan: Plan, job: Job) -> str:
    """The reason of a job that runs only because earlier ones do."""
    *others, last = plan.parents(job.stage) or ["the data"]
    return f"it follows {', '.join(others)} and {last}" if others else f"it follows {last}"


def _changes(old: dict[str, dict[str, Any]], new: dict[str, dict[str, Any]]) -> list[str]:
    before, after = old.get("settings", {}), new["settings"]
    changes = [
        f"{key} changed from {_shown(before[key])} to {_shown(value)}"
        for key, value in after.items()
        if key in before and before[key] != value
    ]
    before, after = old.get("contents", {}), new["contents"]
    return changes + [
        f"{name} changed"
        for name, value in after.items()
        if (name in before or not changes) and before.get(name) != value
    ]


def _shown(value: object, most: int = 40) -> str:
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= most else f"{text[: most - 3]}..."
