"""Snakemake's options for `kode run`: ours, the site's and the user's."""

import argparse
import io
import os
from collections.abc import Sequence
from contextlib import redirect_stderr
from pathlib import Path

import yaml
from snakemake import cli

from kode_pipeline.errors import InputError
from kode_pipeline.runner import SLURM_PROFILE, SNAKEFILE, WORKFLOW

_OURS = [
    *("--snakefile", SNAKEFILE),
    *("--workflow-profile", "none"),
    # The receipts stand in for the other triggers, and comparing `params` imports pandas.
    *("--rerun-triggers", "mtime"),
    # Last, for it takes no value and so cannot swallow a target of the user's.
    "--nocolor",
]
# The options with which Snakemake only tells about the workflow, and runs nothing.
_QUESTIONS = (
    *("lint", "list_rules", "list_target_rules", "print_compilation", "containerize"),
    *("dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary"),
    *("list_changes", "list_input_changes", "list_params_changes", "list_untracked"),
    *("list_conda_envs", "archive", "generate_unit_tests"),
)
# The options that name a path, but that Snakemake parses as text.
_TEXT_PATHS = ("jobscript", "runtime_profile", "shadow_prefix", "conda_prefix", "apptainer_prefix")


def parse(
    extra: Sequence[str], cores: int | None, slurm: bool
) -> tuple[argparse.ArgumentParser, argparse.Namespace]:
    """Check the user's extra arguments, and lay them over ours."""
    profiles, extra = _slurm_profiles(extra) if slurm else ([], extra)
    given = [
        *(word for profile in profiles for word in ("--profile", profile)),
        *_workflow_options(),
        *_OURS,
        *extra,
        *(["--cores", str(cores)] if cores else []),
    ]
    complaint = io.StringIO()
    try:
        with redirect_stderr(complaint):
            parser, arguments = cli.parse_args(given)
    except SystemExit as stop:
        if not stop.code:
            raise
        reason = complaint.getvalue().rpartition("error: ")[2].strip()
        raise InputError(f"Snakemake refuses the arguments after --: {reason}") from None
    except Exception as error:
        raise InputError(f"Snakemake refuses the arguments after --: {error}") from None
    if arguments.directory or arguments.configfile or arguments.config:
        raise InputError(
            "Snakemake's --directory, --configfile and --config do not apply here. "
            "Use -o, --config and --set before the --."
        )
    if arguments.cores is None and (arguments.jobs is None or arguments.executor):
        arguments.cores = cli.available_cpu_count()
    _anchor_paths(parser, arguments)
    return parser, arguments


def only_asks(arguments: argparse.Namespace) -> bool:
    """Whether Snakemake is to show or report something instead of running jobs."""
    reports = (arguments.report or arguments.reporter) and not arguments.report_after_run
    return bool(reports) or any(getattr(arguments, name) for name in _QUESTIONS)


def _workflow_options() -> list[str]:
    """The workflow's profile as arguments. Given a profile, Snakemake slowly parses all twice."""
    profile = yaml.safe_load((WORKFLOW / "profiles" / "default" / "config.yaml").read_bytes())
    words = []
    for name, value in profile.items():
        values = value if isinstance(value, list) else [value]
        words += [f"--{name}", *(each for each in values if each is not True)]
    return words


def _slurm_profiles(extra: Sequence[str]) -> tuple[list[str], list[str]]:
    """The profiles, with ours first because a later one wins, and the user's other arguments.

    The site's counts unless the user names one. `none` means none but ours.
    """
    finder = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    finder.add_argument("--profile", action="append")
    try:
        found, others = finder.parse_known_args(extra)
    except argparse.ArgumentError as error:
        raise InputError(f"Snakemake refuses the arguments after --: {error}") from None
    theirs = found.profile or [os.environ.get("SNAKEMAKE_PROFILE", "")]
    return [SLURM_PROFILE, *(each for each in theirs if each not in ("", "none"))], others


def _anchor_paths(parser: argparse.ArgumentParser, arguments: argparse.Namespace) -> None:
    """Snakemake will work in the results' folder, but the user's paths start from here."""
    for name, value in vars(arguments).items():
        is_path = isinstance(value, Path) or (name in _TEXT_PATHS and isinstance(value, str))
        if is_path and str(value) != str(parser.get_default(name)):
            setattr(arguments, name, type(value)(Path(value).expanduser().absolute()))
