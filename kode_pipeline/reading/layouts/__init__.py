"""Finding the layout: from a grid of cells to samples.

`header` finds the table, `timing` its times and `grouping` its experiments. Each of `wide`, `long`,
`rows`, `side_by_side` and `petab` then reads one layout.
"""

from collections.abc import Sequence

from kode_pipeline.reading.cells.grid import Grid
from kode_pipeline.reading.combining import are_disjoint, as_experiments, merge
from kode_pipeline.reading.layouts.header import find_table
from kode_pipeline.reading.layouts.leftovers import without_clutter
from kode_pipeline.reading.layouts.long import find_long, read_long
from kode_pipeline.reading.layouts.petab import is_petab, read_petab
from kode_pipeline.reading.layouts.rows import read_rows
from kode_pipeline.reading.layouts.side_by_side import split_side_by_side
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import find_times
from kode_pipeline.reading.layouts.wide import read_wide
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.settings.data import DataSettings


def grid_samples(grid: Grid, settings: DataSettings, conditions: Sequence[Grid] = ()) -> Samples:
    """The samples in a grid. `conditions` are the PEtab condition tables that go with it."""
    table, times_in_header = find_table(grid, Record(), settings)
    if times_in_header:
        samples = read_rows(table)
    elif is_petab(table):
        samples = read_petab(table, list(conditions))
    elif split := split_side_by_side(table):
        parts = {name: _read_columns(part) for name, part in split.items()}
        samples = merge(parts) if are_disjoint(parts, settings) else as_experiments(parts)
        samples.record.layout = f"{len(parts)} tables side by side"
    else:
        samples = _read_columns(table)
    if encoding := grid.origin.guessed_encoding:
        shown = "".join([*samples.names, *set(samples.experiment)])
        (samples.record.note if shown.isascii() else samples.record.warn)(
            f"{grid.origin.title} is not UTF-8 and is read as {encoding}. If names look wrong, "
            "give its encoding with --encoding."
        )
    return samples


def _read_columns(table: Table) -> Samples:
    table, times, columns = find_times(table)
    columns = without_clutter(table, columns)
    if found := find_long(table, columns):
        return read_long(table, times, columns, *found)
    table.record.layout = "variables in rows, with a row of times" if table.body.flipped else "wide"
    return read_wide(table, times, columns)
