"""Tables in which no column is named like a time: a guess, advice, or evenly spaced rows."""

import numpy as np
import pandas as pd

from kode_pipeline.errors import listing
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.labels import column_labels, cross, occurrences
from kode_pipeline.reading.layouts.table import NoTimeCourses, Table
from kode_pipeline.reading.samples import flag
from kode_pipeline.reading.times.durations import parse_duration
from kode_pipeline.reading.times.units import Likeness


def unnamed_time(table: Table, candidates: dict[int, Likeness]) -> int:
    """The time column when no heading is a sure name for one."""
    numeric = np.flatnonzero(table.number_counts > table.text_counts).tolist()
    if not numeric:
        raise NoTimeCourses(
            f"{table.title} has no column of numbers; its columns are {listing(table.names)}. "
            "If these look wrong, use --delimiter or --header-row."
        )
    rising = [column for column in numeric[:50] if _mostly_rises(table, column)]
    if likely := [column for column in rising + numeric[:1] if column in candidates]:
        return likely[0]
    for column in candidates:  # visits such as Week 2
        spelt = [parse_duration(text) for text in table.body.labels(column)[1]]
        if np.mean([bool(each and each.unit) for each in spelt]) > 0.6:
            return column
    first = (rising or numeric)[0]
    headless = not any(table.headings)
    if headless and len(numeric) == 2 and table.body.width == 3:
        # Time, name and value: the times rise or repeat, and the values do neither.
        counts = [len(pd.unique(table.body.numbers[:, column])) for column in numeric]
        if rising or min(counts) < 0.6 * max(counts):
            return first if rising else numeric[int(np.argmin(counts))]
    problem = "has no header" if headless else f"has the columns {listing(table.names)}"
    raise NoTimeCourses(
        f"{table.title} {problem}, and no column is named like a time. "
        + _ways_to_give_times(table, numeric)
    )


def _ways_to_give_times(table: Table, numeric: list[int]) -> str:
    """The options that could apply. Neither a measurement nor a sample is offered as the time."""
    rows = (
        "If each row is a variable, give a sample sheet with the columns' times (--samples FILE), "
        "or put the times in the header and use --layout rows."
    )
    steps = "If the rows are evenly spaced in time, give the step between them with --time-step."
    named_rows = table.text_counts[0] == len(table.body.labels(0)[1]) == table.body.height
    timely = [at for at in numeric[: 1 if named_rows else 50] if _looks_like_times(table, at)]
    if timely and not (named_rows and table.body.height < 8):
        return f"Name the time column, as in {flag('time', table.names[timely[0]])}. {rows}"
    if named_rows:
        return f"{rows} If each row is a sample, --samples or --time-step can give its time."
    return f"{steps} If a column does give the time, name it with --time. {rows}"


def _looks_like_times(table: Table, column: int) -> bool:
    """Whether a column rises by regular steps, or from 0 through round numbers."""
    values = table.body.numbers[:, column]
    values = np.unique(values[np.isfinite(values)])
    if len(values) < 3 or not _mostly_rises(table, column) or np.abs(values).max() > 1e15:
        return False
    if column == 0 and not any(table.headings):
        return True
    steps = np.diff(values)
    regular = np.abs(steps / np.median(steps) - 1) < 0.02
    is_round = (values % 5 == 0) | (values % 6 == 0) | (values % 7 == 0) | (values <= 16)
    from_zero = values[0] == 0 and not (values % 0.25).any() and is_round.all()
    return bool(regular.mean() >= 0.75 or from_zero)


def _mostly_rises(table: Table, column: int) -> bool:
    values = table.body.numbers[:, column]
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(values[np.isfinite(values)])
    return bool((steps > 0).any() and (steps < 0).mean() < 0.2)


def step_numbers(table: Table, columns: list[int]) -> np.ndarray:
    """Each row's place, from 0, in the series that the columns of labels put it in."""
    settings, series = table.settings, np.zeros(table.body.height, int)
    for column in columns:
        name = table.names[column]
        named = name in (*settings.experiment, settings.replicate, settings.name_column)
        if named or (
            name not in (*settings.inputs, *settings.variables) and _may_label(table, column)
        ):
            labels = column_labels(table, column)
            if labels and (named or len(labels.texts) <= table.body.height / 3):
                series = cross(series, labels.codes)
    return occurrences(series) + _empty_rows_before(table, series)


def _empty_rows_before(table: Table, series: np.ndarray) -> np.ndarray:
    """For each row, how many rows of empty cells its series has had: samples that were missed."""
    body = table.body
    broken = (np.diff(body.rows) > 1) & (np.diff(series) == 0)
    if not broken.any() or broken.mean() > 0.5:
        return np.zeros(body.height, int)
    if body.origin.first_row > 0:  # in a DataFrame they cannot be meant as dividers
        table.record.warn(
            f"{table.title}, above {body.line(int(np.argmax(broken)) + 1)}: an empty row is read "
            "as a sample that is missing. If another experiment starts there, add a column named "
            "experiment; otherwise delete the row."
        )
    skipped = np.r_[0, np.where(broken, np.diff(body.rows) - 1, 0)]
    return pd.Series(skipped).groupby(series).cumsum().to_numpy()


def _may_label(table: Table, column: int) -> bool:
    name = table.names[column]
    if known.is_one_of(name, known.NOTE):
        return False
    if not table.is_measured(column) or known.is_label(name):
        return True
    if known.is_one_of(name, known.REPLICATE):
        return True
    # Under a heading such as `mouse`, numbers that come in blocks are labels and not counts.
    cells = table.body.numbers[:, column]
    return known.may_be_label(name) and int(np.count_nonzero(np.diff(cells))) < len(
        np.unique(cells)
    )
