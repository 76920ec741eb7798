"""Showing a run's progress: a line for each finished job, and on a terminal what is running."""

import sys
import time
from typing import TYPE_CHECKING, Self

from kode_pipeline.cli import terminal
from kode_pipeline.runner.layout import Job

if TYPE_CHECKING:
    from rich.status import Status


class Progress:
    """Listens to Snakemake while it is entered."""

    def __init__(self) -> None:
        self.done = 0
        self._total = 0
        self._running: dict[Job, float] = {}
        self._status: Status | None = None

    def __enter__(self) -> Self:
        if sys.stdout.isatty():
            from rich.console import Console

            self._status = Console(markup=False).status("starting")
            self._status.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._status:
            self._status.stop()

    def planned(self, count: int) -> None:
        """Snakemake has counted the jobs."""
        self._total = count

    def started(self, job: Job) -> None:
        """A job has started, or has been submitted."""
        if job in self._running:
            terminal.say(f"  {job.name} failed, and is tried again with more memory and time")
        self._running[job] = time.monotonic()
        self._show_running()

    def finished(self, job: Job) -> None:
        """A job has succeeded."""
        self.done += 1
        seconds = time.monotonic() - self._running.pop(job)
        count = f"{self.done:>{len(str(self._total))}}/{self._total}"
        terminal.say(f"  [{count}] {job.name} ({seconds:.1f} s)")
        self._show_running()

    def _show_running(self) -> None:
        if self._status:
            names = [job.name for job in self._running]
            more = f" and {len(names) - 4} more" if len(names) > 4 else ""
            self._status.update(", ".join(names[:4]) + more)
