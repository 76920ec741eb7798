"""Finding the real error in the log of a failed job."""

import re
import shutil
from pathlib import Path

from kode_pipeline.errors import InputError
from kode_pipeline.runner.layout import Job

# A job's log ends with one of these and the message, unless the job was killed.
INPUT_ERROR = "Fault in the input: "
ERROR = "Failed with "

_SBATCH_REFUSAL = re.compile(r"sbatch failed\. The error message was '(.*?)'\.\n", re.DOTALL)
_LOW_DISK_MB = 50
_TAIL_LINES = 6


class RunError(Exception):
    """A run failed for a reason other than its input."""


def of_unstarted_job(job: Job, remark: str) -> RunError:
    """The exception for a job that wrote no log. `remark` is the executor's word."""
    if refusal := _SBATCH_REFUSAL.search(remark):
        return RunError(f"Slurm refused the job {job.name}: {refusal[1]}")
    return RunError(f"The job {job.name} could not be started. {remark}".strip())


def of_job(folder: Path, job: Job, remark: str = "") -> Exception:
    """The exception that tells the user why a job failed; `remark` is the executor's word."""
    log = folder / job.log
    text = _text(log)
    where = f"The log is {log}"
    if endings := list(re.finditer(f"^({INPUT_ERROR}|{ERROR})", text, re.MULTILINE)):
        cause = text[endings[-1].end() :].strip()
        if endings[-1][1] == INPUT_ERROR:
            return InputError(f"{cause}\n{where}")
    else:
        killed = "" if _disk_hint(folder) else ", as when it is killed for lack of memory or time"
        cause = f"it ended without a message{killed}."
        cause = "\n".join(filter(None, [cause, tail(log), remark]))
    return RunError(f"The job {job.name} failed: {cause}\n{_disk_hint(folder)}{where}")


def of_snakemake(folder: Path, log: Path, errors: list[str]) -> RunError:
    """The exception for a failure of Snakemake itself, which logged these errors."""
    cause = "\n".join(errors).strip() or tail(log)
    return RunError(f"Snakemake stopped: {cause}\n{_disk_hint(folder)}The log is {log}")


def tail(log: Path) -> str:
    """The last lines of a log."""
    return "\n".join(_text(log).strip().splitlines()[-_TAIL_LINES:])


def _text(log: Path) -> str:
    try:
        return log.read_text(errors="replace")
    except OSError:
        return ""


def _disk_hint(folder: Path) -> str:
    """netCDF reports a full disk only as an "HDF error", and the log may be cut short too."""
    free = shutil.disk_usage(folder).free / 2**20
    if free >= _LOW_DISK_MB:
        return ""
    return (
        f"The disk is full or nearly so: {free:.1f} MB of space are left. "
        "Make room, and the same command will finish the run.\n"
    )
