"""Writing a table to the file that the user named."""

from pathlib import Path
from typing import TYPE_CHECKING

from kode_pipeline.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

DIGITS = "%.10g"
_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t", ".tab": "\t", "": "\t"}


def separator(path: Path) -> str:
    """The separator that the file's ending asks for."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {path / 'table.csv'}.")
    if path.suffix.lower() not in _SEPARATORS:
        raise InputError(f"{path} should end in .csv or .tsv.")
    return _SEPARATORS[path.suffix.lower()]


def write(frame: "pd.DataFrame", path: Path, header: bool = True) -> None:
    """Write a CSV or a TSV, whole or not at all."""
    from kode_pipeline.storage import atomic

    try:
        with atomic(path) as temporary:
            frame.to_csv(
                temporary, sep=separator(path), header=header, index=False, float_format=DIGITS
            )
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
