"""Which column of a table gives the time, and so which rows are samples."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import EMPTY, MISSING, NUMBER, TEXT
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.flags import without_excluded
from kode_pipeline.reading.layouts.labels import column_labels
from kode_pipeline.reading.layouts.leftovers import without_clutter
from kode_pipeline.reading.layouts.table import NoTimeCourses, Table, fold
from kode_pipeline.reading.layouts.untimed import step_numbers, unnamed_time
from kode_pipeline.reading.samples import flag
from kode_pipeline.reading.times.column import Times, column_times, is_plain_time
from kode_pipeline.reading.times.composite import compose
from kode_pipeline.reading.times.dates import is_date
from kode_pipeline.reading.times.units import SECONDS, Likeness, is_unit, likeness, unit_in

_SECOND_TIME = "a second time column"
_STATISTIC = frozenset({"stat", "statistic"})


class Timed(NamedTuple):
    """The table of the rows that are samples, their times, and the columns that are left."""

    table: Table
    times: Times
    columns: list[int]


def find_times(table: Table, optional: bool = False) -> Timed:
    """The samples of a table and their times, without the columns that only number the rows.

    If times are `optional`, a row with an empty time is left out and is no fault.
    """
    if table.settings.time_step:
        return _evenly_spaced(table, table.settings.time_step)
    table, flags = without_excluded(table)
    candidates = _candidates(table)
    used, times = _choose(table, candidates)
    table.record.time_name = " + ".join(table.names[column] for column in used)
    times, units = _in_one_unit(table, used, _fill_replicate_times(table, used[0], times))
    table.record.time_unit = times.unit
    if optional:
        given = ~np.isnan(times.values) | (table.body.kinds[:, used] > MISSING).all(axis=1)
        table, times = table.take_rows(given), times.take(given)
        if not given.any():
            raise NoTimeCourses(f"{table.title}: {table.record.time_name!r} holds no times.")
    keep = _sample_rows(table, used, times)
    keep[_padding(table, times, np.flatnonzero(keep))] = False
    keep &= ~summary_rows(table, keep)
    table, times = table.take_rows(keep), times.take(keep)
    _check_row_lengths(table)
    others = [
        column
        for column, kind in candidates.items()
        if column not in used and (kind > Likeness.PERHAPS or _keeps_step(table, column, times))
    ]
    table.set_aside(others, _SECOND_TIME)
    taken = {*used, *units, *others, *flags}
    columns = [column for column in range(table.body.width) if column not in taken]
    return Timed(table, times, without_clutter(table, columns))


def has_time_column(table: Table) -> bool:
    """Whether the user names a column of this table as the time, or one is surely named so."""
    if table.settings.time is not None:
        return fold(table.settings.time) in map(fold, table.names)
    return any(kind > Likeness.PERHAPS for kind in _candidates(table).values())


def possible_times(table: Table) -> list[str]:
    """The headings, such as `age`, that may be those of times."""
    return [table.names[column] for column in _candidates(table)]


def _evenly_spaced(table: Table, step: float) -> Timed:
    """The rows that are samples, with times that are `step` apart in each series."""
    settings, candidates = table.settings, _candidates(table)
    sure = [table.names[column] for column, kind in candidates.items() if kind > Likeness.ORDINAL]
    if clash := settings.time or next(iter(sure), None):
        raise InputError(
            f"{table.title} has the time column {clash!r}, so --time-step is not needed. Leave it "
            f"out, or use {flag('drop', *settings.drop, clash)} without --time."
        )
    counters = [at for at in candidates if _counts_up(table.body.numbers[:, at])]
    others = [at for at, kind in candidates.items() if kind > Likeness.PERHAPS or at in counters]
    table.set_aside(others, _SECOND_TIME)
    free = [at for at in range(table.body.width) if at not in others]
    remark = (table.body.kinds == TEXT).any(axis=1) & ~(table.body.kinds == NUMBER).any(axis=1)
    remark &= ~(table.body.kinds == MISSING).any(axis=1)
    measured = table.number_counts > table.text_counts
    table = table.take_rows(~(remark & (table.body.kinds[:, measured] == TEXT).any(axis=1)))
    if table.body.height > 1 and is_total(table, table.body.height - 1):
        table.record.warn(f"{table.title}: left out the last row, as a total, not a sample.")
        table = table.take_rows(np.arange(table.body.height - 1))
    columns = without_clutter(table, free)
    steps = step_numbers(table, columns)
    for counted in table.body.numbers[:, counters[:1]].T:
        if (np.diff(counted) < 0).any() and np.isfinite(counted).all():
            steps = counted - counted.min()  # it shows where a series starts again
    table.record.note(f"The rows of each experiment are {step:g} apart in time.")
    _check_row_lengths(table)
    return Timed(table, Times(steps * step), columns)


def _counts_up(values: np.ndarray) -> bool:
    """Whether numbers count from 0 or 1, as those of frames do, perhaps several times over."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(values[0] in (0, 1) and (steps[steps > 0] == 1).all() and np.nanmax(values) > 3)


