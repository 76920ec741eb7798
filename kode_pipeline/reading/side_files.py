"""Small tables that go with the data: sample sheets, plate maps, doses and lists of names."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.builder import trim
from kode_pipeline.reading.cells.decoding import decode, file_bytes
from kode_pipeline.reading.cells.delimited import text_grid
from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.cells.grid import EMPTY, Grid
from kode_pipeline.reading.cells.workbook import is_workbook, sheet_grids
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.header import plain_table
from kode_pipeline.reading.samples import Record
from kode_pipeline.settings.data import DataSettings

SideSource: TypeAlias = str | os.PathLike[str] | pd.DataFrame
_LIST_HEADINGS = known.VARIABLE | {"regulator", "tf", "transcriptionfactor"}


def side_grid(source: SideSource, title: str, settings: DataSettings | None = None) -> Grid:
    """The cells of a DataFrame, which messages call `title`, of a file, or of its first sheet."""
    own = DataSettings(decimal=settings.decimal) if settings else DataSettings()
    if isinstance(source, pd.DataFrame):
        return frame_grid(source, title, own)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give {title} as a path or a DataFrame, not {type(source).__name__}.")
    path = expanded(source)
    content = file_bytes(path)
    if not is_workbook(content):
        return text_grid(content, path.name, own)
    for grid in sheet_grids(content, path.name, own).values():
        if (grid.kinds != EMPTY).any():
            return grid
    raise InputError(f"{path.name} has no visible sheet that holds a table.")


def read_side_table(source: SideSource) -> pd.DataFrame:
    """A table under one row of headings, in any form of file, with its cells as typed."""
    table = plain_table(side_grid(source, "the table"), Record(), DataSettings())
    columns = [texts[codes] for codes, texts in map(table.body.labels, range(table.body.width))]
    return pd.DataFrame(np.column_stack(columns), columns=table.names)


def read_names(source: str | os.PathLike[str], variables: Collection[str] = ()) -> list[str]:
    """The names in a file: one a line, a table's first column, or a single line of them.

    A first name such as `gene` is a heading, unless it is among the `variables`.
    """
    path = expanded(source)
    content = file_bytes(path)
    if is_workbook(content):
        grid = side_grid(path, path.name)
        lines = [list(filter(None, grid.row_texts(row))) for row in range(grid.height)]
    else:
        text = decode(content, path.name, None)[0]
        cells = (re.findall(r'"[^"]*"|[^\t,;"]+', line) for line in text.split("\n"))
        lines = [list(filter(None, (trim(cell.strip('"')) for cell in line))) for line in cells]
    lines = [line for line in lines if line and not line[0].startswith("#")]
    # R and pandas save a list beside the numbers of its rows, which have no heading.
    numbers = [line[0] for line in lines[1:] if len(line) == len(lines[0]) + 1]
    if numbers and len(numbers) == len(lines) - 1 and all(map(str.isdigit, numbers)):
        lines = [line[1:] for line in lines[1:]]
    names = lines[0] if len(lines) == 1 else [line[0] for line in lines]
    # A heading is a word, whereas the genes TF and NAME are written in capitals.
    heading = len(names) > 1 and known.is_one_of(names[0], _LIST_HEADINGS)
    if heading and not names[0].isupper() and names[0] not in variables:
        names = names[1:]
    if not names:
        raise InputError(f"{path.name} lists no names. Write one on each line.")
    return list(dict.fromkeys(names))


def expanded(path: str | os.PathLike[str]) -> Path:
    """A path with any ~ expanded. `Path.expanduser` would raise if it names no user."""
    return Path(os.path.expanduser(path))  # noqa: PTH111
