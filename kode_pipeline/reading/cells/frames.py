"""From a DataFrame to a grid, as if it had been saved and opened again."""

import numpy as np
import pandas as pd

from kode_pipeline.reading.cells.builder import GridBuilder
from kode_pipeline.reading.cells.grid import Grid, Origin
from kode_pipeline.settings.data import DataSettings


def frame_grid(frame: pd.DataFrame, title: str, settings: DataSettings) -> Grid:
    """The column names above the values. Rows are counted from 0, as `iloc` counts them.

    An index that carries information becomes the last columns, so the others keep their places.
    """
    depth = frame.columns.nlevels
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if _is_informative(level, frame)]
    builder = GridBuilder(
        Origin(title, first_row=-depth), depth + len(frame), frame.shape[1] + len(levels)
    )
    headings = [frame.columns.get_level_values(level) for level in range(depth)]
    builder.put_texts(0, [[_heading(name) for name in level] for level in headings])
    for column, (_, values) in enumerate(frame.items()):
        builder.put_column(depth, column, values)
    for column, level in enumerate(levels, frame.shape[1]):
        builder.put_column(depth - 1, column, pd.Series([_index_name(level)], dtype=object))
        builder.put_column(depth, column, level.to_series())
    grid = builder.finish(settings)
    return grid.take_columns(np.roll(np.arange(grid.width), len(levels))) if levels else grid


def _is_informative(level: pd.Index, frame: pd.DataFrame) -> bool:
    if level.name is not None:
        return level.name not in frame.columns
    return level.dtype.kind not in "iu"


def _index_name(level: pd.Index) -> str:
    if level.name is not None:
        return str(level.name)
    return "time index" if level.dtype.kind in "fmM" else ""


def _heading(name: object) -> str:
    return "" if name is None or name != name else str(name)
