"""From a grid of cells to samples.

Each module is a format. Its `recognise` says how sure it is that a grid is of its kind, or
declines, and `readings.choose` picks the reading or reports the ambiguity.
"""

from functools import partial

from kode_pipeline.errors import InputError
from kode_pipeline.reading.formats import (
    events,
    long,
    matrix,
    petab,
    plate_grids,
    plates,
    qpcr,
    rows,
    series,
    series_matrix,
    side_by_side,
    steady,
    wide,
)
from kode_pipeline.reading.formats.readings import Source, choose
from kode_pipeline.reading.samples import Samples

FORMATS = (
    series_matrix,
    qpcr,
    matrix,
    plate_grids,
    plates,
    petab,
    events,
    side_by_side,
    steady,
    series,
    rows,
    long,
    wide,
)
"""The most distinctive come first, since the first that is certain is taken."""


def grid_samples(source: Source) -> Samples:
    """The samples in a grid."""
    grid, samples = source.grid, choose(source, [each.recognise for each in FORMATS])
    if source.sheet and not source.sheet.found:
        raise InputError(
            f"{source.sheet.table.title} cannot be used with {grid.origin.title}, which is read as "
            f"{samples.record.layout}. A sample sheet needs a column of times, and its names must "
            "be the headings of the matrix."
        )
    if encoding := grid.origin.guessed_encoding:
        shown = "".join([*samples.names, *set(samples.experiment)])
        (samples.record.note if shown.isascii() else samples.record.warn)(
            f"{grid.origin.title} is not UTF-8 and is read as {encoding}. If names look wrong, "
            "give its encoding with --encoding."
        )
    if len(samples.names) <= 1 + len(source.settings.inputs) and not source.sheet:
        samples.as_long = partial(_as_long, source)
    return samples


def _as_long(source: Source, name_column: str) -> Samples | None:
    """The samples if this column names the variable; None if it has not just one label."""
    table, settings = source.table, source.settings
    if (
        name_column not in table.names
        or len(table.body.labels(table.names.index(name_column))[1]) > 1
    ):
        return None
    return grid_samples(
        Source(source.grid, settings.model_copy(update={"name_column": name_column}))
    )
