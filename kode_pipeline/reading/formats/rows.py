"""Variables in rows, with the times in the header."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import NUMBER, TEXT, spell
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.explaining import Measured, hidden_experiments
from kode_pipeline.reading.layouts.grouping import is_whole, pass_midnight, replicate_columns
from kode_pipeline.reading.layouts.headings import Heading, split_headings
from kode_pipeline.reading.layouts.labels import Labels, cross, occurrences, required_labels
from kode_pipeline.reading.layouts.leftovers import without_clutter
from kode_pipeline.reading.layouts.marks import Marks, find_marks, intervention_kind
from kode_pipeline.reading.layouts.series import Grouping
from kode_pipeline.reading.layouts.stacking import series_numbers
from kode_pipeline.reading.layouts.table import NoTimeCourses, Table
from kode_pipeline.reading.layouts.timing import is_total, summary_rows
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Samples, by_name, flag
from kode_pipeline.reading.times.column import Times, text_times
from kode_pipeline.reading.times.units import unit_in


def recognise(source: Source) -> Reading | None:
    """The header holds times, with the names of the variables down the side."""
    table, meaning = source.table, "each row is a variable"
    if not source.has_times_in_header:
        if not source.allows("rows") or not _has_numbers_on_both_sides(table):
            return None
        return Reading(Certainty.POSSIBLE, lambda: read_rows(table), meaning, "--layout rows")
    return Reading(Certainty.PLAIN, lambda: read_rows(table), meaning, "--layout rows")


def _has_numbers_on_both_sides(table: Table) -> bool:
    """Whether the label of the time could mean the headings, and the first column hold codes."""
    across = pd.to_numeric(np.array(table.headings[1:], object), errors="coerce")
    down = table.body.numbers[:, 0]
    codes = (down > 0).all() and len(np.unique(down)) == len(down) and is_whole(table, 0)
    return bool(
        codes and len(across) > 3 and (np.diff(across) > 0).all() and not table.body.flipped
    )


def read_rows(table: Table) -> Samples:
    """The samples of a table that has a row for each variable and a column for each sample."""
    table.record.layout = "variables in rows, times in the header"
    columns = without_clutter(table, list(range(table.body.width)))
    headings = time_headings(table, columns)
    timed, side = list(headings), [column for column in columns if column not in headings]
    if not timed or not side:
        raise NoTimeCourses(
            f"{table.title}: with variables in rows, the header must hold their times and a column "
            f"their names, but the headings are {listing(table.names)}. Write the times as 0, 2, 4 "
            "or as 0h, 2h, 4h, add a row that is labelled time, or give a sample sheet with "
            "--samples."
        )
    table = variable_rows(table, timed)
    name = name_column(table, side, timed)
    times = heading_times(table, headings, [name])
    times, by_column = _column_experiments(table, headings, times)
    variables = required_labels(table, name, "variable")
    side = [column for column in side if column != name]
    marks = find_marks(table, side, variables.texts)
    by_row, block = _row_blocks(table, side, variables, marks, timed, times.values)

    blocks, names = block.max() + 1, list(variables.texts)
    check_cells(table.title, blocks * len(timed), len(names))
    row_of_block = np.unique(block, return_index=True)[1]
    experiment = Labels(np.repeat(by_row.codes[row_of_block], len(timed)), by_row.texts).joined(
        Labels(np.tile(by_column.codes, blocks), by_column.texts)
    )

    def arrange(cells: np.ndarray) -> np.ndarray:
        arranged = np.full((blocks, len(timed), len(names)), np.nan)
        arranged[block, :, variables.codes] = cells
        return arranged.reshape(-1, len(names))

    def locate(sample: int, variable: str) -> str:
        which, column = divmod(sample, len(timed))
        row = np.argmax((block == which) & (variables.codes == names.index(variable)))
        return table.body.place(int(row), timed[column], variable)

    return Samples(
        names,
        arrange(table.measurements(timed, gaps=True)),
        np.tile(times.values, blocks),
        experiment.texts[experiment.codes],
        locate,
        table.record,
        dated=times.form == "date",
        marks={k: np.repeat(each[row_of_block], len(timed)) for k, each in marks.by_kind.items()},
        limits=by_name(names, table.limits(timed), arrange),
    )


def variable_rows(table: Table, timed: list[int]) -> Table:
    """The table without its remarks, rows of units, repeated headers and totals."""
    body = table.body
    kinds = body.kinds[:, timed]
    keep = (kinds == NUMBER).any(axis=1) | (~(kinds == TEXT).any(axis=1) & kinds.any(axis=1))
    keep |= ~kinds.any(axis=1) & (np.arange(body.height) < np.flatnonzero(keep).max(initial=0))
    if (limits := table.limits(timed)) is not None:
        keep |= ~np.isnan(limits).all(axis=1)
    last_time = pd.to_numeric(table.headings[timed[-1]].replace(",", "."), errors="coerce")
    for row in np.flatnonzero(body.numbers[:, timed[-1]] == last_time):
        if body.row_texts(row) == table.headings:
            keep[row] = False
    if not keep.any():
        raise NoTimeCourses(f"{table.title} has no rows of numbers below its header.")
    if is_total(table, last := np.flatnonzero(keep)[-1]):
        keep[last] = False
        table.record.warn(f"{table.title}: left out {body.line(last)}, as a total, not a variable.")
    return table.take_rows(keep & ~summary_rows(table, keep))


def looks_like_a_sample(table: Table, column: int) -> bool:
    """Whether a column beside the samples holds numbers, and not a gene's length or position."""
    limits = table.limits([column])
    censored = 0 if limits is None else np.count_nonzero(~np.isnan(limits))
    numeric = table.number_counts[column] + censored > table.text_counts[column] - censored
    return bool(numeric) and not known.is_one_of(table.names[column], known.GENE_PROPERTY)


