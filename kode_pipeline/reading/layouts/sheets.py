"""Sample sheets and plate maps: tables that say what each sample, well or subject is."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.cells.grid import Grid
from kode_pipeline.reading.layouts import geo, wells
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.header import is_time_name, plain_table, trimmed
from kode_pipeline.reading.layouts.labels import Labels, column_labels
from kode_pipeline.reading.layouts.marks import intervention_kind
from kode_pipeline.reading.layouts.series import spans
from kode_pipeline.reading.layouts.stacking import in_order
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import Timed, has_time_column
from kode_pipeline.reading.samples import Record, flag
from kode_pipeline.settings.data import DataSettings

_KEY = frozenset({"sample", "well", "library"})
_LANE = frozenset({"lane", "flowcell"})
_FILE_ENDING = re.compile(
    r"([._]?aligned\.\w+\.out|[._](sorted|markdup|dedup))*"
    r"(\.(bam|sam|cram|fastq|fq|gz|txt|tsv|counts?|sf|cel|raw|mzml))+$"
)


class Match(NamedTuple):
    """How a column of the sheet lists some names."""

    key: int
    rows: np.ndarray
    """For each name its row in the sheet, or -1."""

    @property
    def size(self) -> int:
        """How many of the sheet's rows are matched."""
        return len(np.unique(self.rows[self.rows >= 0]))