def _in_one_unit(table: Table, used: list[int], times: Times) -> tuple[Times, list[int]]:
    """The times in the smallest unit that a column beside them gives, and that column."""
    counted = np.isfinite(times.values) & (times.values != 0)
    if times.form != "number" or not counted.any():
        return times, []
    for column in np.flatnonzero(table.text_counts).tolist():
        named = known.is_unit_heading(table.names[column])
        if column in used or not (named or column == used[0] + 1):
            continue
        codes, texts = column_labels(table, column) or table.body.labels(column)
        cells = texts[np.unique(codes[counted])]
        spelt = ["min" if text == "m" and len(cells) > 1 else text for text in texts]
        units = np.array([unit_in(text) if is_unit(text) else "" for text in spelt])
        unknown = counted & (units == "")[codes]
        if unknown[counted].mean() >= 0.5:
            continue
        # Units that differ at one time are those of a long table's values, and single letters
        # under another heading are more likely labels, such as d for dry.
        at_once = pd.Series(codes[counted]).groupby(times.values[counted]).nunique().median() > 1
        labels = not named and (unknown.any() or max(map(len, cells)) == 1)
        if at_once or labels or (times.unit and len(cells) == 1):
            continue
        if unknown.any():
            row = int(np.argmax(unknown))
            raise InputError(
                f"{table.place(row, column)}: {texts[codes[row]]!r} is not a unit of time, as the "
                "others in this column are. Write s, min, h or d."
            )
        unit = str(min(np.unique(units[codes[counted]]), key=SECONDS.__getitem__))
        factors = np.array([SECONDS[each or unit] / SECONDS[unit] for each in units])
        table.record.note(f"{table.names[column]!r} gives the unit of each time.")
        return Times(times.values * factors[codes], unit), [column]
    return times, []


def _candidates(table: Table) -> dict[int, Likeness]:
    settings = table.settings
    claimed = {*settings.experiment, *settings.inputs, *settings.variables, *settings.drop}
    claimed |= {settings.replicate or "", settings.name_column or "", settings.value_column or ""}
    return {
        column: kind
        for column, name in enumerate(table.names)
        if name not in claimed and (kind := _likeness(table, column))
    }


def _likeness(table: Table, column: int) -> Likeness:
    """Judged by the heading, or else by the first cells: dates, clocks or a unit of time."""
    kind = likeness(table.names[column])
    if known.is_threshold_cycle(table.names[column]) and np.nansum(
        table.body.numbers[:, column] % 0.25
    ):
        return Likeness.NONE  # CT is a circadian time only if its numbers are round
    if kind > Likeness.PERHAPS or not table.text_counts[column]:
        return kind
    rows = np.flatnonzero(table.body.kinds[:, column] == TEXT)[:9]
    texts = [table.body.text(row, column) for row in rows]
    clocked = [text for text in texts if ":" in text or not table.headings[column]]
    plain = sum(is_date(text) or (text in clocked and is_plain_time(text)) for text in texts)
    if plain > len(texts) / 2 and table.text_counts[column] > table.number_counts[column]:
        return Likeness.DATE
    return Likeness.PERHAPS if _unit_below(table, column) else kind


def _unit_below(table: Table, column: int) -> str:
    cells = [table.body.text(row, column) for row in range(min(3, table.body.height))]
    return next((unit_in(cell) for cell in cells if is_unit(cell)), "")


def _parse(table: Table, column: int) -> Times:
    name = table.names[column]
    unit = _unit_below(table, column) or unit_in(name)
    return column_times(table.body, column, name, unit, table.settings.date_order)


