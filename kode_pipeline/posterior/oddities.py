"""What the fit had to allow for: stray cells, and experiments that differ."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names, to_user_scale
from kode_pipeline.data.sources import source_cells
from kode_pipeline.errors import KodeWarning, listing
from kode_pipeline.posterior import tables

# Experiments that differ by less than this share draw no warning.
_NOTABLE = 0.1
_MOST_NAMED = 8


def stray_cells(
    data: xr.Dataset, probability: np.ndarray, expected: np.ndarray
) -> dict[str, tuple]:
    """The model's variables stray_* (stray), for the cells that are more likely stray than not.

    `probability` and `expected` are (sample, variable), the latter on the modelling scale.
    """
    sample, _ = cells = np.nonzero((probability > 0.5) & np.isfinite(data["value"].values))
    if not len(sample):
        return {}

    files, rows = source_cells(data)
    columns = {
        "sample": sample,
        "variable": np.array(names(data, "variable"))[cells[1]],
        "file": files[cells].astype(str),
        "row": rows[cells],
        "experiment": data["experiment"].values[sample],
        "time": data["time"].values[sample],
        "value": data["value"].values[cells],
        "expected": to_user_scale(expected[cells], data.attrs["transform"]),
        "probability": probability[cells],
    }
    return {f"stray_{name}": ("stray", values) for name, values in columns.items()}


def warn(model: xr.Dataset) -> None:
    """One warning for all stray cells, and one for each way in which experiments differ."""
    messages = [_of_strays(tables.outliers(model))] if "stray_sample" in model else []
    if "experiment_sd" in model:
        messages += _of_experiments(tables.experiments(model))
    for message in messages:
        warnings.warn(message, KodeWarning, stacklevel=4)


def _of_strays(cells: pd.DataFrame) -> str:
    places = [
        f"{cell.experiment!r} at time {cell.time:g}"
        if pd.isna(cell.row)
        else f"row {cell.row}" + f" of {cell.file}" * (cells["file"].nunique() > 1)
        for cell in cells.itertuples()
    ]
    found = cells.groupby(np.array(places), sort=False)["variable"].agg(listing)
    named = [f"{place} ({variables})" for place, variables in found.items()]
    more = f", and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    return (
        f"The fit discounted {len(cells)} stray value{'s' * (len(cells) > 1)}: "
        f"{', '.join(named[:_MOST_NAMED])}{more}. Check for a slip in measuring or typing; "
        "outliers.tsv (`outliers_`) has what was expected."
    )


def _of_experiments(factors: pd.DataFrame) -> list[str]:
    clear = (factors["lower"] > 1) | (factors["upper"] < 1)
    notable = factors[clear & ((factors["factor"] - 1).abs() > _NOTABLE)]
    messages = []
    for kind, own in notable.groupby("kind"):
        size = np.abs(np.log(own["factor"].clip(lower=1e-9)))
        most, others = own.loc[size.idxmax()], own["experiment"].unique()
        if kind == "rate":
            what = f"differ in their rates, most of all {most.experiment!r}, where {most['name']}"
        else:
            what = f"differ in scale, most of all {most.experiment!r}, where {most['name']!r}"
        messages.append(
            f"The experiments {what} is {most.factor:.2g} times the typical. The fit allows for "
            f"that in {listing(others)}, and prints the equations of a typical experiment; "
            "experiments.tsv (`experiments_`) has the factors."
        )
    return messages