@dataclass
class Sheet:
    """A sample sheet or plate map, and which of its names the data have."""

    table: Table
    found: Counter[str] = field(default_factory=Counter)
    """How many tables have each name of the column that was matched; 0 for the others."""

    @classmethod
    def of(cls, grid: Grid, settings: DataSettings) -> "Sheet":
        """The sheet in a grid, which may also be GEO's, or pictures of a plate."""
        grid = geo.sheet_in(grid, settings) or _from_pictures(trimmed(grid)) or grid
        table = plain_table(grid, Record(), settings)
        side = table.body.labels(0)[1]
        if not has_time_column(table) and any(is_time_name(text, settings) for text in side[:50]):
            table = plain_table(grid.flip(), Record(), settings)  # a column for each sample
        return cls(_with_wells(table))

    def keys(self) -> list[int]:
        """The columns that may name the rows, the likeliest first."""
        table = self.table
        named = [at for at, name in enumerate(table.names) if known.is_one_of(name, _KEY)]
        distinct = [
            column
            for column in np.flatnonzero(table.text_counts == table.body.height).tolist()
            if len(np.unique(table.body.codes[:, column])) == table.body.height
        ]
        labels = [at for at, name in enumerate(table.names) if known.is_label(name)]
        return list(dict.fromkeys([*named, 0, *distinct, *labels]))

    def names(self, key: int) -> list[str]:
        """The cells of a column."""
        codes, texts = self.table.body.labels(key)
        return list(texts[codes])

    def match(self, names: Sequence[str]) -> Match:
        """The column that lists most of these names."""
        matches = (Match(key, rows_of(names, self.names(key))) for key in self.keys())
        return max(matches, key=lambda match: match.size)

    def no_match(self, title: str, names: Iterable[str]) -> InputError:
        """The refusal of a table that has none of the sheet's names."""
        return InputError(
            f"{self.table.title} lists {listing(self.names(self.keys()[0]), 4)}, but {title} has "
            f"{listing(names, 4)}. Spell the samples alike in both, in the sheet's first column "
            "or one that is named sample or well."
        )

    def accept(self, match: Match, record: Record) -> None:
        """Use a match, unless a name is listed twice, other than once for each lane."""
        listed = self.names(match.key)
        found = {listed[row] for row in match.rows if row >= 0}
        first: dict[str, int] = {}
        for row, name in enumerate(listed):
            earlier = first.setdefault(name, row)
            if earlier < row and name in found and not self._are_lanes(earlier, row):
                raise InputError(
                    f"{self.table.place(row, match.key)}: {name!r} has a row already. "
                    "Give each sample one row."
                )
        record.note(f"{self.table.title} says what each {self.table.names[match.key]!r} is.")
        self.found.update({name: int(name in found) for name in listed if name})

    def _are_lanes(self, *rows: int) -> bool:
        """Whether two rows differ, and only in the lane and the files of the reads."""
        cells = zip(self.table.names, *map(self.table.body.row_texts, rows), strict=True)
        technical = [
            known.is_one_of(name, _LANE) or _FILE_ENDING.search(first.casefold())
            for name, first, second in cells
            if first != second
        ]
        return bool(technical) and all(technical)

    def warn_of_absent(self, record: Record) -> None:
        """Point out the names that no table had."""
        if absent := [name for name, count in self.found.items() if not count]:
            record.warn(f"The data lack {listing(absent)}, although {self.table.title} lists them.")

    def is_shared_out(self) -> bool:
        """Whether no name is in two tables, which then are parts of one matrix or one plate."""
        return max(self.found.values(), default=0) == 1

    def joined_to(self, timed: Timed) -> Timed:
        """A table that has its own times, with the sheet's columns for its wells or subjects."""
        table, times, columns = timed
        labelled = {
            column: labels
            for column in columns
            if not table.is_measured(column) or known.may_be_label(table.names[column])
            if (labels := column_labels(table, column))
        }
        matches = {column: self.match(list(each.texts)) for column, each in labelled.items()}
        column = max(matches, key=lambda at: matches[at].size, default=-1)
        if column < 0 or not matches[column].size:
            raise self.no_match(table.title, labelled[column].texts if matches else table.names)
        labels, match = labelled[column], matches[column]
        self.accept(match, table.record)
        rows = self._without_blanks(match.rows, labels.texts, table.record)[labels.codes]
        are_series = (spans(in_order(times.values), labels.codes) > 0).mean() > 0.5
        if are_series and not table.settings.experiment:
            table = table.with_options(experiment=[table.names[column]])
        if table.names[column] not in table.settings.experiment:
            columns = [at for at in columns if at != column]
        table, width = table.take_rows(rows >= 0), table.body.width
        table = self._with_columns(table, rows[rows >= 0], match.key, not are_series)
        overruled = [at for at in columns if table.names[at] in table.names[width:]]
        headings = [f"{h} (data)" if at in overruled else h for at, h in enumerate(table.headings)]
        columns = [at for at in [*columns, *range(width, table.body.width)] if at not in overruled]
        return Timed(replace(table, headings=headings), times.take(rows >= 0), columns)

    def _without_blanks(self, rows: np.ndarray, names: np.ndarray, record: Record) -> np.ndarray:
        """The rows, with -1 for the wells that the map calls blank or says nothing of."""
        body = self.table.body
        blank = np.array(
            [
                any(map(wells.is_blank, cells)) or (sum(map(bool, cells)) == 1 < body.width)
                for cells in map(body.row_texts, range(body.height))
            ]
        )
        record.put_aside(list(names[rows < 0]), f"not in {self.table.title}", warn=True)
        record.put_aside(list(names[(rows >= 0) & blank[rows]]), "a blank")
        if (blank[rows] | (rows < 0)).all():
            raise InputError(f"{self.table.title} calls every well blank, or says nothing of it.")
        return np.where(blank[rows], -1, rows)

    def _with_columns(self, table: Table, rows: np.ndarray, key: int, labels: bool) -> Table:
        """The table with the columns that were asked for, and perhaps all those of labels."""
        sheet, settings = replace(self.table, record=table.record).take_rows(rows), table.settings
        others = []
        for column, name in enumerate(sheet.names):
            codes, texts = sheet.body.labels(column)
            if name in (*settings.inputs, *settings.variables):
                table = table.with_numbers({name: sheet.measurements([column])[:, 0]})
            elif column == key and name in table.names:
                continue
            elif (
                name in (*settings.experiment, settings.replicate)
                or intervention_kind(name)
                or (labels and (known.may_be_label(name) or not sheet.is_measured(column)))
            ):
                table = table.with_labels(name, codes, texts)
            elif column != key:
                others.append(column)
        sheet.set_aside(others, f"only in {sheet.title} (see --experiment and --inputs)")
        levels = [at for at in others if sheet.number_counts[at] == len(rows)]
        levels = [at for at in levels if not known.is_one_of(sheet.names[at], known.REPLICATE)]
        if varying := [sheet.names[at] for at in levels if np.ptp(sheet.body.numbers[:, at])]:
            table.record.note(f"To model their effect, add {flag('inputs', *varying)}.")
        return table