def _choose(table: Table, candidates: dict[int, Likeness]) -> tuple[list[int], Times]:
    if table.settings.time is not None:
        column = table.find(table.settings.time, "time")
        return [column], _parse(table, column)
    sure = [column for column, kind in candidates.items() if kind > Likeness.PERHAPS]
    parsed, doubts = {}, []
    for column in sure:
        try:
            parsed[column] = _parse(table, column)
        except InputError as doubt:  # an unclear date matters only if nothing else gives the time
            doubts.append(doubt)
    counts = {column: _distinct(times) for column, times in parsed.items()}
    for column, times in parsed.items():
        if candidates[column] == Likeness.TIME and times.form == "number" and counts[column] > 1:
            return [column], times
    if whole := compose(parsed):
        return whole
    usable = [column for column in parsed if counts[column] > 1]
    elapsed = [column for column in usable if parsed[column].unit in ("s", "min", "h", "d")]
    if doubts and not any(parsed[column].form == "number" for column in elapsed):
        raise doubts[0]
    if parsed:
        best = max(usable or parsed, key=lambda c: _merit(candidates[c], parsed[c], counts[c]))
        return [best], parsed[best]
    column = unnamed_time(table, candidates)
    return [column], _parse(table, column)


def _distinct(times: Times) -> int:
    return len(pd.unique(times.values[~np.isnan(times.values)]))


def _merit(kind: Likeness, times: Times, count: int) -> tuple[bool, int, bool]:
    """A real time beats a count of time points, a finer a coarser, and a number a date."""
    return kind > Likeness.ORDINAL, count, times.form == "number"


def _keeps_step(table: Table, column: int, times: Times) -> bool:
    """Whether a column with a name such as Age advances with the time, or counts the times."""
    values = table.body.numbers[:, column]
    both = np.isfinite(values) & np.isfinite(times.values)
    with np.errstate(all="ignore"):
        steps, paces = np.diff(times.values[both]), np.diff(values[both])
        ratios = paces[steps > 0] / steps[steps > 0]
        if len(ratios) < 3 or not (typical := np.median(ratios)) > 0:
            return False
        counts = (paces[steps > 0] == 1).mean() > 0.8
        return bool(counts or (np.abs(ratios / typical - 1) < 0.02).mean() > 0.8)


def _fill_replicate_times(table: Table, column: int, times: Times) -> Times:
    """A time that is typed only beside the first of equally many rows holds for them all."""
    blank = table.body.kinds[:, column] == EMPTY
    if not blank.any() or len(given := np.flatnonzero(~np.isnan(times.values))) < 3:
        return times
    blank &= (table.body.kinds == NUMBER).any(axis=1)
    size = given[1] - given[0]
    rows = given[:, None] + np.arange(1, size)
    if size < 2 or (np.diff(given) != size).any() or rows.max() >= len(blank):
        return times
    if not blank[rows].all():
        return times
    values = times.values.copy()
    values[rows] = values[given, None]
    table.record.note(f"Each time holds for {size} rows, of which only the first gives it.")
    return Times(values, times.unit, times.form)


def _sample_rows(table: Table, used: list[int], times: Times) -> np.ndarray:
    """The rows that have a time. Any other must be a unit row, a remark, a header or a total."""
    body, column = table.body, used[0]
    keep = ~np.isnan(times.values)
    last = np.flatnonzero(keep)[-1] if keep.any() else body.height
    if keep.sum() > 1 and is_total(table, last):
        keep[last] = False
        last -= 1
    skipped, footer = [], False
    for row in np.flatnonzero(~keep).tolist():
        texts = [body.text(row, at) for at in np.flatnonzero(body.kinds[row] == TEXT)]
        numbers = (body.kinds[row] == NUMBER).sum()
        summary = footer or any(map(known.is_summary, texts))
        footer = summary and row > last
        if any(fold(text.lstrip("# ")) == fold(table.names[column]) for text in texts):
            _check_repeated_header(table, row)
        elif numbers and (summary or _is_below_table(table, row, last)):
            skipped.append(body.line(row))
        elif numbers and not is_unit(body.text(row, column)):
            raise (InputError if keep.any() else NoTimeCourses)(_no_time(table, row, used))
    if not keep.any():
        raise NoTimeCourses(_no_time(table, body.height - 1, used))
    if skipped:
        table.record.warn(
            f"{table.title}: left out {', '.join(skipped[:8])}, as totals or remarks, not samples."
        )
    return keep


