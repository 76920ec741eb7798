"""GEO's series matrices, which hold their own sample sheet."""

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.formats import matrix
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts import geo
from kode_pipeline.reading.layouts.designs import gives_times
from kode_pipeline.reading.layouts.header import table_under, trimmed
from kode_pipeline.reading.layouts.sheets import Sheet
from kode_pipeline.reading.layouts.timing import possible_times
from kode_pipeline.reading.samples import Samples


def recognise(source: Source) -> Reading | None:
    """A line marks the start of the matrix."""
    if (grid := geo.matrix_in(source.grid)) is None:
        return None

    def read() -> Samples:
        title = grid.origin.title
        if grid.kinds.any(axis=1).sum() < 2:
            raise InputError(
                f"{title} describes the samples, but holds no values. Give the series' table of "
                "counts as the data, and this file with --samples."
            )
        sheet = source.sheet or Sheet.of(source.grid, source.settings)
        if not source.sheet and not gives_times(sheet.table) and not possible_times(sheet.table):
            raise InputError(
                f"{title} says {listing(sheet.table.names)} of each sample, and none is named like "
                "a time. Name it with --time, or give a sheet with --samples."
            )
        table = table_under(trimmed(grid), 0, source.record, source.settings)
        if sheet.match(table.headings).size < 2:
            raise sheet.no_match(title, table.headings[1:])
        samples = matrix.read_across(table, sheet)
        samples.record.layout = "GEO series matrix"
        return samples

    return Reading(Certainty.CERTAIN, read)
