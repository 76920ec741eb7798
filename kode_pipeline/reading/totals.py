"""A table of each sample's total load, which turns counts into absolute abundances."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.layouts.header import plain_table
from kode_pipeline.reading.layouts.leftovers import measured_columns
from kode_pipeline.reading.layouts.sheets import rows_of
from kode_pipeline.reading.samples import Samples, as_marks
from kode_pipeline.reading.side_files import SideSource, side_grid
from kode_pipeline.settings.data import DataSettings


def with_totals(samples: Samples, source: SideSource, settings: DataSettings) -> Samples:
    """The samples, each marked with the mean of its totals, or with NaN if it has none."""
    if samples.record.normalize == "absolute":
        return samples
    grid = side_grid(source, "the table of totals", settings)
    table, named = plain_table(grid, samples.record, DataSettings()), samples.marked("sample")
    if not named:
        raise InputError(
            f"{table.title} is matched with the data by the samples' names, so --totals needs a "
            "matrix and its sample sheet (--samples)."
        )
    if settings.normalize not in ("none", "absolute"):
        raise InputError("--totals scales each sample already. Leave out --normalize.")
    names = list(dict.fromkeys(name for (name,) in named.values()))
    matches = [rows_of(names, list(table.body.labels(at)[1])) for at in range(table.body.width)]
    key = int(np.argmax([(rows >= 0).sum() for rows in matches]))
    columns = measured_columns(table, [at for at in range(table.body.width) if at != key])
    loads, codes = table.measurements(columns), table.body.labels(key)[0]
    if (wrong := np.argwhere((loads <= 0) | np.isinf(loads))).size:
        raise InputError(
            f"{table.place(wrong[0, 0], columns[wrong[0, 1]])}: a total must be a positive amount, "
            "and not a logarithm. Correct it, or empty the cell."
        )
    means = pd.Series(loads.ravel()).groupby(np.repeat(codes, len(columns))).mean()
    totals = pd.Series(means.reindex(matches[key]).to_numpy(), names)
    if totals.isna().all():
        raise InputError(
            f"{table.title} needs the samples' names, such as {listing(names, 3)}, in one "
            "column, and their totals in the others."
        )
    samples.record.note(
        "Each count is its share of the sample's total, which is the mean of "
        f"{listing(table.names[at] for at in columns)} in {table.title}."
    )
    if totals.isna().any():
        samples.record.warn(
            f"{table.title} has no total for {listing(totals.index[totals.isna()])}, which count "
            "as not measured."
        )
    loads = as_marks((totals[mark[0]] if mark else np.nan,) for mark in samples.marks["sample"])
    return replace(samples, marks=samples.marks | {"total": loads})
