"""Running Snakemake for a plan, and hearing from it which jobs start, finish and fail.

Snakemake runs inside this process. That saves starting Python again, ties the folder's lock to
the scheduler's life, and gives us its events as records instead of text.
"""

import io
import logging
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import psutil
from snakemake import cli
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from kode_pipeline.errors import InputError, listing
from kode_pipeline.runner import failures, layout, options
from kode_pipeline.runner.folder import is_ours
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan


class Listener(Protocol):
    """Whoever shows the progress."""

    def planned(self, count: int) -> None: ...
    def started(self, job: Job) -> None: ...
    def finished(self, job: Job) -> None: ...


class Snakemake:
    """Snakemake with the user's extra arguments, which are checked at once."""

    def __init__(self, extra: Sequence[str], cores: int | None, slurm: bool = False) -> None:
        self._parser, self._arguments = options.parse(extra, cores, slurm)

    @property
    def dry(self) -> bool:
        """Whether the extra arguments ask for a dry run."""
        return bool(self._arguments.dryrun)

    @property
    def only_asks(self) -> bool:
        """Whether they ask for a graph, a summary or a report instead of a run."""
        return options.only_asks(self._arguments)

    @property
    def is_local(self) -> bool:
        """Whether the jobs run on this machine."""
        return self._arguments.executor in (None, "local", "dryrun", "touch")

    def check_folder(self, folder: Path) -> None:
        """Refuse a path that a cluster's shell would garble: Snakemake quotes it with `repr`."""
        if self.is_local:
            return
        path = str(folder.resolve())
        unsafe = "\\%" + ('"$`' if "'" in path else "")
        # A plugin's option that was not given holds a sentinel, which counts as true.
        as_script = getattr(self._arguments, "slurm_pass_command_as_script", False) is True
        if not (as_script and self._arguments.executor == "slurm"):
            unsafe += "$`"
        if found := sorted({c for c in path if c in unsafe or not c.isprintable()}):
            raise InputError(
                f"Snakemake cannot pass the {listing(found)} in {path} to a cluster. "
                "Choose another folder for the results."
            )

    def run(self, folder: Path, listener: Listener) -> None:
        """Run the outdated jobs, and any others that Snakemake finds, in a claimed folder."""
        log = folder / layout.SNAKEMAKE_LOG
        log.parent.mkdir(exist_ok=True)
        events, old_logs = _Events(listener), _log_times(folder)
        with _log_file(log) as stream, redirect_stderr(stream), _interruptible():
            succeeded = self._call(folder, layout.PLAN, events)
        for job, remark in events.failed.items():
            if _log_times(folder).get(job.name) in (None, old_logs.get(job.name)):
                raise failures.of_unstarted_job(job, remark)
            raise failures.of_job(folder, job, remark)
        if not succeeded:
            raise failures.of_snakemake(folder, log, events.errors)

    def preview(self, folder: Path, plan: Plan) -> dict[Job, str]:
        """The jobs that would run, with Snakemake's reasons. Nothing is changed."""
        self._arguments.dryrun = True
        with redirect_stdout(io.StringIO()):
            return self.ask(folder, plan)

    def ask(self, folder: Path, plan: Plan) -> dict[Job, str]:
        """Let Snakemake print its answer without claiming the folder. Returns its jobs' reasons."""
        events = _Events(None)
        with TemporaryDirectory() as scratch, redirect_stderr(io.StringIO()) as remarks:
            saved = Path(scratch) / "plan.json"
            plan.save(saved)
            if not self._call(folder if is_ours(folder) else saved.parent, str(saved), events):
                said = events.errors or [remarks.getvalue().strip()]
                raise failures.RunError("\n".join(["Snakemake stopped:", *said]))
        return events.reasons

    def _call(self, folder: Path, plan: str, events: "_Events") -> bool:
        arguments = self._arguments
        arguments.config = [f"plan={plan}"]
        if paths := os.environ.get("PYTHONPATH"):
            absolute = (str(Path(path).absolute()) for path in paths.split(os.pathsep))
            os.environ["PYTHONPATH"] = os.pathsep.join(absolute)
        logger.addFilter(events)
        try:
            # Inside the folder, Snakemake never sees its name, in which braces would be wildcards.
            with chdir(folder):
                return bool(cli.args_to_api(arguments, self._parser))
        except OSError:
            raise
        except Exception as error:
            events.errors.append(str(error))
            return False
        finally:
            logger.removeFilter(events)


class _Events(logging.Filter):
    """Sees each of Snakemake's log records, whatever its own output is set to show."""

    def __init__(self, listener: Listener | None) -> None:
        self.listener = listener
        self.jobs: dict[int, Job] = {}
        self.reasons: dict[Job, str] = {}
        self.failed: dict[Job, str] = {}
        self.errors: list[str] = []

    def filter(self, record: logging.LogRecord) -> bool:
        fields: dict[str, Any] = vars(record)
        match fields.get("event"):
            case LogEvent.RUN_INFO if self.listener and "stats" in fields:
                self.listener.planned(fields["stats"]["total"] - fields["stats"].get("all", 0))
            case LogEvent.JOB_INFO if fields["rule_name"] != "all":
                stage = fields["rule_name"].removesuffix("_shard")
                job = self.jobs[fields["jobid"]] = Job(stage, fields["wildcards"].get("shard", ""))
                self.reasons[job] = fields["reason"]
                if self.listener:
                    self.listener.started(job)
            case LogEvent.JOB_FINISHED if self.listener and fields["job_id"] in self.jobs:
                self.failed.pop(self.jobs[fields["job_id"]], None)
                self.listener.finished(self.jobs[fields["job_id"]])
            case LogEvent.JOB_ERROR if fields["jobid"] in self.jobs:
                # A cluster's own log follows ours, and tells of a job that never got to start.
                theirs = [failures.tail(Path(log)) for log in fields["log"][1:]]
                remark = "\n".join(filter(None, [fields["rule_msg"], *theirs]))
                self.failed[self.jobs[fields["jobid"]]] = remark
            case _ if record.levelno >= logging.ERROR:
                self.errors.append(record.getMessage())
        return True


def _log_times(folder: Path) -> dict[str, int]:
    return {path.stem: path.stat().st_mtime_ns for path in folder.glob("logs/*.log")}


@contextmanager
def _log_file(path: Path) -> Iterator[io.TextIOWrapper]:
    """A log whose failure to close, on a full disk, does not hide the error before it."""
    stream = path.open("w", buffering=1, encoding="utf-8", errors="backslashreplace")
    try:
        yield stream
    finally:
        with suppress(OSError):
            stream.close()


@contextmanager
def _interruptible() -> Iterator[None]:
    """On Ctrl-C or SIGTERM, end the running jobs too. Snakemake would wait for them."""
    interrupted = False
    before = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.terminate()
        raise KeyboardInterrupt

    def take_signals(_: object = None) -> bool:
        if threading.current_thread() is threading.main_thread():
            for number in before:
                signal.signal(number, interrupt)
        return True

    take_signals()
    # The scheduler sets its own handler as it starts, and then logs: there we take them back.
    logger.addFilter(take_signals)
    try:
        yield
    finally:
        logger.removeFilter(take_signals)
        for number, handler in before.items():
            signal.signal(number, handler)
    if interrupted:  # Snakemake swallows the exception.
        raise KeyboardInterrupt
