"""The long layout: a row for each measurement, with its time, its variable's name and its value."""

import re
from functools import cache

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts import wells
from kode_pipeline.reading.layouts.explaining import Measured
from kode_pipeline.reading.layouts.flags import FLAGS, LIMITS, with_flags_applied
from kode_pipeline.reading.layouts.grouping import group_rows, is_whole
from kode_pipeline.reading.layouts.labels import (
    Labels,
    column_labels,
    cross,
    occurrences,
    required_labels,
)
from kode_pipeline.reading.layouts.marks import intervention_kind
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Samples, by_name, flag
from kode_pipeline.reading.times.column import Times
from kode_pipeline.reading.times.units import words

_NAMELESS = frozenset(
    {"value", "val", "y", "measurement", "reading", "result", "measuredvalue", "data"}
    | {"wert", "messwert", "valeur", "valor"}
)
"""Headings of values that do not say what was measured."""
_SERIES = frozenset({"series", "timeseries", "trace", "curve"})
_VAGUE = _SERIES | {"id", "line", "group", "dataset", "trajectory", "cell", "population"}
"""Headings of labels that could be those of variables too."""
_MOST_GROUPS = 12


def recognise(source: Source) -> Reading | None:
    """One column holds the values, and another repeats the names of the variables."""
    settings = source.settings
    asked = settings.layout == "long" or bool(settings.name_column or settings.value_column)
    if source.has_times_in_header or not source.allows("long"):
        return None
    table, times, free = source.timed
    claimed = {*settings.experiment, *settings.inputs, settings.replicate}
    columns = [column for column in free if table.names[column] not in claimed]
    if not asked and (
        table.body.flipped or any(table.names[at] in settings.variables for at in columns)
    ):
        return None
    names, announced = _name_candidates(table, columns)
    names = names or _vague_labels(table, columns)
    if not names and not asked:
        return None
    values = _value_candidates(table, [column for column in columns if column not in names[:1]])
    option = " ".join(
        flag(option, table.names[found[0]] if found else "NAME")
        for option, found in (("name_column", names), ("value_column", values))
    )
    if len(values) == 1 and (len(names) == 1 or (names and announced)):
        sure = asked or not any(table.headings)
        certainty = Certainty.CERTAIN if sure else _certainty(table, names[0], values[0], announced)
    elif asked:
        raise InputError(
            f"{table.title}: it is not clear which of {listing(table.names)} hold the variables' "
            f"names and their values. Name them, as in {option}."
        )
    else:
        certainty = Certainty.PLAIN if (announced and values) or len(values) == 1 else None
    if certainty is None:
        return None
    return Reading(
        certainty,
        lambda: read_long(table, times, free, names[0], values[0]),
        " or ".join(repr(table.names[column]) for column in names) + " names the variables",
        option,
    )


def name_and_value(table: Table, columns: list[int]) -> tuple[int, int] | None:
    """The columns of the names and of the values, if there is one of each."""
    names = _name_candidates(table, columns)[0][:1]
    values = _value_candidates(table, [column for column in columns if column not in names])
    return (names[0], values[0]) if names and len(values) == 1 else None


def _vague_labels(table: Table, columns: list[int]) -> list[int]:
    """Words under a heading such as `series`, if the only numbers have a vague name too."""
    numeric = _measured(table, columns)
    if len(numeric) != 1 or not known.is_one_of(table.names[numeric[0]], known.VALUE):
        return []
    vague = _VAGUE if known.is_one_of(table.names[numeric[0]], _NAMELESS) else _SERIES
    return [
        column
        for column in columns
        if known.is_one_of(table.names[column], vague) and not table.is_measured(column)
        if len({re.sub(r"\d", "", text) for text in table.body.labels(column)[1]}) > 1
    ][:1]


def _certainty(table: Table, name: int, value: int, announced: bool) -> Certainty | None:
    """Labels beside one column of numbers name variables, or the groups of one measurement."""
    heading, labels = table.names[value], table.body.labels(name)[1]
    groups = len(labels) <= _MOST_GROUPS and any(map(known.is_condition, labels))
    if announced:
        doubt = groups and not known.VALUE & set(words(heading))
        return Certainty.PLAIN if doubt else Certainty.CERTAIN
    if groups:  # yet wild type and mutant may be counted in one flask
        return Certainty.POSSIBLE if known.is_one_of(heading, known.VALUE) else None
    if known.may_be_label(table.names[name]):
        tie = known.is_one_of(table.names[name], _SERIES) and known.is_one_of(heading, _NAMELESS)
        return Certainty.PLAIN if tie else Certainty.POSSIBLE
    if wells.fill_a_plate(labels):
        return Certainty.POSSIBLE
    if known.is_one_of(heading, _NAMELESS) or not table.headings[value]:
        return Certainty.CERTAIN
    return Certainty.LIKELY if known.VALUE & set(words(heading)) else Certainty.PLAIN