def rows_of(names: Sequence[str], listed: list[str]) -> np.ndarray:
    """Where each name is listed: as it is, or else in the one form that a program could give it."""
    exact = {name: row for row, name in reversed(list(enumerate(listed))) if name}
    rows = np.array([exact.get(name, -1) for name in names], int)
    left = sorted(set(exact.values()) - set(rows.tolist())) if (rows < 0).any() else []
    for form in (_as_r_writes, _bare) if left else ():
        forms, wanted = [form(listed[row]) for row in left], [form(name) for name in names]
        counts, taken = Counter(forms + wanted), set(rows.tolist())
        alike = {each: row for each, row in zip(forms, left, strict=True) if row not in taken}
        for at, each in enumerate(wanted):
            if rows[at] < 0 and each and counts[each] == 2:
                rows[at] = alike.get(each, -1)
    return rows if (rows >= 0).any() else _rows_within(names, exact)


def _rows_within(names: Sequence[str], listed: dict[str, int]) -> np.ndarray:
    """The listed name that each name holds, as `star/S01/out.bam` and `S01_profile` hold S01.

    The longest counts, and then the first. Bare numbers and names that several hold do not.
    """
    row_of = {_as_r_writes(name): row for name, row in listed.items() if not name.isdigit()}
    rows = np.full(len(names), -1)
    sizes = sorted({name.count(".") + 1 for name in row_of}, reverse=True)
    for at, name in enumerate(names if len(row_of) == len(listed) else ()):
        parts = _as_r_writes(name).split(".") if re.search(r"[^\W\d]", name) else []
        runs = (".".join(parts[i : i + n]) for n in sizes for i in range(len(parts) - n + 1))
        rows[at] = next((row_of[run] for run in runs if run in row_of), -1)
    found = rows[rows >= 0]
    return rows if len(set(found)) == len(found) > 1 else np.full(len(names), -1)


def _as_r_writes(name: str) -> str:
    """R puts a point for any sign in a heading, and an X before a digit."""
    plain = re.sub(r"[\W_]", ".", unicodedata.normalize("NFKC", name).casefold())
    return re.sub(r"^x(?=[\d.])", "", plain)


def _bare(name: str) -> str:
    """A name without the folder and the ending of its file, and without leading zeros."""
    stem = _FILE_ENDING.sub("", re.split(r"[/\\]", name.casefold())[-1])
    return re.sub(r"(?<!\d)0+(?=\d)", "", _as_r_writes(stem))


def _from_pictures(grid: Grid) -> Grid | None:
    """A table of wells from pictures of the plate, each with its property's name in the corner."""
    if not 3 <= grid.width <= 25:
        return None
    numbers = grid.numbers[:, 1:]
    counted = (np.diff(numbers) == 1).all(axis=1) & (numbers[:, 0] >= 1) & (numbers[:, -1] <= 24)
    lettered = [re.fullmatch("[A-P]", grid.text(row, 0)) for row in range(grid.height)]
    columns: dict[str, dict[str, str]] = {}
    for row in range(grid.height):
        if counted[row] and not lettered[row]:
            across, name = numbers[row].astype(int), grid.text(row, 0)
            cells = columns.setdefault(name or f"content{len(columns) + 1}", {})
        elif lettered[row] and columns:
            for number, text in zip(across, grid.row_texts(row)[1:], strict=True):
                cells[f"{grid.text(row, 0)}{number}"] = text
    if not any(columns.values()):
        return None
    frame = pd.DataFrame(columns).rename_axis("well")
    return frame_grid(frame, grid.origin.title, DataSettings())


def _with_wells(table: Table) -> Table:
    """A map that gives each well's row and column gets the well's name in their place."""
    names = [name.casefold().removeprefix("well").strip(" _") for name in table.names]
    across = next((name for name in ("column", "col") if name in names), None)
    if "row" not in names or not across or "" in names:
        return table
    parts = [names.index("row"), names.index(across)]
    down, along = (Labels(*table.body.labels(column)) for column in parts)
    letters = [
        wells.name(int(t) - 1, 0)[0] if t.isdecimal() and 0 < int(t) < 17 else t for t in down.texts
    ]
    texts = np.array(letters, object)[down.codes] + along.texts[along.codes]
    return table.without(parts).with_labels("well", *pd.factorize(texts))
