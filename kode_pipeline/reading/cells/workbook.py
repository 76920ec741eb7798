"""From the sheets of an xlsx, xlsb, xls or ods workbook to their grids."""

import datetime as dt
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from typing import Any

import pandas as pd

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.reading.cells.builder import GridBuilder
from kode_pipeline.reading.cells.extents import check_archive, check_old_workbook
from kode_pipeline.reading.cells.grid import Grid, Origin
from kode_pipeline.settings.data import DataSettings

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAY_ZERO = dt.datetime(1899, 12, 31)


def is_workbook(content: bytes) -> bool:
    """Whether the bytes begin as a workbook does, whatever the file is called."""
    return content.startswith((_ZIP, _OLE))


def sheet_grids(content: bytes, title: str, settings: DataSettings) -> dict[str, Grid]:
    """The grid of each sheet that was asked for, or else of each visible one, by its name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _refusing_damage(title):
        if content.startswith(_ZIP):
            check_archive(content, title)
        else:
            check_old_workbook(content, title)
        book = CalamineWorkbook.from_filelike(BytesIO(content))
    for name in settings.sheets:
        if name not in book.sheet_names:
            raise InputError(f"{title} has no sheet {name!r}. {suggestion(name, book.sheet_names)}")
    visible = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ]
    grids = {}
    for name in settings.sheets or visible:
        with _refusing_damage(title):
            sheet = book.get_sheet_by_name(name)
            bottom, right = sheet.end or (-1, -1)
            origin = Origin(f"{title}, sheet {name!r}", lettered=True)
            builder = GridBuilder(origin, bottom + 1, right + 1)
            rows = sheet.to_python(skip_empty_area=False)
        _fill_merged(rows, sheet.merged_cell_ranges or [])
        for column, cells in enumerate(zip(*rows, strict=True)):
            builder.put_column(0, column, pd.Series([_mend(cell) for cell in cells], dtype=object))
        grids[name] = builder.finish(settings)
    return grids


@contextmanager
def _refusing_damage(title: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # calamine's panics do not derive from Exception
        raise InputError(
            f"{title} is not a workbook that can be read ({error}). If it is damaged or has a "
            "password, save it again as xlsx or CSV; if it is a zip archive, unpack it."
        ) from None


def _fill_merged(rows: list[list[Any]], merged: list[Any]) -> None:
    """A cell that is merged down a column holds for each of its rows."""
    for (top, left), (bottom, _) in merged:
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:
                row[left] = rows[top][left]


def _mend(cell: object) -> object:
    """Spreadsheets store 25:00:00 in a clock's format as one o'clock on the first day of 1900."""
    if isinstance(cell, dt.date) and cell.year == 1900 and cell.month < 3:
        moment = cell if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
        return moment - _DAY_ZERO
    return cell
