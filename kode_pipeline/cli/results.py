"""`kode equations`, `compare` and `score`: looking at finished runs."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kode_pipeline.cli import tables, terminal
from kode_pipeline.errors import InputError
from kode_pipeline.runner import earlier
from kode_pipeline.runner.layout import Job

if TYPE_CHECKING:
    import xarray as xr

Folder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a finished run.")]

_MEASURES = {
    "auroc": "AUROC",
    "aupr": "AUPR",
    "false_discovery_proportion": "false discovery proportion",
    "power": "power",
}


def equations(
    folder: Folder,
    digits: Annotated[int, typer.Option(min=1, metavar="N", help="Significant figures.")] = 4,
    named: Annotated[
        bool, typer.Option("--named", help="Name the constants, in the form that --known takes.")
    ] = False,
    format: Annotated[str, typer.Option(metavar="text|latex", help="How to write them.")] = "text",
) -> None:
    """Print the learned equations.

    \b
    To edit them and fit again:
      kode equations results --named > model.txt
      kode run data.csv -o edited --known model.txt
    """
    from kode_pipeline.data import storage
    from kode_pipeline.model import text

    model = storage.open_dataset(result(folder, "model.nc"))
    terminal.say(text.equations(model, digits, named, format).rstrip())


def compare(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR DIR...", help="Finished runs on the same data.")
    ],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write a CSV or TSV.")
    ] = None,
) -> None:
    """Weigh fits of the same data against each other, the best first.

    The weight is a fit's probability if one of them is right. The error is that of forecasts of
    data left out, in sds; lower is better.
    """
    tables.check_destination(output)
    for folder in folders:
        if sum(folder.resolve() == other.resolve() for other in folders) > 1:
            raise InputError(f"{folder} is named twice. Give the folders of different fits.")
        result(folder, "model.nc")

    from kode_pipeline import estimator

    found = estimator.compare({str(folder): folder for folder in folders})
    styles = {"log_evidence": ".1f", "weight": ".3f", "error": ".3f"}
    rows = [["fit", *(name.replace("_", " ") for name in styles)]]
    for name, row in found.iterrows():
        cells = ("" if math.isnan(row[key]) else f"{row[key]:{x}}" for key, x in styles.items())
        rows.append([str(name), *cells])
    terminal.say(terminal.table(rows))
    if output:
        tables.write(found.reset_index(), output)


def score(
    folder: Folder,
    truth: Annotated[
        Path,
        typer.Argument(metavar="TRUTH", help="Lines of regulator, target and optionally 1 or 0."),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Compare a run's network with a known one.

    AUROC and AUPR judge the ranking of all edges. The false discovery proportion and the power
    judge the selected ones.
    """
    import json

    from kode_pipeline.posterior.network import export, scoring

    edges = export.read_table(result(folder, "edges.tsv"))
    found = scoring.score(edges, scoring.read_truth(truth))
    defined = {key: None if math.isnan(value) else value for key, value in found.items()}
    if as_json:
        terminal.say(json.dumps(defined))
    else:
        shown = {key: "undefined" if x is None else f"{x:.3f}" for key, x in defined.items()}
        terminal.say(terminal.table([(label, shown[key]) for key, label in _MEASURES.items()]))


def model_and_data(folder: Path) -> tuple["xr.Dataset", "xr.Dataset | None"]:
    """A run's model, and its data if the folder still holds those of that model."""
    from kode_pipeline.data import storage
    from kode_pipeline.data.dataset import names

    model_file = result(folder, "model.nc")
    model, path = storage.open_dataset(model_file), model_file.parent / Job("data").output
    data = storage.open_dataset(path) if path.is_file() else None
    columns = names(model, "measured" if "measured" in model.coords else "target")
    fits = data is not None and names(data, "variable") == columns
    return model, data if fits else None


def result(folder: Path, name: str) -> Path:
    """The path of one of a run's files, with a warning if it is from before an unfinished run."""
    folder = earlier.source(folder)
    if not (folder / name).is_file():
        raise InputError(
            f"There is no {name} in {folder}. Give the folder of a finished `kode run DATA -o DIR`."
        )
    return folder / name
