"""`kode run`: from the data to the results, through the workflow."""

import gc
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kode_pipeline.cli import options, summary, terminal
from kode_pipeline.errors import InputError
from kode_pipeline.runner import earlier, folder, layout, receipts, survey, warm, work
from kode_pipeline.runner.failures import RunError
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan

if TYPE_CHECKING:
    from kode_pipeline.runner.launch import Snakemake

# Python's 700 would spend a fifth of the start on searching the imports for garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@options.with_reading_options
def run(
    context: typer.Context,
    data: options.Data = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="DIR", help="The folder for the results."),
    ] = None,
    preset: options.Preset = None,
    config: options.Config = None,
    assignments: options.Assignments = None,
    truth: options.Truth = None,
    cores: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Cores to use; by default all.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", "-n", help="Only say what would run, and why.")
    ] = False,
    reuse: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Copy the stages that another run has in common."),
    ] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Submit the jobs to Slurm.")] = False,
    no_validate: Annotated[
        bool, typer.Option("--no-validate", help="Skip the second fit that tests the forecasts.")
    ] = False,
    **reading: Any,
) -> None:
    """Fit the equations and rank the edges of the network.

    \b
      kode run counts.csv -o results
      kode run a.csv b.csv -o results --inputs glucose --set select.threshold=0.9

    Columns with the usual names are found without options. Run the command again after a change
    or an interruption, and only what is needed runs. Arguments after -- go to Snakemake.
    """
    if no_validate:
        assignments = ["validation.enabled=false", *(assignments or [])]
    files, listed, settings = options.gather(data, config, preset, truth, reading, assignments)
    place = output or listed
    if place is None:
        raise InputError("Name a folder for the results, as in `-o results`.")
    if slurm:
        _check_slurm()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with options.hint_at_commas(reading):
            plan = survey.make_plan(files, settings, Plan.load(place / layout.PLAN))
        folder.check(place, plan)
        shared = folder.reusable(place, plan, reuse) if reuse else []
        with ExitStack() as stack:
            if not (slurm or dry_run) and receipts.outdated(place, plan):
                # The jobs' imports go on beside those of Snakemake.
                stack.enter_context(warm.serving(partial(work.warm_up, plan.stages), work.main))

            from kode_pipeline.runner.launch import Snakemake

            snakemake = Snakemake(context.obj, cores, slurm)
            if not snakemake.is_local:
                stack.close()  # Or a node that is this machine would hand its jobs back.
            snakemake.check_folder(place)
            if snakemake.only_asks:
                snakemake.ask(place, plan)
            elif dry_run or snakemake.dry:
                _preview(snakemake, place, plan, shared)
            else:
                _execute(snakemake, place, plan, shared, reuse)
    except KeyboardInterrupt:
        raise RunError("Interrupted. The same command goes on from the finished stages.") from None


def _check_slurm() -> None:
    from importlib.util import find_spec
    from shutil import which

    if not find_spec("snakemake_executor_plugin_slurm"):
        raise InputError("--slurm needs a plugin: pip install snakemake-executor-plugin-slurm")
    if not which("sbatch"):
        raise InputError("--slurm needs Slurm's sbatch. Run it on the cluster's login node.")


def _introduce(plan: Plan) -> None:
    terminal.say(plan.description.rstrip())
    for warning in plan.warnings:
        terminal.show_warning(warning)
    terminal.say()


def _preview(snakemake: "Snakemake", place: Path, plan: Plan, shared: list[Job]) -> None:
    _introduce(plan)
    reasons = receipts.outdated(place, plan)
    due = snakemake.preview(place, plan)
    rows = []
    for job in plan.jobs():
        if job in due and job not in shared:
            follows = "updated by another job" in due[job]
            theirs = receipts.follows(plan, job) if follows else due[job]
            rows.append((job.name, reasons.get(job, theirs)))
    if shared:
        terminal.say(f"Would copy: {', '.join(job.name for job in shared)}")
    if rows:
        terminal.say("Would run:\n" + terminal.table(rows, indent="  "))
    elif not shared:
        terminal.say("Nothing that was asked for would run." if reasons else summary.UP_TO_DATE)


def _execute(
    snakemake: "Snakemake", place: Path, plan: Plan, shared: list[Job], reuse: Path | None
) -> None:
    from kode_pipeline.cli.progress import Progress

    try:
        folder.claim(place, plan)
        _introduce(plan)
        for job in shared:
            if reuse and not folder.copy_job(job, reuse, place, plan):
                break
            terminal.say(f"  {job.name}: copied from {reuse}")
        due = set(receipts.outdated(place, plan))
        with Progress(place, plan, due) as progress:
            snakemake.run(place, progress)
        finished = receipts.current(place, plan)
        if Job("select") in finished and (not due or due & finished.keys()):
            folder.switch_over(place, plan)  # Restores config.yaml if no job wrote it.
            earlier.forget(place)
    finally:
        if folder.release(place) and (remark := earlier.whereabouts(place, plan)):
            terminal.complain(remark)
    summary.show(place, plan, jobs_run=progress.done)
