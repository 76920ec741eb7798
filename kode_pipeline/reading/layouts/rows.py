"""Variables in rows, with the times in the header."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import NUMBER, TEXT
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.grouping import is_whole, replicate_columns
from kode_pipeline.reading.layouts.headings import Heading, split_headings
from kode_pipeline.reading.layouts.labels import Labels, cross, occurrences, required_labels
from kode_pipeline.reading.layouts.leftovers import without_clutter
from kode_pipeline.reading.layouts.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts.stacking import series_numbers
from kode_pipeline.reading.layouts.table import NoTimeCourses, Table
from kode_pipeline.reading.layouts.timing import is_total
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Samples, flag
from kode_pipeline.reading.times.column import Times, text_times
from kode_pipeline.reading.times.units import unit_in


def recognise(source: Source) -> Reading | None:
    """The header holds times, with the names of the variables down the side."""
    if not source.has_times_in_header:
        return None
    meaning = "each row is a variable"
    return Reading(Certainty.PLAIN, lambda: read_rows(source.table), meaning, "--layout rows")


def read_rows(table: Table) -> Samples:
    """The samples of a table that has a row for each variable and a column for each sample."""
    table.record.layout = "variables in rows, times in the header"
    columns = without_clutter(table, list(range(table.body.width)))
    parts = split_headings([table.headings[at] for at in columns], table.settings)
    headings = {column: part for column, part in zip(columns, parts, strict=True) if part.time}
    timed, side = list(headings), [column for column in columns if column not in headings]
    if not timed or not side:
        raise NoTimeCourses(
            f"{table.title}: with variables in rows, the header must hold their times and a column "
            f"their names, but the headings are {listing(table.names)}. Write the times as 0, 2, 4 "
            "or as 0h, 2h, 4h, or add a row that is labelled time."
        )
    table = _variable_rows(table, timed)
    name = _name_column(table, side, timed)
    times = _times(table, headings, name)
    by_column = _column_experiments(table, headings, times)
    variables = required_labels(table, name, "variable")
    by_row, block = _row_blocks(table, [at for at in side if at != name], variables)

    blocks, names = block.max() + 1, list(variables.texts)
    check_cells(table.title, blocks * len(timed), len(names))
    values = np.full((blocks, len(timed), len(names)), np.nan)
    values[block, :, variables.codes] = table.measurements(timed)
    row_of_block = np.unique(block, return_index=True)[1]
    experiment = Labels(np.repeat(by_row.codes[row_of_block], len(timed)), by_row.texts).joined(
        Labels(np.tile(by_column.codes, blocks), by_column.texts)
    )

    def locate(sample: int, variable: str) -> str:
        which, column = divmod(sample, len(timed))
        row = np.argmax((block == which) & (variables.codes == names.index(variable)))
        return table.body.place(int(row), timed[column], variable)

    return Samples(
        names,
        values.reshape(-1, len(names)),
        np.tile(times.values, blocks),
        experiment.texts[experiment.codes],
        locate,
        table.record,
        dated=times.form == "date",
    )


def _variable_rows(table: Table, timed: list[int]) -> Table:
    """The table without its remarks, rows of units, repeated headers and totals."""
    body = table.body
    kinds = body.kinds[:, timed]
    keep = (kinds == NUMBER).any(axis=1) | (~(kinds == TEXT).any(axis=1) & kinds.any(axis=1))
    keep |= ~kinds.any(axis=1) & (np.arange(body.height) < np.flatnonzero(keep).max(initial=0))
    last_time = pd.to_numeric(table.headings[timed[-1]].replace(",", "."), errors="coerce")
    for row in np.flatnonzero(body.numbers[:, timed[-1]] == last_time):
        if body.row_texts(row) == table.headings:
            keep[row] = False
    if not keep.any():
        raise NoTimeCourses(f"{table.title} has no rows of numbers below its header.")
    if is_total(table, last := np.flatnonzero(keep)[-1]):
        keep[last] = False
        table.record.warn(f"{table.title}: left out {body.line(last)}, as a total, not a variable.")
    return table.take_rows(keep)


def _name_column(table: Table, side: list[int], timed: list[int]) -> int:
    if table.settings.name_column is not None:
        return table.find(table.settings.name_column, "name_column")
    claimed = {*table.settings.experiment, table.settings.replicate}
    roles = known.EXPERIMENT | known.REPLICATE | known.NOTE

    def merit(column: int) -> tuple[bool, ...]:
        name = table.names[column]
        free = name not in claimed and not known.is_one_of(name, roles)
        worded = table.text_counts[column] > 0
        texts = table.body.labels(column)[1]
        unique = len(texts) == table.body.height and all(texts) and is_whole(table, column)
        return free, unique, known.is_one_of(name, known.VARIABLE), worded, column < timed[0]

    return max(side, key=merit) if len(side) > 1 else side[0]


def _times(table: Table, headings: dict[int, Heading], name: int) -> Times:
    columns, texts = list(headings), [heading.time for heading in headings.values()]

    def place(position: int) -> str:
        return f"{table.title}, header of {table.body.flip().line(columns[position])}"

    numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(float)
    unit = unit_in(table.headings[name]) or unit_in(table.groups[columns[0]])
    times = text_times(texts, unit, table.settings.date_order, place)
    if times.form != "date":
        times = replace(times, values=np.where(np.isnan(numbers), times.values, numbers))
    if (wrong := np.flatnonzero(~np.isfinite(times.values))).size:
        heading = table.headings[columns[wrong[0]]]
        raise InputError(
            f"{place(wrong[0])}: {heading!r} is not a time in the form of the others. "
            f"Correct it, or use {flag('drop', *table.settings.drop, heading)}."
        )
    table.record.time_unit = times.unit
    example = min(1, len(columns) - 1)
    if np.isnan(numbers[example]) or texts[example] != table.headings[columns[example]]:
        time, experiment, replicate = headings[columns[example]]
        meaning = f"time {time}" + f" of {experiment!r}" * bool(experiment)
        meaning += f", replicate {replicate}" * bool(replicate)
        table.record.note(f"The heading {table.headings[columns[example]]!r} means {meaning}.")
    return times


def _column_experiments(table: Table, headings: dict[int, Heading], times: Times) -> Labels:
    """The experiment of each column: from its heading, the row above, or a restart of the time."""
    groups = [table.groups[column] for column in headings]
    repeats = len(np.unique(times.values)) < len(groups)
    titled = len(set(groups)) == 1
    if not repeats or titled or not all(groups) or all(map(known.is_replicate_tag, groups)):
        groups = [""] * len(groups)
    own = [heading.experiment for heading in headings.values()]
    if len(set(own)) > len(own) / 2:
        own = [""] * len(own)  # these are the names of single samples
    labels = Labels(*pd.factorize(np.array(groups, object)))
    labels = labels.joined(Labels(*pd.factorize(np.array(own, object))))
    if len(labels.texts) > 1:
        return labels
    if any(heading.replicate for heading in headings.values()):
        return Labels.blank(len(own))
    across, columns = table.body.flip(), list(headings)
    numbers = series_numbers(
        times.values,
        table.settings.stacked,
        table.record,
        lambda position: f"{table.title}, header of {across.line(columns[position])}",
    )
    return Labels.counting(numbers)


def _row_blocks(table: Table, side: list[int], variables: Labels) -> tuple[Labels, np.ndarray]:
    """Each row's experiment, and its block: a set of rows in which no variable comes twice."""
    settings, experiment = table.settings, Labels.blank(table.body.height)
    chosen = [table.find(name, "experiment") for name in settings.experiment]
    replicates = replicate_columns(table, [column for column in side if column not in chosen])
    for column in [] if chosen else side:
        labelled = known.may_be_label(table.names[column])
        codes, texts = table.body.labels(column)
        splits = cross(variables.codes, codes).max() > variables.codes.max()
        if labelled and splits and len(texts) <= table.body.height / 2:
            chosen.append(column)
    for column in chosen:
        experiment = experiment.joined(required_labels(table, column, "experiment"))
    unused = [column for column in side if column not in chosen + replicates]
    numeric = [
        column for column in unused if table.number_counts[column] > table.text_counts[column]
    ]
    table.set_aside([column for column in unused if column not in numeric], "an annotation")
    table.set_aside(numeric, "its heading is not a time", warn=True)

    repeat = occurrences(cross(variables.codes, experiment.codes))
    if repeat.any() and settings.stacked == "experiments":
        experiment = experiment.joined(Labels.counting(repeat))
    elif repeat.any() and settings.stacked == "auto" and not replicates and not chosen:
        row = int(np.argmax(repeat))
        raise InputError(
            f"{table.title}, {table.body.line(row)}: {variables.texts[variables.codes[row]]!r} has "
            "a row already. Use --stacked replicates if such rows measure the same thing, or "
            "--stacked experiments if they are different experiments; or name the column that "
            "tells them apart with --name-column or --experiment."
        )
    return experiment, cross(experiment.codes, repeat)
