"""Columns that are no variables: dropped ones, saved indexes, labels, notes and error bars."""

import re
from collections import Counter

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.grid import NUMBER
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts import wells
from kode_pipeline.reading.layouts.grouping import is_whole
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.samples import DROPPED, flag
from kode_pipeline.reading.times.units import words

_SAVED_INDEX = re.compile(r"Unnamed: \d+|\.\.\.\d+|level_0|#")


def without_clutter(table: Table, columns: list[int]) -> list[int]:
    """The columns but for those that were dropped and those that only number the rows."""
    dropped = [column for column in columns if table.names[column] in table.settings.drop]
    table.set_aside(dropped, DROPPED)
    indexes = [
        column for column in columns[:3] if column not in dropped and _is_index(table, column)
    ]
    table.set_aside(indexes, "numbers the rows")
    return [column for column in columns if column not in dropped + indexes]


def _is_index(table: Table, column: int) -> bool:
    heading, settings = table.headings[column], table.settings
    if table.names[column] in (*settings.variables, *settings.inputs, *settings.experiment):
        return False
    values = table.body.numbers[:, column]
    if not np.isfinite(values).all() or not is_whole(table, column):
        return False
    if _SAVED_INDEX.fullmatch(heading) or heading.casefold() in ("index", "idx", "row"):
        return True
    if not heading:
        return any(table.headings) and (column == 0 or len(np.unique(values)) == len(values))
    # R calls a saved index X, but so may a model call a variable.
    named = heading == "X" or known.is_one_of(heading, known.INDEX | known.LABEL_OR_COUNT)
    return named and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def measured_columns(table: Table, columns: list[int]) -> list[int]:
    """The columns that hold measurements or inputs. The others are set aside."""
    wanted = {*table.settings.variables, *table.settings.inputs}
    free = [column for column in columns if table.names[column] not in wanted]
    texts = [column for column in free if not table.is_measured(column)]
    labels = [
        column for column in free if known.is_label(table.names[column]) and is_whole(table, column)
    ]
    errors = _error_bars(table, free)
    notes = [at for at in texts if known.is_one_of(table.names[at], known.NOTE)]
    labels += [column for column in texts if known.may_be_label(table.names[column])]
    table.set_aside(sorted(set(texts) - {*labels, *notes}), "text, not numbers", warn=True)
    table.set_aside(notes, "notes")
    table.set_aside(labels, "a label that sets no series apart")
    switches = [column for column in labels if _looks_like_a_switch(table, column)]
    table.set_aside(switches, "a label (if it is a stimulus, name it with --inputs)", warn=True)
    table.set_aside(errors, "the error of a measurement")
    on_plate = any(name.casefold() == "well" for name in table.names)
    logged = [at for at in free if on_plate and wells.is_housekeeping(table.names[at])]
    table.set_aside(logged, "the plate reader's own record (see --inputs, --variables)", warn=True)
    means = _means_of_replicates(table, free)
    table.set_aside(means, "the mean of the replicates beside it")
    gone = {*texts, *labels, *errors, *logged, *means}
    return [column for column in columns if column not in gone]


def _means_of_replicates(table: Table, columns: list[int]) -> list[int]:
    """Columns such as `A_mean` beside `A_rep1` and `A_rep2`, or `mean` beside `rep1`, `rep2`."""
    parts = {at: words(table.names[at]) for at in columns if table.number_counts[at]}
    means = [at for at, each in parts.items() if each and known.is_mean(each[-1])]

    def replicates(stem: list[str]) -> int:
        tags = ["".join(each[len(stem) :]) for each in parts.values() if each[: len(stem)] == stem]
        numbered = table.settings.numbered_columns == "replicates"
        return sum(known.is_replicate_tag(tag) and (numbered or "rep" in tag) for tag in tags)

    return [column for column in means if replicates(parts[column][:-1]) > 1]


def _looks_like_a_switch(table: Table, column: int) -> bool:
    """Whether a column of labels is 0 for some rows, as a treatment that starts midway is."""
    return bool(1 < np.count_nonzero(table.body.numbers[:, column] == 0) < table.body.height)


def _error_bars(table: Table, columns: list[int]) -> list[int]:
    """Columns such as `A_sd` beside `A` or `A_mean`, or a bare `SD`. `Se` alone is selenium."""
    spreads = {at: rest for at in columns if (rest := known.spread_of(table.names[at])) is not None}
    bounds = {at: rest for at in columns if (rest := known.bound_of(table.names[at]))}
    if not spreads and not bounds:
        return []
    plain = {"mean", "avg", "average"}
    stems = [[word for word in words(name) if word not in plain] for name in table.names]
    # `lake_upper` and `leaf_N` are measurements, unless they come with other statistics.
    described = Counter(map(tuple, [*spreads.values(), *bounds.values()]))
    limits = [at for at, rest in bounds.items() if described[tuple(rest)] > 1 and rest in stems]
    return (
        limits
        + _numbered_errors(table, columns, spreads)
        + [
            column
            for column, rest in spreads.items()
            if (
                any(stem[: len(rest)] == rest for at, stem in enumerate(stems) if at not in spreads)
                if rest
                else table.names[column] not in ("Se", "sigma", "sd", "Sd")
                or "value" in table.names
            )
        ]
    )


def _numbered_errors(table: Table, columns: list[int], spreads: dict[int, list[str]]) -> list[int]:
    """`std1, std2` beside `G1, G2`, or beside as many variables of any names, and smaller."""
    errors = [at for at, rest in spreads.items() if all(map(str.isdigit, rest))]
    others = [
        at
        for at in columns
        if at not in spreads and table.number_counts[at] and not known.may_be_label(table.names[at])
    ]
    numbered = [at for at in others if words(table.names[at])[-1:] in [spreads[e] for e in errors]]
    own = others if len(others) == len(errors) else numbered
    if len(errors) < 2 or len(own) != len(errors) or (table.body.numbers[:, errors] < 0).any():
        return []
    sizes = [np.nansum(np.abs(table.body.numbers[:, each]), axis=0) for each in (errors, own)]
    return errors if np.median(sizes[0] - sizes[1]) < 0 else []


def without_unnamed(table: Table, columns: list[int]) -> list[int]:
    """Numbers under no heading are a side calculation if set apart, and otherwise a fault."""
    wanted = {*table.settings.variables, *table.settings.inputs}
    unnamed = [at for at in columns if not table.headings[at] and table.names[at] not in wanted]
    if not unnamed or not any(table.headings):
        return columns
    body = table.body
    last = max(column for column, heading in enumerate(table.headings) if heading)
    for column in unnamed:
        apart = column > last and body.columns[column] - body.columns[last] > column - last
        if table.number_counts[column] and not apart:
            row = int(np.argmax(body.kinds[:, column] == NUMBER))
            drop = flag("drop", *table.settings.drop, table.names[column])
            raise InputError(
                f"{table.place(row, column)}: this number stands under no heading. If the line has "
                "a cell too many, perhaps from a decimal comma, correct it. Otherwise give the "
                f"column a heading, or use {drop}."
            )
    table.set_aside(unnamed, "beside the table, with no heading", warn=True)
    return [column for column in columns if column not in unnamed]
