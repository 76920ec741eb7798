"""Finding the layout: from a grid of cells to samples.

Each format in `FORMATS` recognises a grid and says how sure it is, or declines, and `readings`
chooses between them. They share `header`, which finds the table, `timing` for its times and
`grouping` for its experiments. `explaining` then asks what the columns that are left would explain.
"""

from collections.abc import Sequence

from kode_pipeline.reading.cells.grid import Grid
from kode_pipeline.reading.layouts import long, rows, side_by_side, steady, wide
from kode_pipeline.reading.layouts.petab import is_petab, read_petab
from kode_pipeline.reading.layouts.readings import Format, Source, choose
from kode_pipeline.reading.samples import Samples
from kode_pipeline.settings.data import DataSettings

FORMATS: list[Format] = [
    side_by_side.recognise,
    steady.recognise,
    rows.recognise,
    long.recognise,
    wide.recognise,
]
"""Those that can be certain from less come first, since the first certain one is taken."""


def grid_samples(grid: Grid, settings: DataSettings, conditions: Sequence[Grid] = ()) -> Samples:
    """The samples in a grid. `conditions` are the PEtab condition tables that go with it."""
    source = Source(grid, settings)
    if is_petab(source.table):
        samples = read_petab(source.table, list(conditions))
    else:
        samples = choose(source, FORMATS)
    if encoding := grid.origin.guessed_encoding:
        shown = "".join([*samples.names, *set(samples.experiment)])
        (samples.record.note if shown.isascii() else samples.record.warn)(
            f"{grid.origin.title} is not UTF-8 and is read as {encoding}. If names look wrong, "
            "give its encoding with --encoding."
        )
    return samples
