"""`kode export`: the equations as SBML."""

from pathlib import Path
from typing import Annotated

import typer

from kode_pipeline.cli import results, terminal
from kode_pipeline.cli.simulate import pairs
from kode_pipeline.errors import InputError

_PAIRS = "NAME=VALUE,..."


def export(
    folder: results.Folder,
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", metavar="FILE", help="The SBML file; by default DIR/model.xml."
        ),
    ] = None,
    start: Annotated[
        list[str] | None,
        typer.Option(metavar=_PAIRS, help="Initial values; by default the first sample."),
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option(
            "--input", "--inputs", metavar=_PAIRS, help="Inputs; by default as in the first sample."
        ),
    ] = None,
    clamp: Annotated[
        list[str] | None,
        typer.Option(metavar=_PAIRS, help="Hold variables fixed, as in a knockout."),
    ] = None,
    unbounded: Annotated[
        bool, typer.Option("--unbounded", help="Leave out the bounds around the data's range.")
    ] = False,
) -> None:
    """Write the equations as SBML, for other simulators.

    \b
      kode export results -o model.xml
    """
    if output and output.suffix.lower() not in (".xml", ".sbml") and not output.is_dir():
        raise InputError(f"{output} should end in .xml or .sbml: the export is SBML.")
    given = pairs(start, "--start"), pairs(inputs, "--input"), pairs(clamp, "--clamp")
    model, data = results.model_and_data(folder)

    from kode_pipeline.posterior.sbml import write_sbml

    path = write_sbml(model, output or folder / "model.xml", data, *given, bounded=not unbounded)
    terminal.say(f"Wrote the equations as SBML to {path}.")
