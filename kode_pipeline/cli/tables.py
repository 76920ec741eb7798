"""Writing a table to the file that the user named, or to standard output."""

import csv
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from kode_pipeline.data.storage import atomic
from kode_pipeline.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".tab": "\t", "": "\t"}
_DIGITS = 12


def check_destination(path: Path | None) -> None:
    """Refuse a file that cannot be written, before the work for it is done."""
    if path and path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'table.csv'}.")
    if path and path.suffix.lower() not in _SEPARATORS:
        raise InputError(f"{path} should end in .csv or .tsv.")


def write(frame: "pd.DataFrame", path: Path | None, header: bool = True) -> None:
    """Write a CSV or a TSV, as the ending asks. Without a path, print a TSV."""
    from kode_pipeline.posterior.network.export import guarded

    rows = [[guarded(str(name)) for name in frame.columns]] if header else []
    for values in frame.itertuples(index=False):
        rows.append(
            [f"{x:.{_DIGITS}g}" if isinstance(x, float) else guarded(str(x)) for x in values]
        )
    separator = _SEPARATORS[path.suffix.lower()] if path else "\t"
    if path is None:
        csv.writer(sys.stdout, delimiter=separator, lineterminator="\n").writerows(rows)
        return
    try:
        with atomic(path) as temporary, temporary.open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=separator, lineterminator="\n").writerows(rows)
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