def is_total(table: Table, row: int) -> bool:
    """Whether a row carries a label such as Total that no other row has."""
    body = table.body
    return any(
        known.is_summary(body.text(row, at))
        and (body.codes[:, at] == body.codes[row, at]).sum() == 1
        for at in np.flatnonzero(body.kinds[row] == TEXT)
    )


def summary_rows(table: Table, among: np.ndarray) -> np.ndarray:
    """The rows that a column of labels calls the mean or the spread of others.

    SD is also a diet and a medium, so it counts only beside a mean. Means alone are the data.
    """
    found = np.zeros(table.body.height, bool)
    for column in np.flatnonzero(table.text_counts).tolist():
        name = table.names[column]
        if not (known.may_be_label(name) or known.is_one_of(name, known.REPLICATE | _STATISTIC)):
            continue
        codes, texts = table.body.labels(column)
        used = texts[np.unique(codes[among])]
        means = list(filter(known.is_mean, used))
        if not means or {"low", "high"} & set(map(fold, used)):
            continue
        derived = [t for t in used if known.is_summary(t) or fold(t) in ("n", "se", "cv", "cv%")]
        if len(derived) == len(used):
            derived.remove(means[0])
        if derived:
            found |= np.isin(texts, derived)[codes]
            table.record.warn(
                f"{table.title}: left out the rows whose {name!r} is {listing(derived)}, as "
                "statistics, not samples. If they are samples, give them another label."
            )
    return found


def _is_below_table(table: Table, row: int, last: int) -> bool:
    """Whether an empty row stands between the last sample and this row."""
    return bool(row > last and table.body.rows[row] - table.body.rows[last] > row - last)


def _padding(table: Table, times: Times, rows: np.ndarray) -> list[int]:
    """Plate readers fill the last rows of a run that was stopped early with just the time 0."""

    def is_padding(row: int) -> bool:
        return bool(times.values[row] == 0 and np.count_nonzero(table.body.kinds[row]) == 1)

    return list(takewhile(is_padding, rows[:0:-1]))


def _check_repeated_header(table: Table, row: int) -> None:
    cells = [fold(text.lstrip("# ")) for text in table.body.row_texts(row)]
    differ = [cell and cell != fold(name) for cell, name in zip(cells, table.headings, strict=True)]
    if any(differ) and row > 0:
        raise InputError(
            f"{table.title}, {table.body.line(row)}: a second table starts here, with other "
            "columns than the first. Put each table in a file or sheet of its own."
        )


def _no_time(table: Table, row: int, used: list[int]) -> str:
    column = next((at for at in used if table.body.kinds[row, at] != NUMBER), used[0])
    text = table.body.text(row, column)
    if not text:
        return f"{table.place(row, column)}: the time is missing. Fill it in, or delete the sample."
    return (
        f"{table.place(row, column)}: {text[:60]!r} is not a time in the form of the others. "
        "Write all as numbers, as dates such as 2024-01-31 14:30, or as h:mm:ss; or name another "
        "time column with --time."
    )


def _check_row_lengths(table: Table) -> None:
    """A line with too few cells may have lost one in the middle, which shifts the others."""
    body, lengths = table.body, table.body.origin.lengths
    if lengths is None or body.flipped:
        return
    named = np.array(table.headings, bool) | (not any(table.headings))
    needed = body.columns[named & (table.number_counts > 0)].max(initial=-1) + 1
    if body.origin.spaced:
        needed = max(needed, body.columns[named].max() + 1)
    short = np.flatnonzero(lengths[body.rows] < needed)
    if not short.size:
        return
    problem = (
        f"{table.title}, {body.line(short[0])}: the line ends after {lengths[body.rows[short[0]]]} "
        f"of {needed} cells"
    )
    if body.origin.spaced:
        raise InputError(
            f"{problem}, and spaces do not show which are missing. Write NA for a missing value, "
            "and put quotation marks around a name that holds a space."
        )
    others = f" (as do {len(short) - 1} more)" if len(short) > 1 else ""
    table.record.warn(f"{problem}{others}. The last cells are read as not measured.")
