"""States, times and inputs as users give them, checked and turned into arrays."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import to_model_scale
from kode_pipeline.errors import InputError, listing, suggestion


def by_name(given: Any, what: str) -> dict[str, Any]:
    """A mapping, a Series, a DataFrame's columns or a labelled array, as a dictionary."""
    if given is None:
        return {}
    if isinstance(given, xr.DataArray):
        for label in {"variable", "input"} & set(given.dims):
            given = dict(zip(given[label].values, given.transpose(label, ...), strict=True))
    if not isinstance(given, Mapping | pd.Series | pd.DataFrame):
        raise InputError(f"Give {what} by name, as in {{'x': 1.0}}, not as {type(given).__name__}.")
    result = {str(name): value for name, value in given.items()}
    if len(result) < len(given.keys()):
        raise InputError(f"A name is repeated in {what}. Give each once.")
    return result


def check_names(
    given: Collection[str], known: Sequence[str], needed: Sequence[str], what: str, kind: str
) -> None:
    """Refuse a name that is not `known`, and the lack of one that is `needed`."""
    for name in given:
        if name not in known:
            raise InputError(
                f"{name!r} in {what} is not {kind} of this model. {suggestion(name, known)}"
            )
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"No value is given for {listing(missing)} in {what}. Add one for each.")


def numbers(given: Any, what: str) -> np.ndarray:
    """An array of finite numbers, of any shape."""
    try:
        raw = np.asarray(given)
        # Dates would silently become nanoseconds, and complex numbers their real parts.
        array = None if raw.dtype.kind in "mMc" else raw.astype(float)
    except (TypeError, ValueError):
        array = None
    if array is None or not np.isfinite(array).all():
        shown = f", not {given!r}" if np.isscalar(given) or given is None else ""
        raise InputError(f"Give finite numbers for {what}{shown}.")
    return array


def number(given: Any, what: str) -> float:
    """One finite number."""
    array = numbers(given, what)
    if array.size != 1:
        raise InputError(f"Give one number for {what}, not {array.size}.")
    return array.item()


def rising_times(given: Any, what: str) -> np.ndarray:
    """(time,) one or more times that never fall."""
    times = numbers(given, what)
    if times.ndim != 1 or not len(times):
        raise InputError(f"Give a list of numbers for {what}, such as [0, 1, 2].")
    for at in np.flatnonzero(np.diff(times) < 0):
        raise InputError(f"Sort {what}: {times[at + 1]:g} comes after {times[at]:g}.")
    return times


def modelled(values: np.ndarray | float, name: str, transform: str) -> np.ndarray:
    """A variable's values on the modelling scale."""
    values = np.asarray(values)
    with np.errstate(all="ignore"):
        result = to_model_scale(values, transform)
    for wrong in values[~np.isfinite(result)]:
        raise InputError(
            f"{name!r} cannot be {wrong:g}, because the model was fitted on the {transform} scale. "
            "Give a small positive value."
        )
    return result
