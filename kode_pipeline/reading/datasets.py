"""xarray objects: Datasets in this package's own format, and any other that has a time."""

import math
from itertools import compress

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION, names
from kode_pipeline.data.interventions import doses
from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.builder import quiet
from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.doses import with_doses
from kode_pipeline.reading.formats import grid_samples
from kode_pipeline.reading.formats.readings import Source
from kode_pipeline.reading.layouts.sheets import Sheet
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import INTERVENTIONS, Record, Samples, as_marks, by_name
from kode_pipeline.settings.data import DataSettings


def xarray_samples(
    data: xr.Dataset | xr.DataArray, title: str, settings: DataSettings, sheet: Sheet | None = None
) -> Samples:
    """The samples of an xarray object. One in another format is flattened to a table."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value")
    version = data.attrs.get("format_version", FORMAT_VERSION)
    if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
        raise InputError(
            f"{title} comes from a later version of kode-pipeline. Upgrade to read it."
        )
    if _is_ours(data):
        return _own_samples(data)
    if not data.sizes or "target" in data.sizes:
        raise InputError(f"{title} holds no time courses. A run keeps its data in stages/data.nc.")
    longest = max(data.sizes.values()) or 1
    check_cells(title, longest, math.prod(data.sizes.values()) // longest * len(data.data_vars))
    return grid_samples(Source(frame_grid(data.to_dataframe(), title, settings), settings, sheet))


def _is_ours(data: xr.Dataset) -> bool:
    """Whether a Dataset has `value (sample, variable)` and a time for each sample."""
    return (
        "value" in data
        and set(data["value"].dims) == {"sample", "variable"}
        and "time" in data
        and data["time"].dims == ("sample",)
        and data["time"].dtype.kind in "fiu"
    )


def _own_samples(data: xr.Dataset) -> Samples:
    """The samples of a Dataset in our own format, with the record that it carries."""
    variables = names(data, "variable")
    inputs = names(data, "input") if "input_value" in data else []
    if len(set(variables + inputs)) < len(variables + inputs):
        twice = {name for name in variables + inputs if (variables + inputs).count(name) > 1}
        raise InputError(f"The Dataset uses the name {listing(sorted(twice))} twice. Rename one.")
    blocks = [data["value"], *([data["input_value"]] if inputs else [])]
    try:
        values = np.hstack([block.transpose("sample", ...).values for block in blocks])
        values = quiet(values.astype(float))
    except (TypeError, ValueError) as error:
        raise InputError(f"The Dataset's values must be numbers: {error}.") from None
    time = data["time"].values.astype(float)
    if not (time > -np.inf).all():
        raise InputError(
            f"Sample {np.argmin(time > -np.inf)} of the Dataset has no finite time. "
            "Give it one, or leave the sample out."
        )
    labels = data["experiment"].values if "experiment" in data else ""
    experiment = np.broadcast_to(labels, time.shape).astype(str).astype(object)
    transform = data.attrs.get("transform", "none")
    if transform not in ("none", "log", "log1p"):
        raise InputError(f"The Dataset's transform is {transform!r}. Use none, log or log1p.")

    def locate(sample: int, name: str) -> str:
        return f"{name!r} at time {time[sample]:g} of experiment {experiment[sample]!r}"

    samples = Samples(
        variables + inputs, values, time, experiment, locate, Record.of(data), inputs, transform
    )
    if "limit" in data and set(data["limit"].dims) == {"sample", "variable"}:
        samples.limits = by_name(variables, data["limit"].transpose("sample", ...).values)
    for kind in INTERVENTIONS:
        if kind in data:
            marked = data[kind].transpose("sample", "variable").values.astype(bool)
            samples.marks[kind] = as_marks(tuple(compress(variables, row)) for row in marked)
    return with_doses(samples, doses(data)) if "dose_target" in data else samples
