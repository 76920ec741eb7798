"""Showing a run's progress: a line for each finished job, and the time left of long stages."""

import sys
import threading
import time
from pathlib import Path
from typing import TYPE_CHECKING, Self

from kode_pipeline.cli import terminal
from kode_pipeline.limits import duration
from kode_pipeline.runner import pace
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan

if TYPE_CHECKING:
    from rich.status import Status

# How often the running stages are shown: in place on a terminal, or else as lines.
_SECONDS_ON_TERMINAL, _SECONDS_IN_LOG = 1, 20


class Progress:
    """Listens to Snakemake while it is entered."""

    def __init__(self, folder: Path, plan: Plan, due: set[Job]) -> None:
        self.done = 0
        self._folder, self._plan, self._due = folder.absolute(), plan, set(due)
        self._total = 0
        self._running: dict[Job, float] = {}
        self._finished: set[Job] = set()
        self._stage_began: dict[str, float] = {}
        self._status: Status | None = None
        self._over = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)

    def __enter__(self) -> Self:
        if sys.stdout.isatty():
            from rich.console import Console

            self._status = Console(markup=False).status("starting")
            self._status.start()
        self._watcher.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._over.set()
        self._watcher.join()
        if self._status:
            self._status.stop()

    def planned(self, count: int) -> None:
        """Snakemake has counted the jobs."""
        self._total = count

    def started(self, job: Job) -> None:
        """A job has started, or has been submitted."""
        if job in self._running:
            terminal.say(f"  {job.name} failed, and is tried again")
        self._running[job] = time.monotonic()
        self._stage_began.setdefault(job.stage, time.monotonic())
        self._due.add(job)
        if self._status:
            self._show()

    def finished(self, job: Job) -> None:
        """A job has succeeded."""
        self.done += 1
        self._finished.add(job)
        seconds = time.monotonic() - self._running.pop(job)
        count = f"{self.done:>{len(str(self._total))}}/{self._total}"
        terminal.say(f"  [{count}] {job.name} ({seconds:.1f} s)")

    def outlook(self, stage: str) -> str:
        """How far a running stage is, over all its shards, and the time left at its pace so far."""
        jobs = [job for job in self._plan.workers(stage) if job in self._due]
        share = sum(map(self._share_done, jobs)) / max(len(jobs), 1)
        if not 0 < share < 1:
            return ""
        left = (time.monotonic() - self._stage_began[stage]) * (1 - share) / share
        return f"{stage}: {int(100 * share)}%, about {duration(left)} left"

    def _share_done(self, job: Job) -> float:
        if job in self._running:
            return pace.share_done(self._folder / job.log)
        return job in self._finished

    def _watch(self) -> None:
        while not self._over.wait(_SECONDS_ON_TERMINAL if self._status else _SECONDS_IN_LOG):
            self._show()

    def _show(self) -> None:
        running = dict.fromkeys(job.stage for job in list(self._running))
        outlooks = {stage: self.outlook(stage) for stage in running}
        if self._status:
            self._status.update("; ".join(text or stage for stage, text in outlooks.items()))
        else:
            for text in filter(None, outlooks.values()):
                terminal.say(f"  {text}")
