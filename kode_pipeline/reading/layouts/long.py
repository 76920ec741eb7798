"""The long layout: a row for each measurement, with its time, its variable's name and its value."""

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.grouping import group_rows
from kode_pipeline.reading.layouts.labels import column_labels, cross, occurrences, required_labels
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Samples, flag
from kode_pipeline.reading.times.column import Times


def find_long(table: Table, columns: list[int]) -> tuple[int, int] | None:
    """The columns of the names and of the values, or None if the table is not long."""
    settings = table.settings
    asked = settings.layout == "long" or bool(settings.name_column or settings.value_column)
    if settings.layout == "wide" or (table.body.flipped and not asked):
        return None
    claimed = {*settings.experiment, *settings.inputs, settings.replicate}
    columns = [column for column in columns if table.names[column] not in claimed]
    if not asked and any(table.names[column] in settings.variables for column in columns):
        return None
    names, sure = _name_candidates(table, columns)
    if not names and not asked:
        return None
    values = _value_candidates(table, [column for column in columns if column not in names[:1]])
    if len(values) == 1 and (len(names) == 1 or (names and sure)):
        return names[0], values[0]
    if not asked and not (sure and values) and len(values) != 1:
        return None
    example = [
        flag(option, table.names[found[0]] if found else "NAME")
        for option, found in (("name_column", names), ("value_column", values))
    ]
    other = "" if asked else " If each column of numbers is a variable, use --layout wide."
    raise InputError(
        f"{table.title}: it is not clear which of {listing(table.names)} hold the variables' names "
        f"and their values. Name them, as in {' '.join(example)}.{other}"
    )


def _name_candidates(table: Table, columns: list[int]) -> tuple[list[int], bool]:
    """The columns that could name the variables, and whether their headings say so."""
    if table.settings.name_column is not None:
        return [table.find(table.settings.name_column, "name_column")], True
    valued = any(table.names[column].casefold() == "value" for column in columns)
    announced = [
        column
        for column in columns
        if known.is_one_of(table.names[column], known.VARIABLE)
        and (valued or not table.is_measured(column))
        and _repeats(table, column, fewest=1 if valued else 2)
    ]
    if announced:
        # "name" could as well be a subject's, so any more telling heading goes first.
        return sorted(announced, key=lambda column: table.names[column].casefold() == "name"), True
    return [
        column
        for column in columns
        if table.text_counts[column] > table.body.height / 2
        and not known.is_one_of(table.names[column], known.REPLICATE | known.NOTE)
        and not known.may_be_label(table.names[column])
        and not table.is_measured(column)
        and column_labels(table, column) is not None
        and _repeats(table, column, fewest=2)
    ], False


def _repeats(table: Table, column: int, fewest: int) -> bool:
    codes = table.body.codes[:, column]
    count = np.count_nonzero(
        np.bincount(codes if codes.min() >= 0 else table.body.labels(column)[0])
    )
    return bool(fewest <= count <= table.body.height / 2)


def _measured(table: Table, columns: list[int]) -> list[int]:
    """The columns of numbers that are neither labels nor error bars."""
    return [
        column
        for column in columns
        if table.is_measured(column)
        and table.number_counts[column] + table.text_counts[column]
        and not known.is_one_of(table.names[column], known.REPLICATE)
        and not known.is_label(table.names[column])
        and known.spread_of(table.names[column]) is None
    ]


def _value_candidates(table: Table, columns: list[int]) -> list[int]:
    if table.settings.value_column is not None:
        return [table.find(table.settings.value_column, "value_column")]
    numeric = _measured(table, columns)
    numeric = [
        column for column in numeric if not known.may_be_label(table.names[column])
    ] or numeric
    exact = [column for column in numeric if table.names[column].casefold() == "value"]
    named = [column for column in numeric if known.is_one_of(table.names[column], known.VALUE)]
    sure = any(known.is_one_of(name, known.VARIABLE) for name in table.names)
    return exact or (named if sure or table.settings.name_column else []) or numeric


def read_long(table: Table, times: Times, columns: list[int], name: int, value: int) -> Samples:
    """The samples of a long table. An input may be one of its variables or a column."""
    variables = required_labels(table, name, "variable")
    others = [column for column in columns if column not in (name, value)]
    rows, others = group_rows(table, times, others, variables.codes)
    inputs = [column for column in others if table.names[column] in table.settings.inputs]
    others = [column for column in others if column not in inputs]
    table.set_aside(others, "not the long table's values")
    rivals = [at for at in _measured(table, others) if not known.may_be_label(table.names[at])]
    table.set_aside(
        rivals, "not the long table's values (see --value-column and --inputs)", warn=True
    )
    table.record.layout = (
        f"long, with names in {table.names[name]!r} and values in {table.names[value]!r}"
    )

    stimuli = table.measurements(inputs)
    levels = [pd.factorize(each, use_na_sentinel=False)[0] for each in stimuli.T]
    sample = cross(pd.factorize(rows.time)[0], rows.experiment.codes, rows.replicate, *levels)
    width = len(variables.texts)
    check_cells(table.title, sample.max() + 1, width)
    if np.bincount(sample * width + variables.codes).max() > 1:
        sample = cross(sample, occurrences(cross(sample, variables.codes)))
        check_cells(table.title, sample.max() + 1, width)
    source = np.empty(sample.max() + 1, int)
    source[sample] = np.arange(len(sample))
    values = np.full((len(source), width + len(inputs)), np.nan)
    values[sample, variables.codes] = table.measurements([value])[:, 0]
    values[:, width:] = stimuli[source]
    names = [*variables.texts, *(table.names[column] for column in inputs)]

    def locate(at: int, variable: str) -> str:
        position = names.index(variable)
        if position >= width:
            return table.place(source[at], inputs[position - width])
        found = np.flatnonzero((sample == at) & (variables.codes == position))
        return table.place(found[0] if found.size else source[at], value)

    labels = rows.experiment.texts[rows.experiment.codes[source]]
    dated = times.form == "date"
    return Samples(names, values, rows.time[source], labels, locate, table.record, dated=dated)
