"""A file for each sample, as HTSeq, STAR, salmon and kallisto write them, as one matrix."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.cells.grid import Grid
from kode_pipeline.reading.formats.rows import looks_like_a_sample
from kode_pipeline.reading.layouts.designs import gives_times
from kode_pipeline.reading.layouts.header import find_table
from kode_pipeline.reading.layouts.sheets import Sheet
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Record, flag
from kode_pipeline.reading.side_files import side_grid
from kode_pipeline.settings.data import DataSettings

_COUNTS = ("NumReads", "est_counts", "expected_count")


def joined_matrix(paths: Sequence[Path], sheet: Sheet, settings: DataSettings) -> Grid | None:
    """The matrix of files that the sheet lists by their own or their folder's names, or None."""
    if len(paths) < 3 or not gives_times(sheet.table):
        return None
    for names in ([path.name for path in paths], [path.resolve().parent.name for path in paths]):
        if len(set(names)) == len(names) and sheet.match(names).size > len(names) / 2:
            columns = [_counts(path, settings) for path in paths]
            check_cells("The matrix of the files", len(columns[0]), len(columns))
            frame = pd.concat(columns, axis=1, keys=names).rename_axis("name")
            return frame_grid(frame, f"the {len(paths)} files", settings)
    return None


def _counts(path: Path, settings: DataSettings) -> pd.Series:
    """One file's counts, by the names in its first column."""
    table, _ = find_table(side_grid(path, path.name, settings), Record(), settings)
    numeric = [at for at in range(1, table.body.width) if looks_like_a_sample(table, at)]
    numeric = [at for at in numeric if table.names[at] in _COUNTS] or numeric
    if settings.value_column:
        numeric = [table.find(settings.value_column, "value_column")]
    if len(numeric) != 1:
        raise InputError(
            f"{path.name} is one sample, and it is not clear which of {listing(table.names)} holds "
            f"its counts. Name it, as in {flag('value_column', table.names[[-1, *numeric][-1]])}."
        )
    codes, names = table.body.labels(0)
    if len(names) < len(codes):
        twice = names[np.argmax(np.bincount(codes))]
        raise InputError(f"{path.name} has more than one row for {twice!r}. Sum such rows.")
    return pd.Series(table.measurements(numeric)[:, 0], names)
