"""AnnData objects and .h5ad files: a matrix `X` whose `obs` is the sample sheet."""

import math
import sys
import warnings
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.builder import quiet
from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.layouts.designs import described_samples
from kode_pipeline.reading.layouts.sheets import Sheet
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.settings.data import DataSettings


def is_anndata(source: Any) -> bool:
    """Whether this is an AnnData object, which it cannot be unless the package is loaded."""
    return "anndata" in sys.modules and isinstance(source, sys.modules["anndata"].AnnData)


def is_h5ad(path: Path, content: bytes) -> bool:
    """Whether an HDF5 file is AnnData's, by its name or by the encoding that it declares."""
    return path.suffix.lower() == ".h5ad" or b"anndata" in content[:16_384]


def h5ad_samples(
    content: bytes, title: str, settings: DataSettings, sheet: Sheet | None
) -> Samples:
    """The samples of an .h5ad file, of which X, obs and var are loaded if their size allows."""
    try:
        import anndata
        import h5py
    except ImportError:
        raise InputError(
            f"Reading {title} needs the anndata package: pip install anndata"
        ) from None

    def measure(_: str, item: Any) -> None:
        shape = item.shape if isinstance(item, h5py.Dataset) else item.attrs.get("shape", ())
        if shape is not None and len(shape):
            check_cells(title, int(shape[0]), math.prod(map(int, shape[1:])))

    needed = BytesIO()
    try:
        with h5py.File(BytesIO(content)) as file, h5py.File(needed, "w") as part:
            part.attrs.update(file.attrs)
            # The oldest files keep the names of categories apart from their columns.
            legacy = [f"uns/{key}" for key in file.get("uns", ()) if key.endswith("_categories")]
            for key in filter(file.__contains__, ["X", "obs", "var", *legacy]):
                file.copy(key, part, key)
            part.visititems(measure)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of older layouts, and of names that are checked below
            data = anndata.read_h5ad(needed)
    except InputError:
        raise
    except Exception as error:  # h5py and anndata raise many kinds
        raise InputError(f"{title} is not an .h5ad file that can be read ({error}).") from None
    return anndata_samples(data, title, settings, sheet)


def anndata_samples(data: Any, title: str, settings: DataSettings, sheet: Sheet | None) -> Samples:
    """The samples of an AnnData object. A sample sheet takes the place of its `obs`."""
    record, names = Record(layout="AnnData"), data.var_names.astype(str)
    if not all(data.shape) or getattr(data, "X", None) is None:
        raise InputError(f"{title} has no matrix X. Put the measurements there.")
    if names.has_duplicates:
        raise InputError(
            f"{title} has more than one variable {names[names.duplicated()][0]!r}. "
            "Call var_names_make_unique() first."
        )
    check_cells(title, *data.shape)
    matrix = data.X[:] if data.isbacked else data.X
    values = quiet(np.asarray(matrix.toarray() if hasattr(matrix, "toarray") else matrix, float))
    labels = data.obs_names.astype(str)
    if sheet is None:
        obs = data.obs.set_axis(pd.Index(labels, name="obs_names"))
        grid = frame_grid(obs, f"the obs of {title}", settings)
        headings, key, rows = grid.row_texts(0), 0, np.arange(len(obs))
        table = Table(headings, [""] * grid.width, grid.take_rows(slice(1, None)), record, settings)
    else:
        match = sheet.match(list(labels))
        if not match.size:
            raise sheet.no_match(title, list(labels))
        sheet.accept(match, record)
        listed = match.rows >= 0
        record.put_aside(list(labels[~listed]), f"not in {sheet.table.title}", warn=True)
        table, key, rows = replace(sheet.table, record=record), match.key, match.rows[listed]
        labels, values = labels[listed], values[listed]

    def locate(sample: int, name: str) -> str:
        return f"{title}, {name!r} of {labels[sample]!r}"

    return described_samples(table, key, rows, list(names), values, locate)