def _name_candidates(table: Table, columns: list[int]) -> tuple[list[int], bool]:
    """The columns that could name the variables, and whether their headings say so."""
    if table.settings.name_column is not None:
        return [table.find(table.settings.name_column, "name_column")], True
    valued = any(table.names[column].casefold() == "value" for column in columns)
    announced = [
        column
        for column in columns
        if known.is_one_of(table.names[column], known.VARIABLE)
        and (valued or not table.is_measured(column) or _are_codes(table, column))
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
        and not intervention_kind(table.names[column])
        and not table.is_measured(column)
        and column_labels(table, column) is not None
        and _repeats(table, column, fewest=2)
    ], False


def _are_codes(table: Table, column: int) -> bool:
    """Whether whole numbers come equally often, as genes' numbers do and counts do not."""
    counts = np.unique(table.body.numbers[:, column], return_counts=True)[1]
    valued = any(known.is_one_of(name, known.VALUE) for name in table.names)
    return bool(valued and counts.min() == counts.max() > 3) and is_whole(table, column)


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
        and table.names[column].casefold() not in (*FLAGS, *LIMITS)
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
    named = [column for column in named if table.names[column].casefold() != "n"] or named
    sure = any(known.is_one_of(name, known.VARIABLE) for name in table.names)
    return exact or (named if sure or table.settings.name_column else []) or numeric


def read_long(table: Table, times: Times, columns: list[int], name: int, value: int) -> Samples:
    """The samples of a long table. An input may be one of its variables or a column."""
    variables = required_labels(table, name, "variable")
    others = [column for column in columns if column not in (name, value)]
    table, others = with_flags_applied(table, others, value)
    measured = Measured(list(variables.texts), table.body.numbers[:, [value]], variables.codes)
    rows, others = group_rows(table, times, others, measured)
    _warn_of_mixed_units(table, others, variables)
    warn_of_cycles(table, value)
    inputs = [column for column in others if table.names[column] in table.settings.inputs]
    others = [column for column in others if column not in inputs]
    table.set_aside(others, "not the long table's values")
    rivals = [at for at in _measured(table, others) if not known.may_be_label(table.names[at])]
    advice = flag("inputs", *table.settings.inputs, *(table.names[at] for at in rivals))
    table.set_aside(rivals, f"not the long table's values (see --value-column, or {advice})", True)
    shared = cross(variables.codes, rows.experiment.codes).max() > variables.codes.max()
    if len(rows.experiment.texts) > 1 and not shared and not table.settings.experiment:
        table.record.warn(
            f"{table.title}: no variable is measured in two of the experiments "
            f"{listing(rows.experiment.texts)}. If they are one, --drop their column."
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

    def arrange(cells: np.ndarray) -> np.ndarray:
        arranged = np.full((len(source), width + len(inputs)), np.nan)
        arranged[sample, variables.codes] = cells[:, 0]
        return arranged

    values = arrange(table.measurements([value], gaps=True))
    values[:, width:] = stimuli[source]
    names = [*variables.texts, *(table.names[column] for column in inputs)]

    row_of = cache(lambda: arrange(np.arange(table.body.height)[:, None]))

    def locate(at: int, variable: str) -> str:
        position = names.index(variable)
        if position >= width:
            return table.place(source[at], inputs[position - width])
        row = row_of()[at, position]
        return table.place(source[at] if np.isnan(row) else int(row), value)

    labels = rows.experiment.texts[rows.experiment.codes[source]]
    time, dated = rows.times()[source], times.form == "date"
    marks = {kind: each[source] for kind, each in rows.marks.items()}
    limits = by_name(names, table.limits([value]), arrange)
    return Samples(
        names,
        values,
        time,
        labels,
        locate,
        table.record,
        dated=dated,
        marks=marks,
        limits=limits,
        name_column=table.names[name],
    )


def warn_of_cycles(table: Table, value: int) -> None:
    """Point out values that fall as the amount rises."""
    if known.is_threshold_cycle(table.names[value]):
        table.record.warn(
            f"{table.title}: a higher Ct means less, by half for each cycle, and the values are "
            "modelled as they stand. To model amounts, give 2^-ΔCt against a reference gene."
        )


def _warn_of_mixed_units(table: Table, columns: list[int], variables: Labels) -> None:
    for column in columns:
        if known.is_unit_heading(table.names[column]) and table.text_counts[column]:
            codes, texts = table.body.labels(column)
            if len(texts) == 1:
                continue
            units = pd.Series(codes).where(texts[codes] != "").groupby(variables.codes).nunique()
            if (mixed := variables.texts[units.to_numpy() > 1]).size:
                table.record.warn(
                    f"{table.title}: {listing(mixed)} have more than one {table.names[column]!r}, "
                    "and the values are read as they stand. Convert them to one unit."
                )
