"""Arrays of measurements, with their times given beside them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.builder import quiet
from kode_pipeline.reading.layouts.labels import Labels
from kode_pipeline.reading.layouts.stacking import in_order, series_numbers
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.settings.data import DataSettings


def array_parts(
    source: Any, time: Any, names: Sequence[str] | None, settings: DataSettings
) -> dict[str, Samples]:
    """The samples of one array (time, variable), or of a list or stack of such arrays.

    With no `time`, the rows are `time_step` apart.
    """
    several = _depth(source) == 3
    arrays = list(source) if several else [source]
    if time is None:
        time = [np.arange(len(array)) * (settings.time_step or 1) for array in arrays]
        time = time if several else time[0]
    times = list(time) if _depth(time) == 2 and several else [time] * len(arrays)
    if len(times) != len(arrays):
        raise InputError(
            f"There are {len(arrays)} arrays but {len(times)} lists of times. "
            "Give one list of times for each array, or a single one for all."
        )
    if names is None and isinstance(arrays[0], pd.DataFrame):
        names = list(arrays[0].columns)
    return {
        str(number): _samples(*pair, names, f"array {number}" if several else "the array", settings)
        for number, pair in enumerate(zip(arrays, times, strict=True), 1)
    }


def _depth(nested: Any) -> int:
    """The number of dimensions, judged by first items so that lengths may differ."""
    if isinstance(nested, list | tuple):
        return 1 + (_depth(nested[0]) if nested else 0)
    return int(np.ndim(nested))


def _floats(values: Any, what: str) -> np.ndarray:
    try:
        if np.iscomplexobj(values):
            raise TypeError("they are complex")
        return quiet(np.ma.filled(np.ma.asarray(values, float), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be real numbers in a regular array: {error}.") from None


def _samples(
    array: Any, time: Any, names: Sequence[str] | None, title: str, settings: DataSettings
) -> Samples:
    values, record = _floats(array, f"values of {title}"), Record(layout="arrays")
    values = values[:, None] if values.ndim == 1 else values
    kind = np.asarray(time).dtype.kind if hasattr(time, "dtype") else "f"
    if kind in "mM":
        time, record.time_unit = np.asarray(time).astype("m8[ms]") / np.timedelta64(1, "s"), "s"
    time = _floats(time, f"times of {title}")
    if values.ndim != 2 or time.shape != values.shape[:1] or not values.size:
        turned = " Transpose it." if time.shape == values.shape[1:] else ""
        raise InputError(
            f"The shape of {title} is {values.shape} and that of its times {time.shape}, but it "
            f"needs a row for each time and a column for each variable.{turned}"
        )
    if not (time > -np.inf).all():
        raise InputError(
            f"Row {np.argmin(time > -np.inf)} of {title} has no finite time. "
            "Give it one, or leave the row out."
        )
    columns = [f"x{number + 1}" for number in range(values.shape[1])]
    columns = columns if names is None else [str(name) for name in np.atleast_1d(names)]
    if not len(set(columns)) == len(columns) == values.shape[1]:
        raise InputError(
            f"There are {values.shape[1]} columns in {title}, so it needs as many different "
            f"names, and not {listing(columns)}."
        )
    series = Labels.counting(
        series_numbers(in_order(time), settings.stacked, record, lambda row: f"{title}, row {row}")
    )

    def locate(row: int, name: str) -> str:
        return f"{title}, row {row}, column {columns.index(name)} ({name!r})"

    labels = series.texts[series.codes]
    return Samples(columns, values, time, labels, locate, record, dated=kind == "M")
