"""Read time courses from files and from memory.

source -> grid of cells (`cells`) -> samples (`formats`) -> Dataset (`screening`)
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from pydantic import ValidationError

from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.reading.annotated import anndata_samples, is_anndata
from kode_pipeline.reading.arrays import array_parts
from kode_pipeline.reading.cells.delimited import text_grid
from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.combining import combine
from kode_pipeline.reading.datasets import xarray_samples
from kode_pipeline.reading.doses import with_listed_doses
from kode_pipeline.reading.files import file_parts, source_files
from kode_pipeline.reading.formats import grid_samples
from kode_pipeline.reading.formats.readings import Source
from kode_pipeline.reading.layouts.sheets import Sheet
from kode_pipeline.reading.samples import Samples
from kode_pipeline.reading.screening import screen
from kode_pipeline.reading.side_files import SideSource, read_names, read_side_table, side_grid
from kode_pipeline.reading.summary import describe, set_aside
from kode_pipeline.reading.totals import with_totals
from kode_pipeline.settings.data import SIDE_TABLES, DataSettings

__all__ = [
    "describe",
    "read",
    "read_names",
    "read_side_table",
    "read_with",
    "set_aside",
    "source_files",
]


def read(
    source: Any, *, time: Any = None, names: Sequence[str] | None = None, **options: Any
) -> xr.Dataset:
    """Read time courses into a Dataset with `value (sample, variable)`.

    Args:
        source: A path, a DataFrame, an xarray or an AnnData object; a list or a dict of them, with
            one for each experiment; or an array (time, variable) or a list of arrays.
        time: The name of the time column. For arrays, their times.
        names: For arrays, the names of the columns. By default x1, x2, ...
        **options: Any other setting of the `data` section, such as `experiment="mouse"`,
            `inputs=["dose"]`, `drop=["pH"]` or `transform="log1p"`. `samples`, `doses` and
            `totals` take a DataFrame as well as a path.

    Raises:
        InputError: If the source is faulty or ambiguous. The message names the option that
            settles it: `--date-order day-first` is `date_order="day-first"` here.
    """
    frames = {key: options.pop(key) for key in SIDE_TABLES if _is_frame(options.get(key))}
    stepped = time is None and "time_step" in options and _is_array(source)
    if pd.api.types.is_list_like(time) or stepped:
        settings = _settings(options)
        samples = combine(array_parts(source, time, names, settings), settings)
    elif names is not None:
        raise InputError("`names` is for arrays, and these need their times too: time=[0, 1, ...].")
    else:
        settings = _settings({"time": time, **options})
        samples = _combined(source, settings, frames.get("samples", settings.samples))
    return _dataset(samples, settings, frames)


def read_with(source: Any, settings: DataSettings) -> xr.Dataset:
    """Read time courses, with the options given as settings."""
    return _dataset(_combined(source, settings, settings.samples), settings, {})


def _combined(source: Any, settings: DataSettings, described: SideSource | None) -> Samples:
    """The samples of all the source's tables, with what a sample sheet says of them."""
    if described is None:
        return combine(_parts(source, settings, None), settings)
    sheet = Sheet.of(side_grid(described, "the sample sheet", settings), settings)
    parts = _parts(source, settings, sheet)
    if sheet.is_shared_out() and settings.combine == "auto":
        settings = settings.model_copy(update={"combine": "merge"})
    samples = combine(parts, settings)
    sheet.warn_of_absent(samples.record)
    return samples


def _dataset(samples: Samples, settings: DataSettings, frames: dict[str, Any]) -> xr.Dataset:
    if (totals := frames.get("totals", settings.totals)) is not None:
        samples = with_totals(samples, totals, settings)
    if (doses := frames.get("doses", settings.doses)) is not None:
        samples = with_listed_doses(samples, doses, settings)
    return screen(samples, settings)


def _is_frame(source: Any) -> bool:
    return isinstance(source, pd.DataFrame)


def _is_array(source: Any) -> bool:
    if isinstance(source, list | tuple) and source:
        return _is_array(source[0])
    return isinstance(source, np.ndarray | int | float)


def _settings(options: dict[str, Any]) -> DataSettings:
    for name in options:
        if name not in DataSettings.model_fields:
            hint = suggestion(name, DataSettings.model_fields)
            raise InputError(f"read() has no option {name!r}. {hint}")
    try:
        return DataSettings(**options)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]}={fault['input']!r}: {fault['msg']}.") from None


def _parts(source: Any, settings: DataSettings, sheet: Sheet | None) -> dict[str, Samples]:
    """The samples of each file, sheet or table, by name."""
    if isinstance(source, Mapping) and not isinstance(source, xr.Dataset):
        if all(pd.api.types.is_list_like(each) and not _is_table(each) for each in source.values()):
            return {"": _samples(_frame_of_columns(source), "the table", settings, sheet)}
        return {
            str(name): _samples(each, f"table {name!r}", settings, sheet)
            for name, each in source.items()
        }
    if _is_table(source) and not isinstance(source, str | os.PathLike):
        return {
            "": _samples(
                source,
                "the text" if hasattr(source, "read") else f"the {type(source).__name__}",
                settings,
                sheet,
            )
        }
    items = list(source) if pd.api.types.is_list_like(source) else [source]
    if not items:
        raise InputError("There is nothing to read: the list of files or tables is empty.")
    if all(isinstance(item, str | os.PathLike) for item in items):
        return file_parts(items, settings, sheet)
    return {
        str(at): _samples(each, f"table {at}", settings, sheet) for at, each in enumerate(items, 1)
    }


def _is_table(source: Any) -> bool:
    kinds = str | os.PathLike | pd.DataFrame | xr.Dataset | xr.DataArray
    return isinstance(source, kinds) or hasattr(source, "read") or is_anndata(source)


def _frame_of_columns(columns: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        return pd.DataFrame(columns)
    except ValueError as error:
        raise InputError(f"The dict does not make a table of columns: {error}.") from None


def _samples(source: Any, title: str, settings: DataSettings, sheet: Sheet | None) -> Samples:
    if isinstance(source, str | os.PathLike):
        return combine(file_parts([source], settings, sheet), settings)
    if isinstance(source, xr.Dataset | xr.DataArray):
        return xarray_samples(source, title, settings, sheet)
    if is_anndata(source):
        return anndata_samples(source, title, settings, sheet)
    if isinstance(source, pd.DataFrame):
        return grid_samples(Source(frame_grid(source, title, settings), settings, sheet))
    if _is_table(source):
        content = source.read()
        content = content.encode() if isinstance(content, str) else content
        return grid_samples(Source(text_grid(content, title, settings), settings, sheet))
    raise InputError(
        f"Cannot read time courses from {type(source).__name__} objects alone. Give a path, a "
        "DataFrame or a Dataset, or give arrays with their times: read(values, time=times)."
    )