def name_column(table: Table, side: list[int], timed: list[int]) -> int:
    """The column of the variables' names."""
    if table.settings.name_column is not None:
        return table.find(table.settings.name_column, "name_column")
    claimed = {*table.settings.experiment, table.settings.replicate}
    roles = known.EXPERIMENT | known.REPLICATE | known.NOTE

    def merit(column: int) -> tuple[bool, ...]:
        name = table.names[column]
        free = (
            name not in claimed and not known.is_one_of(name, roles) and not intervention_kind(name)
        )
        worded = table.text_counts[column] > 0
        texts = table.body.labels(column)[1]
        unique = len(texts) == table.body.height and all(texts) and is_whole(table, column)
        unique &= (
            worded
            or column == side[0]
            or known.is_label(name)
            or known.is_one_of(name, known.VARIABLE)
        )
        free &= unique or not known.is_one_of(name, known.INDEPENDENT)
        return free, unique, known.is_one_of(name, known.VARIABLE), worded, column < timed[0]

    return max(side, key=merit) if len(side) > 1 else side[0]


def time_headings(table: Table, columns: list[int]) -> dict[int, Heading]:
    """Those of the columns whose headings give a time, with the parts of each heading."""
    parts = split_headings([table.headings[at] for at in columns], table.settings)
    if (step := table.settings.time_step) and not any(part.time for part in parts):
        numeric = [column for column in columns[1:] if looks_like_a_sample(table, column)]
        return {column: Heading(spell(step * at)) for at, column in enumerate(numeric)}
    return {column: part for column, part in zip(columns, parts, strict=True) if part.time}


def heading_times(table: Table, headings: dict[int, Heading], side: list[int]) -> Times:
    """The times in the headings. Their unit may stand above them, or in a heading at the side."""
    columns, texts = list(headings), [heading.time for heading in headings.values()]

    def place(position: int) -> str:
        return f"{table.title}, header of {table.body.flip().line(columns[position])}"

    numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(float)
    labels = [*(table.headings[column] for column in side), table.groups[columns[0]]]
    unit = next(filter(None, map(unit_in, labels)), "")
    times = text_times(texts, unit, table.settings.date_order, place)
    if times.form != "date":
        times = replace(times, values=np.where(np.isnan(numbers), times.values, numbers))
    if (wrong := np.flatnonzero(~(times.values > -np.inf))).size:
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


def _column_experiments(
    table: Table, headings: dict[int, Heading], times: Times
) -> tuple[Times, Labels]:
    """Each column's time and experiment: from its heading, the row above, or a restart of time."""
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
    replicates = pd.factorize(np.array([heading.replicate for heading in headings.values()]))[0]
    series = replace(Grouping.of(times.values), experiment=labels, replicate=replicates)
    if times.form == "clock":
        pass_midnight(series, table)
        times = replace(times, values=series.times())
    if len(labels.texts) > 1:
        return times, labels
    if any(heading.replicate for heading in headings.values()):
        return times, Labels.blank(len(own))
    across, columns = table.body.flip(), list(headings)
    numbers = series_numbers(
        series.time,
        table.settings.stacked,
        table.record,
        lambda position: f"{table.title}, header of {across.line(columns[position])}",
    )
    return times, Labels.counting(numbers)


def _row_blocks(
    table: Table,
    side: list[int],
    variables: Labels,
    marks: Marks,
    timed: list[int],
    time: np.ndarray,
) -> tuple[Labels, np.ndarray]:
    """Each row's experiment, and its block: a set of rows in which no variable comes twice."""
    settings, experiment = table.settings, Labels.blank(table.body.height)
    chosen = [table.find(name, "experiment") for name in settings.experiment]
    side = [column for column in side if column not in marks.columns]
    replicates = replicate_columns(table, [column for column in side if column not in chosen])
    for column in [] if chosen else side:
        labelled = known.may_be_label(table.names[column])
        codes, texts = table.body.labels(column)
        splits = cross(variables.codes, codes).max() > variables.codes.max()
        if labelled and splits and len(texts) <= table.body.height / 2:
            chosen.append(column)
    for column in chosen:
        experiment = experiment.joined(required_labels(table, column, "experiment"))
    if (
        marks.columns
        and cross(experiment.codes, marks.labels().codes).max() > experiment.codes.max()
    ):
        experiment = experiment.joined(marks.labels())
    unused = [column for column in side if column not in chosen + replicates]
    asked = settings.experiment or settings.stacked == "replicates"
    if not asked and occurrences(cross(variables.codes, experiment.codes)).any():
        # The check takes a row for each measurement.
        source = np.repeat(range(table.body.height), len(timed))
        cells = Grouping.of(np.tile(time, table.body.height), variables.codes[source])
        cells.experiment = Labels(experiment.codes[source], experiment.texts)
        cells.replicate = cross(
            np.tile(occurrences(pd.factorize(time)[0]), table.body.height),
            *(table.body.labels(column)[0][source] for column in replicates),
        )
        measured = Measured(variables.texts, table.body.numbers[:, timed].reshape(-1, 1))
        chosen += hidden_experiments(table, cells, unused, measured, source=source)
        experiment = Labels(cells.experiment.codes[:: len(timed)], cells.experiment.texts)
        unused = [column for column in unused if column not in chosen]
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
