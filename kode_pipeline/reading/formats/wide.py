"""The wide layout: a row for each sample and a column for each variable, or for each replicate."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts.explaining import Measured
from kode_pipeline.reading.layouts.flags import with_flags_applied
from kode_pipeline.reading.layouts.grouping import group_rows
from kode_pipeline.reading.layouts.labels import Labels
from kode_pipeline.reading.layouts.leftovers import measured_columns, without_unnamed
from kode_pipeline.reading.layouts.table import NoTimeCourses, Table
from kode_pipeline.reading.layouts.timing import Timed
from kode_pipeline.reading.layouts.vocabulary import (
    REPLICATE,
    is_condition,
    is_one_of,
    is_replicate_tag,
)
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import SIGNAL, Samples, by_name, flag

_MARKED = re.compile(
    r"(.+?)[ _.:-]*[ _.:(\[-](?:(?:bio|tech)?rep(?:l|licate)?[ _.]?\w\d?|r\d\d?)[)\]]?", re.I
)
_BARE = re.compile(r"(?:bio|tech)?rep(?:l|licate|eat)?[ _.]?\d\d?", re.I)
_NUMBERED = re.compile(r"(.+?)[ _.#(-]+(\d\d?)\)?")


class _Column(NamedTuple):
    """What a column measures. Columns that agree in both are replicates."""

    variable: str
    experiment: str = ""


def recognise(source: Source) -> Reading | None:
    """Any table with a column of times can be read as wide."""
    if source.has_times_in_header:
        return None
    table, _, columns = timed = source.timed
    columns = [at for at in columns if not is_one_of(table.names[at], REPLICATE)]
    worded = [table.names[column] for column in columns if not table.is_measured(column)]
    meaning, option = "each column of numbers is a variable", "--layout wide"
    if len(worded) == 1 == len(columns) - 1:
        meaning, option = f"{worded[0]!r} names the experiments", flag("experiment", worded[0])
    return Reading(Certainty.PLAIN, lambda: read_wide(timed), meaning, option)


def read_wide(timed: Timed, series: Mapping[str, tuple[str, str]] | None = None) -> Samples:
    """The samples of a wide table. `series` gives the variable and experiment of each heading."""
    table, times, columns = timed
    table.record.layout = "variables in rows, with a row of times" if table.body.flipped else "wide"
    table, columns = with_flags_applied(table, columns)
    numeric = [column for column in columns if table.number_counts[column]]
    headings = [table.names[column] for column in columns if table.is_measured(column)]
    known = {*headings, *_stems(headings, _MARKED), *table.groups, *table.settings.drop} - {""}
    rows, columns = group_rows(
        table, times, columns, Measured.of(known, table.body.numbers, numeric)
    )
    columns = measured_columns(table, columns)
    if series:
        meanings = [_Column(*series.get(table.names[at], (table.names[at], ""))) for at in columns]
    elif not (meanings := _under_spanning_headings(table, columns)):
        columns = without_unnamed(table, columns)
        meanings = [_Column(name) for name in _variable_names(table, columns)]
    if not columns:
        raise NoTimeCourses(
            f"{table.title} has no column of measurements beside the time. Its columns are "
            f"{listing(table.names)}."
        )
    names = list(dict.fromkeys(meaning.variable for meaning in meanings))
    blocks = _blocks(meanings, names)
    height, experiment = table.body.height, rows.experiment
    if len(blocks) > 1:
        check_cells(table.title, len(blocks) * height, len(names))
        table.record.layout += ", with several columns for each variable"
        by_block = Labels(np.repeat(range(len(blocks)), height), np.array([b[0] for b in blocks]))
        experiment = Labels(np.tile(experiment.codes, len(blocks)), experiment.texts).joined(
            by_block
        )

    def arrange(cells: np.ndarray) -> np.ndarray:
        if len(blocks) == 1:
            return cells
        padded = np.column_stack([cells, np.full(height, np.nan)])
        return np.vstack([padded[:, sources] for _, sources in blocks])

    def locate(sample: int, name: str) -> str:
        block, row = divmod(sample, height)
        return table.place(row, columns[blocks[block][1][names.index(name)]])

    time, labels = np.tile(rows.times(), len(blocks)), experiment.texts[experiment.codes]
    marks = {kind: np.tile(each, len(blocks)) for kind, each in rows.marks.items()}
    return Samples(
        names,
        arrange(table.measurements(columns, gaps=True)),
        time,
        labels,
        locate,
        table.record,
        dated=times.form == "date",
        marks=marks,
        limits=by_name(names, table.limits(columns), arrange),
    )


def _blocks(meanings: list[_Column], names: list[str]) -> list[tuple[str, np.ndarray]]:
    """For each experiment and replicate, the column of each variable; -1 where there is none."""
    position = {name: at for at, name in enumerate(names)}
    seen: Counter[_Column] = Counter()
    blocks: dict[tuple[str, int], np.ndarray] = defaultdict(lambda: np.full(len(names), -1))
    named = list(dict.fromkeys(filter(None, (each.experiment for each in meanings))))
    for column, meaning in enumerate(meanings):
        # A column of no experiment, such as an input, holds for them all.
        for experiment in [meaning.experiment] if meaning.experiment else named or [""]:
            blocks[experiment, seen[meaning]][position[meaning.variable]] = column
        seen[meaning] += 1
    return [(experiment, sources) for (experiment, _), sources in blocks.items()]


def _under_spanning_headings(table: Table, columns: list[int]) -> list[_Column]:
    """The meanings of columns that share a heading: `A, , , B, , ` or a header of two rows."""
    lower = [table.headings[column] for column in columns]
    upper = [table.groups[column] for column in columns]
    if lower and lower[0] and not all(lower):
        starts = [at for at, heading in enumerate(lower) if heading]
        sizes = set(np.diff([*starts, len(lower)]))
        if len(sizes) == 1 and len(starts) > 1:
            return [_Column(lower[at]) for at in np.repeat(starts, sizes.pop())]
    if not all(upper) or len(set(lower)) == len(lower) or len(set(upper)) < 2:
        return []
    if all(map(is_replicate_tag, lower)):
        return [_Column(name) for name in upper]
    asked = set(table.settings.variables)
    if asked <= set(upper) if asked else any(map(is_condition, lower)):
        lower, upper = upper, lower
    elif not asked and not any(is_condition(x) or is_replicate_tag(x) for x in upper):
        table.record.warn(
            f"{table.title}: the lower row of the header is read as variables and the upper as "
            f"experiments. For the reverse, use {flag('variables', *dict.fromkeys(upper))}."
        )
    if all(map(is_replicate_tag, upper)):
        return [_Column(name) for name in lower]
    return [_Column(*pair) for pair in zip(lower, upper, strict=True)]


def _variable_names(table: Table, columns: list[int]) -> list[str]:
    """The variable in each column: its heading, without any number that counts replicates."""
    names = [table.names[column] for column in columns]
    _refuse_stray_duplicates(table, columns, names)
    choice, inputs = table.settings.numbered_columns, table.settings.inputs
    if choice == "distinct":
        return names
    bare = [name for name in names if name not in inputs]
    if len(bare) > 1 and all(map(_BARE.fullmatch, bare)):
        table.record.note(f"{listing(bare)} are replicates of one variable.")
        names = [SIGNAL if name in bare else name for name in names]
    marked, numbered = _stems(names, _MARKED), _stems(names, _NUMBERED)
    if choice == "replicates":
        return _stems(marked, _NUMBERED)
    own = [name not in inputs for name in names]
    spelled_out = all(
        "rep" in n[len(s) :].lower() for n, s in zip(names, marked, strict=True) if n != s
    )
    if marked != names and (spelled_out or _all_repeat(marked, own)):
        table.record.note(
            "Columns that differ only in the number of the replicate are one variable."
        )
        return marked
    if numbered != names and _all_repeat(numbered, own) and len(set(numbered)) > 1:
        table.record.warn(
            f"{table.title}: {listing(names, 4)} are read as different variables. If the numbers "
            "count replicates, use --numbered-columns replicates; --numbered-columns distinct "
            "confirms this reading."
        )
    return names


def _stems(names: list[str], pattern: re.Pattern[str]) -> list[str]:
    """Each name without its suffix, if another name then agrees with it."""
    stems = [match[1] if (match := pattern.fullmatch(name)) else name for name in names]
    counts = Counter(stems)
    return [stem if counts[stem] > 1 else name for name, stem in zip(names, stems, strict=True)]


def _all_repeat(names: list[str], counted: list[bool]) -> bool:
    counts = Counter(name for name, count in zip(names, counted, strict=True) if count)
    return min(counts.values(), default=0) > 1


def _refuse_stray_duplicates(table: Table, columns: list[int], names: list[str]) -> None:
    """If every heading repeats they are replicates; if only some do, that may be a slip."""
    if len(set(names)) == len(names) or table.settings.numbered_columns == "replicates":
        return
    if _all_repeat(names, [name not in table.settings.inputs for name in names]):
        table.record.note("Columns with the same heading are replicates.")
        return
    name = next(name for name, count in Counter(names).items() if count > 1)
    first, second, *_ = (at for at, each in zip(columns, names, strict=True) if each == name)
    across = table.body.flip()
    raise InputError(
        f"{table.title}: {across.line(first)} and {across.line(second)} are both named {name!r}. "
        "Rename one, or use --numbered-columns replicates if they are replicates."
    )
