"""Tables of mutant strains with no time, as DREAM3 has them: each row is a steady state."""

import numpy as np

from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.formats.wide import read_wide
from kode_pipeline.reading.layouts.leftovers import without_clutter
from kode_pipeline.reading.layouts.marks import find_marks
from kode_pipeline.reading.layouts.timing import Timed, has_time_column
from kode_pipeline.reading.samples import Samples
from kode_pipeline.reading.times.column import Times

_MOST_REPLICATES = 3


def recognise(source: Source) -> Reading | None:
    """No column gives a time, and no intervention has enough rows to be a series."""
    table = source.table
    if source.has_times_in_header or source.settings.time_step or has_time_column(table):
        return None
    worded = np.flatnonzero(table.text_counts).tolist()
    marks = find_marks(table, worded, set(table.names) - {table.names[at] for at in worded})
    if not marks.columns or np.median(np.bincount(marks.labels().codes)) > _MOST_REPLICATES:
        return None

    def read() -> Samples:
        columns = without_clutter(table, list(range(table.body.width)))
        samples = read_wide(Timed(table, Times(np.full(table.body.height, np.inf)), columns))
        table.record.layout = "steady states of strains"
        table.record.note(f"{table.title} has no times, so each row is a steady state.")
        return samples

    return Reading(Certainty.CERTAIN, read)
