"""A model's paths as the data's columns. Written equations may have others, or define some."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names, to_model_scale
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.tables import outliers


def as_columns(field: VectorField, paths: np.ndarray, columns: Sequence[str]) -> np.ndarray:
    """(draw, time, column) on the modelling scale, from the field's (draw, time, regulator)."""
    values, labels = paths[..., : len(field.variables)], field.variables
    if field.written and field.written.definitions:
        with np.errstate(all="ignore"):
            defined = field.written.defined(np.moveaxis(paths, 2, 0), field.equations.written)
            defined = to_model_scale(np.moveaxis(defined, 0, 2), field.transform)
        values, labels = np.dstack([values, defined]), [*labels, *field.written.definitions]
    return values[..., pd.Index(labels).get_indexer(columns)]


def stray(model: xr.Dataset, data: xr.Dataset) -> np.ndarray:
    """(sample, variable) the cells of the data that the fit discounted."""
    cells, marks = outliers(model), np.zeros(data["value"].shape, bool)
    marks[cells["sample"], pd.Index(names(data, "variable")).get_indexer(cells["variable"])] = True
    return marks


def states(model: xr.Dataset, smoothed: xr.Dataset) -> np.ndarray:
    """(sample, target) the fit's best guess of the true values. Before format 3 it stored none."""
    if "state" not in model:
        return smoothed["fit"].values
    return model["state"].values[:, : model.sizes["target"]]
