"""A qPCR instrument's results: a row for each well, with its sample, its target and its Ct."""

import re

import numpy as np

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import TEXT
from kode_pipeline.reading.formats import matrix
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.flags import without_excluded
from kode_pipeline.reading.layouts.header import plain_table
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import has_time_column
from kode_pipeline.reading.samples import Samples

_SAMPLE, _TASK = frozenset({"sample"}), frozenset({"task", "content", "type"})
_TARGET = frozenset({"target", "detector", "gene", "assay", "primer"})
_CONTROL = re.compile(
    r"(ntc|nrt|no[ -]?rt|water|h2o|std|standard|(neg|pos) ctrl)([ _-]?\d+)?", re.I
)
_NO_SIGNAL = re.compile(r"undet\w*\.?|no c[tq]|n/?d", re.I)
_WIDEST = 100


def recognise(source: Source) -> Reading | None:
    """The columns name a sample, a target and a threshold cycle, and none gives a time."""
    if not source.allows("long") or source.grid.width > _WIDEST:
        return None
    table, settings = plain_table(source.grid, source.record, source.settings), source.settings
    sample, target = (_first(table, words) for words in (_SAMPLE, _TARGET))
    cycles = sorted(filter(known.is_threshold_cycle, table.names), key=len)
    if sample is None or target is None or not cycles or settings.time_step:
        return None
    if has_time_column(table):
        return None
    table = table.with_options(
        name_column=settings.name_column or table.names[target],
        value_column=settings.value_column or cycles[0],
        stacked="replicates",
    )
    return Reading(Certainty.CERTAIN, lambda: _read(source, table, sample, target))


def _first(table: Table, headings: frozenset[str]) -> int | None:
    return next((at for at, n in enumerate(table.names) if known.is_one_of(n, headings)), None)


def _matching(table: Table, column: int, pattern: re.Pattern[str]) -> np.ndarray:
    codes, texts = table.body.labels(column)
    return np.array([bool(pattern.fullmatch(text)) for text in texts], bool)[codes]


def _read(source: Source, table: Table, sample: int, target: int) -> Samples:
    table, _ = without_excluded(table.take_rows(table.body.kinds[:, target] > 0))
    controls = _matching(table, sample, re.compile(""))
    if (task := _first(table, _TASK)) is not None:
        controls |= _matching(table, task, _CONTROL)
    if source.sheet:  # `water` may be a treatment
        codes, texts = table.body.labels(sample)
        unlisted = source.sheet.match(list(texts)).rows[codes] < 0
        controls |= _matching(table, sample, _CONTROL) & unlisted
    if controls.any():
        table.record.note(f"{controls.sum()} wells are controls or standards, and are left out.")
    table = table.take_rows(~controls)
    names = list(table.body.labels(sample)[1])
    if source.sheet is None:
        raise InputError(
            f"{table.title} holds qPCR results, and no times. Give a sheet with --samples, with "
            f"the columns sample, condition and time, and a row for each of {listing(names, 4)}."
        )
    if (match := source.sheet.match(names)).size < 2:
        raise source.sheet.no_match(table.title, names)
    value = table.find(table.settings.value_column or "", "value_column")
    silent = _matching(table, value, _NO_SIGNAL) & (table.body.kinds[:, value] == TEXT)
    if silent.any():
        table.record.warn(
            f"{table.place(int(np.argmax(silent)), value)}: this well gave no signal, and counts "
            f"as not measured ({silent.sum()} in all)."
        )
        table = table.with_limits(value, silent, np.full(silent.sum(), np.nan))
    samples = matrix.read_down(table, source.sheet, sample, match)
    samples.record.layout = "qPCR results, with a sample sheet"
    return samples
