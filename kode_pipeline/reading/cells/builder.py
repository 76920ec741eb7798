"""Collects a source's cells, whether text or numbers, into a grid."""

import datetime as dt
from dataclasses import replace
from numbers import Number

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.grid import EMPTY, NO_TEXT, NUMBER, Grid, Origin, spell
from kode_pipeline.reading.cells.numbers import AmbiguousNumber, classify, stated_limits
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.settings.data import DataSettings

_INVISIBLE = "\ufeff\u200b"


class GridBuilder:
    """Cells are put in by blocks; `finish` then decides which texts are numbers."""

    def __init__(self, origin: Origin, height: int, width: int) -> None:
        check_cells(origin.title, height, width)
        self._origin = origin
        self._numbers = np.full((height, width), np.nan, order="F")
        self._codes = np.full((height, width), NO_TEXT, np.int32, order="F")
        self._pool: dict[str, int] = {}

    def put_texts(self, top: int, rows: list[list[str]]) -> None:
        """Rows of text, of any lengths, from the first column on."""
        width = self._codes.shape[1]
        block = np.full((len(rows), width), "", object)
        for position, row in enumerate(rows):
            block[position, : len(row)] = row
        positions, texts = pd.factorize(block.ravel())
        self._codes[top : top + len(rows)] = self._intern(texts)[positions].reshape(block.shape)

    def put_column(self, top: int, column: int, values: pd.Series) -> None:
        """A column of any type. Dates and durations become text in the ISO forms."""
        rows = slice(top, top + len(values))
        if values.dtype.kind in "fiub":
            self._numbers[rows, column] = quiet(values.to_numpy(float, na_value=np.nan))
            return
        if values.dtype == object and pd.api.types.infer_dtype(values) != "string":
            cells = [cell if type(cell) is float else _as_cell(cell) for cell in values.tolist()]
            numbers = [np.nan if isinstance(cell, str) else cell for cell in cells]
            self._numbers[rows, column] = quiet(np.array(numbers, float))
            values = pd.Series(cells, dtype=object).where(np.isnan(numbers))
        positions, distinct = pd.factorize(values)
        cells = [_as_cell(value) for value in distinct.tolist()]
        texts = [cell if isinstance(cell, str) else spell(cell) for cell in cells]
        # factorize gives a missing value the position -1.
        self._codes[rows, column] = np.append(self._intern(texts), NO_TEXT)[positions]

    def finish(self, settings: DataSettings, semicolons: bool = False) -> Grid:
        """The grid. Semicolons between the cells are a sign of decimal commas."""
        pool = np.array(list(self._pool), object)
        kinds = np.where(np.isnan(self._numbers), np.int8(EMPTY), np.int8(NUMBER))
        height, width = kinds.shape
        arrays = kinds, self._numbers, self._codes
        grid = Grid(*arrays, pool, np.arange(height), np.arange(width), self._origin)
        try:
            pool_kinds, pool_numbers = classify(list(pool), settings, semicolons)
        except AmbiguousNumber as doubt:
            row, column = np.argwhere(self._codes == self._pool[doubt.text])[0]
            raise InputError(
                f"{grid.place(row, column)}: the mark in {doubt.text!r} could be a decimal mark "
                "or separate thousands. Name the decimal mark: --decimal point or --decimal comma."
            ) from None
        # The transposes are contiguous, which makes masking several times faster.
        typed = self._codes.T != NO_TEXT
        codes = self._codes.T[typed]
        kinds.T[typed], self._numbers.T[typed] = pool_kinds[codes], pool_numbers[codes]
        limits = stated_limits(list(pool), pool_kinds, settings, semicolons)
        return replace(grid, origin=replace(self._origin, limits=limits))

    def _intern(self, texts: list[str] | np.ndarray) -> np.ndarray:
        pool = self._pool
        return np.array([pool.setdefault(trim(text), len(pool)) for text in texts], np.int32)


def quiet(numbers: np.ndarray) -> np.ndarray:
    """The numbers with ordinary NaNs. R's NA is a signalling one, which numpy does not skip."""
    return np.where(np.isnan(numbers), np.nan, numbers)


def trim(text: str) -> str:
    """A cell without the spaces and invisible marks around it."""
    return text.strip().strip(_INVISIBLE)


def _as_cell(value: object) -> str | float:
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return np.nan
    if isinstance(value, dt.timedelta | np.timedelta64):
        seconds = pd.Timedelta(value).total_seconds()
        minutes, rest = divmod(abs(seconds), 60)
        return f"{'-' * (seconds < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:012.9f}"
    if isinstance(value, dt.date | dt.time):
        return value.isoformat()
    if isinstance(value, pd.Period):
        return value.start_time.isoformat()
    if isinstance(value, Number | np.bool_) and not isinstance(value, complex):
        return float(value)  # type: ignore[arg-type]
    return str(value)
