"""Running Snakemake for a plan, and hearing from it which jobs start, finish and fail.

Snakemake runs inside this process. That saves starting Python again, ties the folder's lock to
the scheduler's life, and gives us its events as records instead of text.
"""

import argparse
import io
import logging
import os
import signal
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import psutil
from snakemake import cli
from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from kode_pipeline.errors import InputError, listing
from kode_pipeline.runner import SNAKEFILE, WORKFLOW, failures, layout
from kode_pipeline.runner.folder import is_ours
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan

_OPTIONS = [
    *("--snakefile", SNAKEFILE),
    *("--workflow-profile", str(WORKFLOW / "profiles" / "default")),
    # The receipts stand in for the other triggers, and comparing `params` imports pandas.
    *("--rerun-triggers", "mtime"),
    # Last, for it takes no value and so cannot swallow a target of the user's.
    "--nocolor",
]


class Listener(Protocol):
    """Whoever shows the progress."""

    def planned(self, count: int) -> None: ...
    def started(self, job: Job) -> None: ...
    def finished(self, job: Job) -> None: ...


class Snakemake:
    """Snakemake with the user's extra arguments, which are checked at once."""

    def __init__(self, extra: Sequence[str], cores: int | None) -> None:
        given = [*_OPTIONS, *extra, *(["--cores", str(cores)] if cores else [])]
        complaint = io.StringIO()
        try:
            with redirect_stderr(complaint):
                self._parser, self._arguments = cli.parse_args(given)
        except SystemExit as stop:
            if not stop.code:
                raise
            reason = complaint.getvalue().rpartition("error: ")[2].strip()
            raise InputError(f"Snakemake refuses the arguments after --: {reason}") from None
        except Exception as error:
            raise InputError(f"Snakemake refuses the arguments after --: {error}") from None
        self._check(self._arguments)

    @property
    def dry(self) -> bool:
        """Whether the extra arguments ask for a dry run."""
        return bool(self._arguments.dryrun)

    def check_folder(self, folder: Path) -> None:
        """Refuse a path that a cluster's shell would garble: Snakemake quotes it with `repr`."""
        if self._arguments.executor in (None, "local", "dryrun", "touch"):
            return
        path = str(folder.resolve())
        unsafe = "\\%" + ('"$`' if "'" in path else "")
        if not getattr(self._arguments, "slurm_pass_command_as_script", False):
            unsafe += "$`"
        if found := sorted({c for c in path if c in unsafe or not c.isprintable()}):
            raise InputError(
                f"Snakemake cannot pass the {listing(found)} in {path} to a cluster. "
                "Choose another folder for the results."
            )

    def run(self, folder: Path, outdated: Iterable[Job], listener: Listener) -> None:
        """Run the outdated jobs, and any others that Snakemake finds, in a claimed folder."""
        log = folder / layout.SNAKEMAKE_LOG
        log.parent.mkdir(exist_ok=True)
        events = _Events(listener)
        with _log_file(log) as stream, redirect_stderr(stream), _interruptible():
            succeeded = self._call(folder, layout.PLAN, outdated, events)
        for job, remark in events.failed.items():
            raise failures.of_job(folder, job, remark)
        if not succeeded:
            raise failures.of_snakemake(folder, log, events.errors)

    def preview(self, folder: Path, plan: Plan, outdated: Iterable[Job]) -> dict[Job, str]:
        """The jobs that would run, with Snakemake's reasons. Nothing is changed."""
        self._arguments.dryrun = True
        events = _Events(None)
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory()))
            plan.save(scratch / "plan.json")
            stack.enter_context(redirect_stdout(io.StringIO()))
            stack.enter_context(redirect_stderr(io.StringIO()))
            place = folder if is_ours(folder) else scratch
            if not self._call(place, str(scratch / "plan.json"), outdated, events):
                raise failures.RunError("\n".join(["Snakemake stopped:", *events.errors]))
        return events.reasons

    def _check(self, arguments: argparse.Namespace) -> None:
        if arguments.directory or arguments.configfile or arguments.config:
            raise InputError(
                "Snakemake's --directory, --configfile and --config do not apply here. "
                "Use -o, --config and --set before the --."
            )
        if arguments.cores is None and (arguments.jobs is None or arguments.executor):
            arguments.cores = cli.available_cpu_count()

    def _call(self, folder: Path, plan: str, outdated: Iterable[Job], events: "_Events") -> bool:
        arguments = self._arguments
        arguments.config = [f"plan={plan}"]
        arguments.forcerun = {*arguments.forcerun, *(job.output for job in outdated)}
        # Snakemake adds what is forced to the targets, so the user's own must limit the run.
        arguments.until = {*arguments.until, *arguments.targets}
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
