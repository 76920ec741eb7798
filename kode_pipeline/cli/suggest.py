"""`kode suggest`: which experiment to do next."""

import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kode_pipeline.cli import results, tables, terminal
from kode_pipeline.cli.simulate import time_list
from kode_pipeline.report.wording import some
from kode_pipeline.settings.text import split_list

if TYPE_CHECKING:
    import pandas as pd

_EDGES_NAMED, _MOST_SPELT_OUT = 3, 30
_BITS = {
    "edges": "Bits count the doubt about edges that it should remove. An edge at 0.5 has one bit.",
    "edge": "Bits run from 0, where it tells nothing about that edge, to 1, where it settles it.",
    "equations": "More bits mean that the plausible equations disagree more on the outcome.",
    "constant": "Each bit halves the width of that constant's interval.",
    "rival": "Each bit doubles the odds that are expected for whichever model is right.",
}


def suggest(
    folder: results.Folder,
    kinds: Annotated[
        list[str] | None,
        typer.Option(
            "--kinds",
            "--kind",
            metavar="KIND,...",
            help="What you can do: knockout, overexpress, start or input. By default all.",
        ),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="The variables and inputs that you can act on."),
    ] = None,
    like: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="The experiment that each candidate repeats with its change."
        ),
    ] = None,
    times: Annotated[
        str | None,
        typer.Option(metavar="FIRST:LAST:STEP", help="When you would sample. Or a list: 0,1,2,5."),
    ] = None,
    aim: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="What to learn: edges, or the whole equations. By default edges, if in doubt.",
        ),
    ] = None,
    edge: Annotated[
        str | None, typer.Option(metavar="REGULATOR,TARGET", help="Aim at this one edge.")
    ] = None,
    constant: Annotated[
        str | None, typer.Option(metavar="NAME", help="Aim at this constant of parameters.tsv.")
    ] = None,
    rival: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Aim at telling this run's model from the first one's."),
    ] = None,
    together: Annotated[
        int, typer.Option(min=1, metavar="N", help="Choose the first N to be done as a set.")
    ] = 1,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many to print.")] = 5,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="A CSV or TSV with all candidates."),
    ] = None,
) -> None:
    """Rank the experiments that could come next, the most informative first.

    \b
      kode suggest results
      kode suggest results --kinds knockout --variables lexA,recA -o next.tsv
      kode suggest results --edge lexA,recA --together 3
    """
    tables.check_destination(output)
    grid = time_list(times) if times else None
    model, data = results.model_and_data(folder)

    from kode_pipeline.posterior import advice

    table = advice.suggest(
        model,
        data,
        kinds=_listed(kinds),
        variables=_listed(variables),
        times=grid,
        like=like,
        aim=aim,
        edge=None if edge is None else split_list(edge),
        constant=constant,
        rival=None if rival is None else results.model_and_data(rival)[0],
        together=together,
    )
    rows = [["", "experiment", "bits", "would help to settle"]]
    for rank, row in enumerate(table.head(max(top, together)).itertuples(), 1):
        edges = some((" -> ".join(edge) for edge in row.edges), _EDGES_NAMED)
        rows.append([f"{rank}.", row.experiment, f"{row.score:.2f}", edges or "no edge"])
    terminal.say(
        f"The best of {len(table):,} candidates. Each is experiment {table.attrs['like']!r} with "
        f"one change.\n\n{terminal.table(rows)}\n\n" + _BITS[table.attrs["aim"]]
    )
    if together > 1:
        terminal.say(f"The first {together} form a set: each counts only what it adds.")
    if variables is None and table.attrs["tried"] < model.sizes["target"]:
        terminal.say(
            f"Tried were the {table.attrs['tried']} variables whose edges are most in doubt; "
            "--variables names others."
        )
    if command := _command(folder, table, times):
        terminal.say(f"To see what is expected of the first:\n  {command}")
    if output:
        tables.write(_as_text(table), output)
        terminal.say(f"Wrote all candidates to {output}.")


def _listed(given: list[str] | None) -> list[str] | None:
    return None if given is None else [name for text in given for name in split_list(text)]


def _command(folder: Path, table: "pd.DataFrame", times: str | None) -> str:
    """The `kode simulate` of the best candidate, unless that would fill the screen."""
    best = table.iloc[0]
    changes = {
        "--clamp": best["clamp"],
        "--start": best["start"] if best["kind"] == "start" else {},
        "--input": {k: level for k, level in best["inputs"].items() if k == best["variable"]},
    }
    words = ["kode", "simulate", str(folder)]
    if best["times"] is None:
        words += ["--steady"]
    else:
        words += ["--experiment", table.attrs["like"], *(["--times", times] if times else [])]
        words += ["--level", "0.9"]
    for option, values in changes.items():
        items = (name.replace(",", r"\,") + f"={value:.12g}" for name, value in values.items())
        words += [option, ",".join(items)] if values else []
    return shlex.join(words) if len(changes["--start"]) <= _MOST_SPELT_OUT else ""


def _as_text(table: "pd.DataFrame") -> "pd.DataFrame":
    """Lists and dictionaries become JSON, in which any name is safe."""

    def written(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, default=list)

    nested = ("edges", "start", "times", "inputs", "clamp", "doses")
    return table.assign(**{key: table[key].map(written) for key in nested})
