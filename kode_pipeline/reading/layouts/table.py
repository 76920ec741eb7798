"""A grid with its header found, and the measurements in its columns."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.reading.cells.grid import NUMBER, TEXT, Grid
from kode_pipeline.reading.layouts.vocabulary import NOTE, is_one_of
from kode_pipeline.reading.samples import Record, flag
from kode_pipeline.settings.data import DataSettings

_SWITCH = {"on": 1.0, "yes": 1.0, "y": 1.0, "+": 1.0, "off": 0.0, "no": 0.0, "n": 0.0}
_WITH_UNIT = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|[+-]?\d+,\d\d?) ?([^\d\s.,].*)")
_QUALIFIED = re.compile(r"[<>≤≥~≈]=? ?[-+.\d]|[-+.,\d]+ ?(±|\+/?-|\()")
_STARRED = re.compile(r"[+-]?[.,]?\d[\d.,]*(?:[eE][+-]?\d+)? ?\*")
SENTINELS = (-99, -999, -9999, -99.9, -99.99, -999.9)


class NoTimeCourses(InputError):
    """A grid that shows no sign of time courses, as a sheet of notes does."""


@dataclass(frozen=True)
class Table:
    """The headings as typed, which may be blank, above a body with a sample in each row."""

    headings: list[str]
    groups: list[str]
    """For each column, the heading in the row above that spans it, if any."""
    body: Grid
    record: Record
    settings: DataSettings

    @property
    def title(self) -> str:
        return self.body.origin.title

    @cached_property
    def names(self) -> list[str]:
        """The headings; a column without one is `column3` if it is the source's third."""
        kind = "row" if self.body.flipped else "column"
        numbered = zip(self.headings, self.body.columns + 1, strict=True)
        return [heading or f"{kind}{number}" for heading, number in numbered]

    @cached_property
    def number_counts(self) -> np.ndarray:
        return _count_down(self.body.kinds == NUMBER)

    @cached_property
    def text_counts(self) -> np.ndarray:
        return _count_down(self.body.kinds == TEXT)

    def with_options(self, **options: object) -> "Table":
        """The same table, to be read with other settings."""
        return replace(self, settings=self.settings.model_copy(update=options))

    def with_numbers(self, columns: dict[str, np.ndarray]) -> "Table":
        """The table with further columns of numbers on the right."""
        if not columns:
            return self
        return replace(
            self,
            headings=[*self.headings, *columns],
            groups=self.groups + [""] * len(columns),
            body=self.body.with_columns(np.column_stack(list(columns.values()))),
        )

    def with_labels(self, heading: str, codes: np.ndarray, texts: np.ndarray) -> "Table":
        """The table with a further column of text on the right."""
        body = self.body.with_labels(codes, texts)
        return replace(
            self, headings=[*self.headings, heading], groups=[*self.groups, ""], body=body
        )

    def with_cells(self, heading: str, cells: "Table") -> "Table":
        """The table with a further column: the cells of a part of the same source, row by row."""
        body = self.body.with_cells(cells.body)
        return replace(
            self, headings=[*self.headings, heading], groups=[*self.groups, ""], body=body
        )

    def with_limits(self, column: int, rows: np.ndarray, limits: np.ndarray) -> "Table":
        """The table with cells such as <1 in these rows of a column; empty ones for NaN."""
        return replace(self, body=self.body.with_limits(column, rows, limits))

    def without(self, columns: list[int]) -> "Table":
        """The table of the other columns."""
        return self.take_columns([at for at in range(self.body.width) if at not in columns])

    def take_rows(self, rows: np.ndarray) -> "Table":
        """The table of these rows."""
        return replace(self, body=self.body.take_rows(rows))

    def take_columns(self, columns: list[int]) -> "Table":
        """The table of these columns."""
        return replace(
            self,
            headings=[self.headings[column] for column in columns],
            groups=[self.groups[column] for column in columns],
            body=self.body.take_columns(np.array(columns, int)),
        )

    def place(self, row: int, column: int) -> str:
        """Where a cell of the body stands in the source."""
        return self.body.place(row, column, self.headings[column])

    def find(self, name: str, option: str) -> int:
        """The column that an option names. Letter case matters only to tell two apart."""
        if name in self.names:
            return self.names.index(name)
        alike = [column for column, each in enumerate(self.names) if fold(each) == fold(name)]
        if len(alike) != 1:
            raise InputError(
                f"{self.title} has no column {name!r} for {flag(option, name)}. "
                + suggestion(name, self.names)
            )
        return alike[0]

    def set_aside(self, columns: list[int], reason: str, warn: bool = False) -> None:
        """Record that columns are not modelled, with a warning if that may come as a surprise."""
        self.record.put_aside([self.names[column] for column in columns], reason, warn)

    def is_measured(self, column: int) -> bool:
        """Whether a column is meant to hold numbers, although some of its cells may not."""
        if not self.text_counts[column]:
            return not is_one_of(self.names[column], NOTE)
        if is_one_of(self.names[column], NOTE):
            return False
        if not self.number_counts[column] and not self._starts_like_a_number(column):
            return False
        texts = self._texts(column)
        if self.number_counts[column] and all(map(self._is_no_value, texts)):
            return True
        if self.number_counts[column] >= min(len(texts), self.text_counts[column] / 2):
            return True
        varied = len(texts) ** 2 > self.body.height
        return varied and (any(map(_QUALIFIED.match, texts)) or bool(_strip_unit(texts)))

    def measurements(self, columns: list[int], gaps: bool = False) -> np.ndarray:
        """The numbers (row, column). Any text among them is a fault.

        With `gaps`, censored and excluded cells are NaN, and the caller must take the `limits` too.
        """
        unchanged = not self.text_counts[columns].any() and not self.settings.missing
        if unchanged and columns and (np.diff(columns) == 1).all():
            values = self.body.numbers[:, columns[0] : columns[-1] + 1]  # spares a large copy
        else:
            values = self.body.numbers[:, columns]
        for position in np.flatnonzero(self.text_counts[columns]):
            rows = np.flatnonzero(self.body.kinds[:, columns[position]] == TEXT)
            values[rows, position] = self._from_texts(rows, columns[position], gaps)
        for spelling in self.settings.missing:
            if re.fullmatch(r"[+-]?\d+([.,]\d+)?", spelling):
                values[values == float(spelling.replace(",", "."))] = np.nan
        self._warn_of_sentinels(values, columns)
        return values

    def limits(self, columns: list[int]) -> np.ndarray | None:
        """(row, column) the limit of each cell such as <1, inf for BLQ, and otherwise NaN."""
        stated = self.body.origin.limits
        if not stated or not self.text_counts[columns].any():
            return None
        by_code = np.array([stated.get(text, np.nan) for text in self.body.pool] + [np.nan])
        return by_code[self.body.codes[:, columns]]

    def _is_no_value(self, text: str) -> bool:
        return text in self.body.origin.limits or bool(_STARRED.fullmatch(text))

    def _starts_like_a_number(self, column: int) -> bool:
        row = np.argmax(self.body.kinds[:, column] == TEXT)
        return not self.body.text(row, column)[0].isalpha()

    def _texts(self, column: int) -> list[str]:
        codes = self.body.codes[self.body.kinds[:, column] == TEXT, column]
        return list(self.body.pool[pd.unique(codes)])

    def _from_texts(self, rows: np.ndarray, column: int, gaps: bool) -> list[float]:
        """The numbers behind an input's on and off, or behind a unit typed in every cell."""
        texts, name = self._texts(column), self.names[column]
        empty = list(filter(self._is_no_value, texts)) if gaps else []
        texts, known = [text for text in texts if text not in empty], {}
        if any(map(_STARRED.fullmatch, empty)):
            self.record.warn(
                f"{self.title}: values with a star are left out, as Prism marks excluded values "
                "so. To keep them, remove the stars."
            )
        if name in self.settings.inputs:
            known = {text: _SWITCH[text.casefold()] for text in texts if text.casefold() in _SWITCH}
        elif not np.nansum(np.abs(self.body.numbers[:, column])) and len(texts) > 1:
            known = _strip_unit(texts)
        known |= dict.fromkeys(empty, np.nan)
        cells = self.body.pool[self.body.codes[rows, column]]
        wrong = [row for row, text in zip(rows, cells, strict=True) if text not in known]
        if not wrong:
            return [known[text] for text in cells]
        text = self.body.text(wrong[0], column)
        others = f" (nor are {len(wrong) - 1} more cells of the column)" if len(wrong) > 1 else ""
        raise InputError(
            f"{self.place(wrong[0], column)}: {text[:60]!r} is not a number{others}. Correct it, "
            f"or use {flag('missing', *self.settings.missing, text[:60])} if it means not measured."
        )

    def _warn_of_sentinels(self, values: np.ndarray, columns: list[int]) -> None:
        lowest = np.fmin.reduce(values, axis=0, initial=np.inf)
        for position in np.flatnonzero(np.isin(lowest, SENTINELS))[:1]:
            column, code = values[:, position], lowest[position]
            if not ((column < code / 2) & (column != code)).any():
                self.record.warn(
                    f"{self.place(int(np.nanargmin(column)), columns[position])}: {code:g} is "
                    f"read as a measurement. If it means not measured, use "
                    f"{flag('missing', f'{code:g}')}."
                )


def _count_down(marks: np.ndarray) -> np.ndarray:
    """The marks in each column; several times faster than a sum."""
    return np.array([np.count_nonzero(column) for column in marks.T], int)


def fold(name: str) -> str:
    """A name without the differences that people overlook: case, spacing and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _strip_unit(texts: list[str]) -> dict[str, float]:
    """The numbers of texts that all end in the same unit, as in `12.5 mM`; else nothing."""
    matches = [match for text in texts if (match := _WITH_UNIT.fullmatch(text))]
    if len(matches) < len(texts) or len({match[2] for match in matches}) > 1:
        return {}
    return {match[0]: float(match[1].replace(",", ".")) for match in matches}
