"""The values that the rules in workflow/ declare: paths, parameters, resources and commands."""

import atexit
import shlex
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError
from snakemake.logging import logger

from kode_pipeline.errors import InputError
from kode_pipeline.runner import earlier, folder, layout, receipts, survey
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.settings import Settings, resolve
from kode_pipeline.settings.saved import with_paths
from kode_pipeline.stages import graph
from kode_pipeline.stages.graph import STAGES

# What a job asks for while the data, and so the size of the problem, are still unknown.
_BLIND_NEEDS = {"threads": 1, "memory_mb": 2000, "minutes": 60}


class Rules:
    """One run as its Snakefile sees it.

    `config` holds `files`, `output` and any settings. `kode run` has made its plan already and
    passes only that, as `plan`; a job on a cluster node reads the plan from the folder.
    """

    SHARD = "{shard}"
    SHARD_LABEL = layout.SHARD_LABEL

    def __init__(self, config: Mapping[str, Any], workflow: Any) -> None:
        options = dict(config)
        for file in workflow.configfiles:
            options = with_paths(options, Path(file).parent)
        saved, files = options.pop("plan", None), options.pop("files", None) or []
        several = [files] if isinstance(files, str | Path) else files
        self.files = [str(Path(str(each)).expanduser()) for each in several]
        self.folder = Path(str(options.pop("output", None) or ("." if saved else "results")))
        self._frozen = bool(saved) or not workflow.is_main_process
        self._workflow = workflow
        self._begun = False
        plan = Plan.load(Path(saved or self.folder / layout.PLAN))
        try:
            named = {} if saved else graph.named_files(resolve(options))
            self._named = {key: str(Path(path).expanduser()) for key, path in named.items()}
            self.plan = plan if plan and self._frozen else self._first_plan(options, plan)
        except InputError as error:
            raise WorkflowError(str(error)) from None

    def runs(self, stage: str) -> bool:
        """Whether a stage is part of this run."""
        return stage in self.plan.stages

    def has_shards(self, stage: str) -> bool:
        """Whether shards do a stage's work."""
        return bool(self.plan.jobs(stage)[0].shard)

    @property
    def results(self) -> list[str]:
        """Every file of a finished run."""
        return [self._path(name) for job in self.plan.jobs() for name in job.outputs.values()]

    def inputs(self, stage: str, shard: str = "") -> Callable[[object], list[str]]:
        """A rule's input files; a function, so that braces in a name are not wildcards."""

        def inputs(wildcards: object) -> list[str]:
            self._begin()
            if self.has_shards(stage) and not shard:
                return [self._path(job.output) for job in self.plan.workers(stage)]
            jobs = [job for name in self.plan.needed(stage) for job in self.plan.holders(name)]
            return [*(self._path(job.output) for job in jobs), *self._sources(stage)]

        return inputs

    def outputs(self, stage: str, shard: str = "") -> dict[str, str]:
        """A rule's output files, by name."""
        return {key: self._path(name) for key, name in Job(stage, shard).outputs.items()}

    def log(self, stage: str, shard: str = "") -> str:
        """A rule's log file."""
        return self._path(Job(stage, shard).log)

    def request(self, stage: str) -> Callable[[object], dict[str, Any]]:
        """A rule's parameters: its section of the settings and its fingerprints."""

        def request(wildcards: object) -> dict[str, Any]:
            # Snakemake asks again just before the job, when an earlier rule has written the data.
            if self._sources(stage) and not self._frozen and self._can_survey():
                self.plan = self._adopt(self._survey(self.plan.settings, self.plan, same_jobs=True))
            return self.plan.request(stage)

        return request

    def threads(self, stage: str, shard: str = "") -> Callable[[object], int]:
        """The most cores that one job can keep busy; Snakemake lowers it to those on offer."""
        joins = self.has_shards(stage) and not shard
        return lambda wildcards: 1 if joins else self.plan.needs.get(stage, _BLIND_NEEDS)["threads"]

    def resources(self, stage: str) -> dict[str, Callable[..., int]]:
        """Memory and run time, doubled on each retry."""

        def need(name: str) -> Callable[..., int]:
            return lambda wildcards, attempt: (
                self.plan.needs.get(stage, _BLIND_NEEDS)[name] * 2 ** (attempt - 1)
            )

        return {"mem_mb": need("memory_mb"), "runtime": need("minutes")}

    def command(self, stage: str, shard: str = "") -> str:
        """A rule's shell command. -P keeps files in the working directory from being imported."""
        program = [sys.executable, "-P", "-m", "kode_pipeline.runner.job", str(self.folder)]
        literal = shlex.join(program).replace("{", "{{").replace("}", "}}")
        name = Job(stage, shard and "{wildcards.shard}").name
        return f"exec {literal} {name} {{threads}} > {{log:q}} 2>&1"

    def _begin(self) -> None:
        """Act as Snakemake builds its jobs: only then is it known whether it is going to run them.

        Snakemake takes a file for good if it has no record of it, or after --touch. The receipts
        know better. Unlike --forcerun, this adds nothing to the targets.
        """
        if self._begun or not self._workflow.is_main_process:
            return
        self._begun = True
        if not self._frozen:
            try:
                self._adopt(self.plan)
            except InputError as error:
                raise WorkflowError(str(error)) from None
        outdated = receipts.outdated(self.folder, self.plan)
        if remark := earlier.outdated_export(self.folder, refitting=Job("select") in outdated):
            logger.warning(f"Warning: {remark}")
        self._workflow.dag.forcefiles.update(self._path(job.output) for job in outdated)

    def _sources(self, stage: str) -> list[str]:
        """The user's files that a stage reads, under the names that another rule would give."""
        named = [path for key, path in self._named.items() if key in STAGES[stage].files]
        if STAGES[stage].needs or not self.files:
            return named
        given = {survey.absolute(path) for path in [*self.files, *named]}
        return [*self.files, *named, *(p for p in self.plan.fingerprints.data if p not in given)]

    def _path(self, name: str) -> str:
        return str(self.folder / name)

    def _first_plan(self, options: dict[str, Any], previous: Plan | None) -> Plan:
        if self._frozen:
            raise InputError(f"The plan of the run in {self.folder} is gone. Start it again.")
        if not self.files:
            raise InputError("The configuration names no data. Add `files: [data.csv]`.")
        if set(str(self.folder)) & set("{}<>"):
            raise InputError(
                f"Snakemake would take the brackets in {self.folder} for a wildcard. "
                "Choose another `output`, or use `kode run`."
            )
        if (self.folder / ".snakemake").exists() and not self.folder.samefile("."):
            raise InputError(
                f"The record of what ran in {self.folder} is kept there by `kode run`. "
                "Go on with that command, or choose another `output`."
            )
        settings = resolve(options)
        if not self._can_survey():
            return self._adopt(survey.blind_plan(self.files, settings))
        plan = self._survey(settings, previous)
        for warning in plan.warnings:
            logger.warning(f"Warning: {warning}")
        return self._adopt(plan)

    def _adopt(self, plan: Plan) -> Plan:
        folder.check(self.folder, plan)
        executes = self._begun and self._workflow.execution_settings is not None
        if executes and not self._workflow.output_settings.dryrun:
            folder.claim(self.folder, plan)
            atexit.register(folder.release, self.folder.absolute())
        return plan

    def _can_survey(self) -> bool:
        beside = [path for key, path in self._named.items() if key in STAGES["data"].files]
        return all(Path(file).exists() for file in [*self.files, *beside])

    def _survey(self, settings: Settings, previous: Plan | None, same_jobs: bool = False) -> Plan:
        unwritten = [key for key, path in self._named.items() if not Path(path).exists()]
        return survey.make_plan(self.files, settings, previous, same_jobs, unwritten)
