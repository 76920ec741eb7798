"""A rectangle of cells that remembers where in the source each one stood."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

EMPTY, MISSING, NUMBER, TEXT = range(4)
"""The kinds of cell. MISSING is a spelling such as NA, which may still serve as a name."""

NO_TEXT = -1
Index = int | np.integer


@dataclass(frozen=True)
class Origin:
    """The source of a grid, and what its reader knows beyond the cells."""

    title: str
    """The source as a message names it."""
    first_row: int = 1
    lettered: bool = False
    """Whether the columns go by letters, as in a spreadsheet."""
    lengths: np.ndarray | None = None
    """The number of cells on each line of a text file."""
    spaced: bool = False
    """Whether spaces separate the cells, so that an empty one cannot be seen."""
    guessed_encoding: str = ""
    retype: Callable[[int], np.ndarray] | None = None
    """Fetches a whole column as typed, if the reader kept only its numbers."""
    limits: Mapping[str, float] = field(default_factory=dict)
    """The texts such as <1 and BLQ, each with its detection limit; inf if it states none."""


class Place(str):
    """Where a cell stands, in words, and with its source and its row at hand."""

    source: str
    row: int


@dataclass(frozen=True)
class Grid:
    """Three arrays (row, column): each cell's kind, its number or NaN, and its text.

    A text is stored as a position in `pool`, so that comparing labels compares integers.
    `rows` and `columns` are positions in the source, counted from 0.
    """

    kinds: np.ndarray
    numbers: np.ndarray
    codes: np.ndarray
    pool: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    origin: Origin
    flipped: bool = False

    @property
    def height(self) -> int:
        return len(self.rows)

    @property
    def width(self) -> int:
        return len(self.columns)

    def flip(self) -> "Grid":
        """The grid with rows and columns exchanged."""
        arrays = self.kinds.T, self.numbers.T, self.codes.T
        return Grid(*arrays, self.pool, self.columns, self.rows, self.origin, not self.flipped)

    def take_rows(self, rows: np.ndarray | slice) -> "Grid":
        """The rows given by a slice, a mask or positions."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            kinds=self.kinds[rows],
            numbers=self.numbers[rows],
            codes=self.codes[rows],
            rows=self.rows[rows],
        )

    def take_columns(self, columns: np.ndarray | slice) -> "Grid":
        """The columns given by a slice, a mask or positions."""
        return self.flip().take_rows(columns).flip()

    def with_columns(self, numbers: np.ndarray) -> "Grid":
        """The grid with further columns of numbers on the right."""
        return replace(
            self,
            kinds=np.hstack([self.kinds, np.full(numbers.shape, NUMBER, np.int8)]),
            numbers=np.hstack([self.numbers, numbers]),
            codes=np.hstack([self.codes, np.full(numbers.shape, NO_TEXT, np.int32)]),
            columns=np.append(
                self.columns, self.columns.max(initial=0) + 1 + np.arange(numbers.shape[1])
            ),
            origin=replace(self.origin, lengths=None),
        )

    def with_labels(self, codes: np.ndarray, texts: np.ndarray) -> "Grid":
        """The grid with a further column of text on the right."""
        grid = self.with_columns(np.full((self.height, 1), np.nan))
        grid.kinds[:, -1] = np.where(texts[codes] == "", EMPTY, TEXT)
        grid.codes[:, -1] = len(self.pool) + codes
        return replace(grid, pool=np.append(self.pool, texts))

    def with_limits(self, column: int, rows: np.ndarray, limits: np.ndarray) -> "Grid":
        """The grid with cells such as <1 in these rows of a column; empty ones for NaN."""
        positions, distinct = pd.factorize(limits, use_na_sentinel=False)
        texts = np.array(["" if np.isnan(each) else f"<{each}" for each in distinct], object)
        kinds, numbers, codes = self.kinds.copy(), self.numbers.copy(), self.codes.copy()
        kinds[rows, column] = np.where(np.isnan(limits), EMPTY, TEXT)
        numbers[rows, column], codes[rows, column] = np.nan, len(self.pool) + positions
        stated = {text: each for text, each in zip(texts, distinct, strict=True) if text}
        origin = replace(self.origin, limits={**self.origin.limits, **stated})
        pool = np.append(self.pool, texts)
        return replace(self, kinds=kinds, numbers=numbers, codes=codes, pool=pool, origin=origin)

    def with_cells(self, cells: "Grid") -> "Grid":
        """The grid with a further column: the cells of a part of the same source, row by row."""
        grid = self.with_columns(cells.numbers.reshape(-1, 1))
        grid.kinds[:, -1], grid.codes[:, -1] = cells.kinds.ravel(), cells.codes.ravel()
        return grid

    def text(self, row: Index, column: Index) -> str:
        """One cell as typed, without the spaces around it."""
        code = self.codes[row, column]
        return spell(self.numbers[row, column]) if code == NO_TEXT else self.pool[code]

    def row_texts(self, row: Index) -> list[str]:
        """One row as typed."""
        return [self.text(row, column) for column in range(self.width)]

    def labels(self, column: int) -> tuple[np.ndarray, np.ndarray]:
        """A column as typed: a code for each row, and the distinct texts in order of appearance."""
        codes = self.codes[:, column]
        unspelled = codes == NO_TEXT
        if not unspelled.any():
            positions, used = pd.factorize(codes)
            return positions, self.pool[used]
        if self.origin.retype and not self.flipped:
            return pd.factorize(self.origin.retype(self.columns[column])[self.rows])
        texts = np.empty(self.height, object)
        texts[~unspelled] = self.pool[codes[~unspelled]]
        positions, values = pd.factorize(self.numbers[unspelled, column], use_na_sentinel=False)
        texts[unspelled] = np.array([spell(value) for value in values], object)[positions]
        return pd.factorize(texts)

    def place(self, row: Index, column: Index, name: str = "") -> Place:
        """The source, row and column of a cell, as the user's editor counts them."""
        down, across = self.rows[row], self.columns[column]
        if self.flipped:
            down, across = across, down
        heading = _letters(across) if self.origin.lettered else across + 1
        cell = f"{self.origin.title}, row {down + self.origin.first_row}, column {heading}"
        place = Place(f"{cell} ({name!r})" if name else cell)
        place.source, place.row = self.origin.title, int(down + self.origin.first_row)
        return place

    def line(self, row: Index) -> str:
        """What the user calls one of this grid's rows."""
        if not self.flipped:
            return f"row {self.rows[row] + self.origin.first_row}"
        return f"column {_letters(self.rows[row]) if self.origin.lettered else self.rows[row] + 1}"


def spell(number: float) -> str:
    """A number as a person would type it; nothing for NaN."""
    return "" if np.isnan(number) else f"{number:.15g}"


def _letters(column: int) -> str:
    rest, letter = divmod(int(column), 26)
    return (_letters(rest - 1) if rest else "") + chr(ord("A") + letter)
