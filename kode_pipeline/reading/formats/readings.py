"""A grid as the formats see it, what each makes of it, and the choice between them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.grid import Grid
from kode_pipeline.reading.layouts.header import find_table
from kode_pipeline.reading.layouts.sheets import Sheet
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import Timed, find_times, has_time_column
from kode_pipeline.reading.petab_problem import Problem
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.settings.data import DataSettings


class Certainty(IntEnum):
    """How sure a format is that a table is of its kind."""

    POSSIBLE = 1
    PLAIN = 2
    """Nothing speaks for it or against it, as for the wide layout."""
    LIKELY = 3
    CERTAIN = 4


class Reading(NamedTuple):
    """One way to read a grid."""

    certainty: Certainty
    read: Callable[[], Samples]
    meaning: str = ""
    """What holds if this reading is right: a clause for a message, needed unless it is certain."""
    option: str = ""
    """The flags that choose it."""


@dataclass
class Source:
    """A grid and what goes with it. The steps that several formats share are taken once."""

    grid: Grid
    settings: DataSettings
    sheet: Sheet | None = None
    problem: Problem | None = None
    """The other files of a PEtab problem."""
    record: Record = field(default_factory=Record)
    given: Table | None = None
    """The table, if another format has found it already."""

    def narrowed(self, table: Table) -> "Source":
        """The source of which this table is all that is left to read."""
        return Source(self.grid, table.settings, self.sheet, None, table.record, table)

    @cached_property
    def _header(self) -> tuple[Table, bool]:
        if self.given:
            return self.given, False
        return find_table(self.grid, self.record, self.settings)

    @property
    def table(self) -> Table:
        """The table under the header."""
        return self._header[0]

    @property
    def has_times_in_header(self) -> bool:
        return self._header[1]

    @cached_property
    def timed(self) -> Timed:
        """The rows that are samples, their times, and the columns that are left."""
        timed = find_times(self.table)
        return self.sheet.joined_to(timed) if self.sheet else timed

    def has_times(self) -> bool:
        """Whether the table gives times of its own."""
        return (
            self.has_times_in_header or has_time_column(self.table) or bool(self.settings.time_step)
        )

    def allows(self, layout: str) -> bool:
        """Whether the user has asked for no other layout."""
        return self.settings.layout in ("auto", layout)


Format = Callable[[Source], Reading | None]
"""Recognises a grid and says how sure it is, or declines with None."""


def choose(source: Source, formats: Iterable[Format]) -> Samples:
    """Read by the surest format. A tie is refused, and a rival is named unless one is certain."""
    readings = []
    for recognise in formats:
        if reading := recognise(source):
            if reading.certainty is Certainty.CERTAIN:
                return reading.read()
            readings.append(reading)
    best, *rivals = sorted(readings, key=lambda reading: -reading.certainty)
    title = source.grid.origin.title
    if rivals and rivals[0].certainty == best.certainty:
        ways = " ".join(f"If {each.meaning}, use {each.option}." for each in (best, rivals[0]))
        raise InputError(f"{title} can be read in two ways. {ways}")
    samples = best.read()
    for rival in rivals:
        samples.record.warn(
            f"{title} is read as if {best.meaning}, which {best.option} confirms. "
            f"If {rival.meaning}, use {rival.option}."
        )
    return samples
