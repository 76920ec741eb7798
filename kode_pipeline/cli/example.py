"""`kode example`: simulated data with a known network."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from kode_pipeline.cli import tables, terminal


def example(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME",
            help="enzyme, lotka-volterra, lorenz96, reactions, genes or independent.",
        ),
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="The CSV or TSV to write.")
    ],
    seed: Annotated[int, typer.Option(metavar="N", help="Fixes all that is random.")] = 0,
    noise: Annotated[
        float | None, typer.Option(metavar="SD", help="The sd of the measurement errors.")
    ] = None,
    experiments: Annotated[int | None, typer.Option(metavar="N", help="How many series.")] = None,
    times: Annotated[int | None, typer.Option(metavar="N", help="Samples in a series.")] = None,
    size: Annotated[int | None, typer.Option(metavar="N", help="How many variables.")] = None,
) -> None:
    """Write simulated data and its true network.

    The network goes beside the data: enzyme.csv gets enzyme-truth.tsv. Each system has its own
    defaults for the options.
    """
    tables.check_destination(output)

    from kode_pipeline import systems
    from kode_pipeline.data.dataset import names

    made = systems.example(name, seed, noise, experiments, size, times=times)
    truth = output.with_name(f"{output.stem}-truth.tsv")
    tables.write(made.table(), output)
    pairs = made.truth[["regulator", "target", "edge"]].astype({"edge": int})
    tables.write(pairs, truth, header=False)

    command = ["kode", "run", str(output), "-o", "results", "--truth", str(truth)]
    if inputs := names(made.data, "input"):
        command += ["--inputs", ",".join(inputs)]
    sizes = made.data.sizes
    terminal.say(
        f"Wrote {output} ({sizes['variable']} variables, {sizes['sample']} samples) and its true "
        f"network, {truth} ({pairs['edge'].sum()} edges).\nFit it with:\n  {shlex.join(command)}"
    )
