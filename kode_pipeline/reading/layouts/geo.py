"""A series matrix from GEO: lines that describe the samples, above the matrix itself."""

import numpy as np
import pandas as pd

from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.cells.grid import TEXT, Grid
from kode_pipeline.reading.layouts.headings import split_headings
from kode_pipeline.reading.times.units import Likeness, likeness
from kode_pipeline.settings.data import DataSettings

_TOP = 1000
"""How many lines are searched for the start of the matrix."""


def _keys(grid: Grid) -> list[str]:
    return [grid.text(row, 0) for row in range(min(grid.height, _TOP))] if grid.width else []


def matrix_in(grid: Grid) -> Grid | None:
    """The matrix under its header, or None if this is no series matrix."""
    if "!series_matrix_table_begin" not in (keys := _keys(grid)):
        return None
    grid = grid.take_rows(slice(keys.index("!series_matrix_table_begin") + 1, None))
    ends = np.flatnonzero(grid.pool == "!series_matrix_table_end")
    return grid.take_rows(~(np.isin(grid.codes[:, 0], ends) & (grid.kinds[:, 0] == TEXT)))


def sheet_in(grid: Grid, settings: DataSettings) -> Grid | None:
    """A sample sheet with a column for each `key: value` among the samples' characteristics."""
    if "!Sample_geo_accession" not in (keys := _keys(grid)):
        return None
    names = list(filter(None, grid.row_texts(keys.index("!Sample_geo_accession"))[1:]))
    samples = [{"sample": name} for name in names]
    for row, key in enumerate(keys):
        for sample, cell in zip(samples, grid.row_texts(row)[1:], strict=False):
            if key == "!Sample_title":
                sample["title"] = cell
            elif key.startswith("!Sample_characteristics") and ":" in cell:
                heading, _, value = (part.strip() for part in cell.partition(":"))
                heading = heading.casefold() + " (characteristic)" * (
                    heading.casefold() == "sample"
                )
                sample.setdefault(heading, value)
    frame = pd.DataFrame(samples).fillna("none")
    if "title" in frame and not settings.time and max(map(likeness, frame)) < Likeness.PERHAPS:
        titles = pd.DataFrame(split_headings(list(frame["title"]), settings))
        if titles["time"].all():
            frame = frame.assign(
                time=titles["time"], group=titles["experiment"].replace("", "none")
            )
    return frame_grid(frame, f"the samples' characteristics in {grid.origin.title}", DataSettings())
