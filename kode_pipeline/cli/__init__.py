"""The `kode` command. A command imports the numerical libraries only once it needs them."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from kode_pipeline.cli import (
    check,
    example,
    export,
    plugins,
    results,
    run,
    simulate,
    suggest,
    terminal,
)
from kode_pipeline.errors import InputError
from kode_pipeline.runner.failures import RunError
from kode_pipeline.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.command()(run.run)
app.command()(check.check)
app.command()(simulate.simulate)
app.command()(results.equations)
app.command()(results.compare)
app.command()(export.export)
app.command()(suggest.suggest)
app.command()(results.score)
app.command()(example.example)
app.command()(plugins.plugins)


def _show_version(asked: bool) -> None:
    if asked:
        terminal.say(f"kode-pipeline {__version__}")
        raise typer.Exit


@app.callback()
def _kode(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Learn a signed network and its equations from noisy time courses.

    \b
    A first run:
      kode example genes -o genes.csv       write simulated data and its true network
      kode check genes.csv                  see how the table is read
      kode run genes.csv -o results         fit; then open results/report.html
      kode score results genes-truth.tsv    compare with the true network

    `kode COMMAND --help` lists a command's options. The exit status is 0 for success, 2 for a
    fault in the input or the settings, and 1 otherwise.
    """


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command and exit with its status."""
    atexit.register(gc.freeze)  # Spares a last, slow collection of the libraries' objects.
    own, passed_on = _split(list(sys.argv[1:] if arguments is None else arguments))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = terminal.show_warning
            app(own, prog_name="kode", obj=passed_on)
    except InputError as error:
        terminal.complain(f"Error: {error}")
        sys.exit(2)
    except RunError as error:
        terminal.complain(f"Error: {error}")
        sys.exit(1)
    except OSError as error:
        where = f": {os.fsdecode(error.filename)}" if error.filename else "."
        terminal.complain(f"Error: {error.strerror or error}{where}")
        sys.exit(1)


def _split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Our arguments, and those after the `--` of `kode run`, which are Snakemake's."""
    if arguments[:1] == ["run"] and "--" in arguments:
        at = arguments.index("--")
        return arguments[:at], arguments[at + 1 :]
    return arguments, []
