"""Settings of the data stage."""

import os
import re
from numbers import Real
from typing import Literal

from pydantic import Field, field_validator

from kode_pipeline.settings.section import Section

EVERY_VARIABLE = "*"
SIDE_TABLES = ("samples", "doses", "totals")
"""The settings that name a file."""


class DataSettings(Section):
    """How the tables are read."""

    time: str | None = None
    """The time column, if it has none of the usual names."""
    time_step: float | None = Field(default=None, gt=0)
    """The time between successive rows, if no column gives the time."""
    samples: str | None = None
    """A sample sheet or a plate map: a table that says what each sample or well is."""
    experiment: list[str] = []
    """The columns that together name the experiment."""
    replicate: str | None = None
    """The column that numbers repeated measurements of one experiment."""
    inputs: list[str] = []
    """Columns that are known stimuli: regulators that are neither smoothed nor modelled."""
    doses: str | None = None
    """A table of doses, with the columns time and amount, and perhaps experiment and target;
    or of treatments that last, with the columns name, start and end."""
    totals: str | None = None
    """A table of each sample's total load. Counts become their share of it."""
    variables: list[str] = []
    """The only variables to model. By default, all."""
    drop: list[str] = []
    """Columns or variables to leave out."""
    limit: dict[str, float] = {}
    """Detection limits, as NAME=VALUE: values at or below one are only known to be so low. A
    number alone holds for every variable."""
    find_limits: bool = True
    """Take a floor of zeros, or of one repeated least value, for a detection limit."""
    normalize: Literal["none", "median-ratio", "total", "clr", "absolute"] = "none"
    """How each sample is corrected for its library size, over all variables. `totals` implies
    absolute."""
    top: int | None = Field(default=None, ge=1)
    """The number of variables to keep: those that change most over time, after normalising."""
    keep_flat: bool = False
    """Among over 2,000 variables, also fit those that change no more than noise would."""
    transform: Literal["none", "log", "log1p"] = "none"
    """The scale on which the variables are modelled."""
    layout: Literal["auto", "wide", "long", "rows", "plate", "events"] = "auto"
    """Whether a variable is a column (wide), a name beside each value (long) or a row (rows); or
    the table is a plate reader's (plate), or lists doses and observations (events)."""
    name_column: str | None = None
    """In a long table, the column that holds the variables' names."""
    value_column: str | None = None
    """In a long table, the column that holds the measurements."""
    stacked: Literal["auto", "experiments", "replicates"] = "auto"
    """What the rows are when the time starts again and no column names the experiment."""
    numbered_columns: Literal["auto", "distinct", "replicates"] = "auto"
    """Whether the last number in headings such as A_1, A_2 or CT2.1, CT2.2 counts replicates."""
    combine: Literal["auto", "experiments", "merge"] = "auto"
    """Whether several files or sheets are separate experiments or parts of the same ones."""
    sheets: list[str] = []
    """The sheets of a workbook to read. By default, all visible ones that hold time courses."""
    header_row: int | None = None
    """The number of the row that holds the column names, counted from 1; 0 if there is none."""
    missing: list[str] = []
    """Further spellings of a missing value, such as -999 or failed."""
    date_order: Literal["auto", "day-first", "month-first", "year-first"] = "auto"
    """How to read a date such as 01/02/03."""
    decimal: Literal["auto", "point", "comma"] = "auto"
    """The decimal mark."""
    delimiter: Literal["auto", "comma", "semicolon", "tab", "space", "pipe"] = "auto"
    """What separates the cells of a text file."""
    encoding: str | None = None
    """The encoding of a text file that is neither UTF-8 nor UTF-16, such as cp1252."""

    @field_validator(*SIDE_TABLES, mode="before")
    @classmethod
    def _path_as_text(cls, value: object) -> object:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("limit", mode="before")
    @classmethod
    def _limits_by_name(cls, value: object) -> object:
        if isinstance(value, str):
            value = re.findall(r"(?:[^=]*=)?[^,]+", value)  # a name may hold a comma
        if isinstance(value, list | tuple):
            pairs = [str(item).lstrip(", ").rpartition("=") for item in value]
            if len(pairs) > 1 and not all(name for name, _, _ in pairs[1:]):
                raise ValueError("write each limit as NAME=VALUE, with a decimal point")
            return {name.strip() or EVERY_VARIABLE: limit for name, _, limit in pairs}
        if isinstance(value, Real) and not isinstance(value, bool):
            return {EVERY_VARIABLE: value}
        return {} if value is None else value

    @field_validator("normalize", mode="before")
    @classmethod
    def _none_as_text(cls, value: object) -> object:
        return "none" if value is None else value

    @field_validator(
        "experiment", "inputs", "variables", "drop", "sheets", "missing", mode="before"
    )
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        if value is None:
            return []
        return [value] if isinstance(value, str | int | float) else value
