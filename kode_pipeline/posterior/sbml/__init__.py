"""The learned equations as SBML, for other simulators."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names, to_user_scale
from kode_pipeline.data.storage import atomic
from kode_pipeline.errors import InputError, KodeWarning, listing
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.forecasting.arguments import by_name, number
from kode_pipeline.posterior.forecasting.request import Request
from kode_pipeline.posterior.forecasting.simulation import warn_of_time_unit
from kode_pipeline.posterior.sbml.document import Document
from kode_pipeline.posterior.sbml.equations import add_rates
from kode_pipeline.posterior.sbml.stimuli import add_stimuli
from kode_pipeline.posterior.sbml.written import add_scheme, names_of
from kode_pipeline.version import __version__


def write_sbml(
    model: xr.Dataset,
    path: str | os.PathLike[str],
    data: xr.Dataset | None = None,
    start: Any = None,
    inputs: Any = None,
    clamp: Any = None,
    doses: Any = None,
    bounded: bool = True,
) -> Path:
    """Write SBML Level 3 whose solution from time 0 is that of `simulate` with these arguments.

    What `start` and `inputs` leave out comes from the first sample of `data` that has it, or else
    from the middle of its range.
    """
    destination = Path(path).expanduser()
    if destination.is_dir():
        raise InputError(f"{path} is a folder. Name a file, such as {destination / 'model.xml'}.")
    field = VectorField(model)
    usual, held = _first_values(field, data), by_name(clamp, "the clamp")
    held = {name: number(level, f"the clamp of {name!r}") for name, level in held.items()}
    if "start" in model:
        measured = [] if data is None else names(data, "variable")
        usual |= model["start"].to_series().dropna().drop(measured, errors="ignore").to_dict()
    state = {name: usual[name] for name in field.variables} | by_name(start, "the start")
    levels = by_name(inputs, "the inputs")
    if isinstance(inputs, pd.DataFrame) and "time" in inputs and "time" not in field.inputs:
        levels = dict(inputs.set_index("time"))
    levels = {name: usual[name] for name in field.stimuli} | levels
    request = Request(model, state, [0], levels, held, doses=doses, bounded=bounded)

    scheme = field.written.exact if field.written else None
    given = [name for name in field.inputs if name != field.clock]
    document = Document([*field.variables, *given, *(names_of(scheme) if scheme else ())])
    first, at_zero = to_user_scale(request.scenario.start, field.transform), {}
    for k, name in enumerate(field.variables):
        document.species(name, held.get(name, first[k]), name in held)
        if field.transform == "log" and held.get(name) == 0:
            at_zero[k] = request.scenario.start[k]
    add_stimuli(document, field, request.scenario)
    errors = {}
    if scheme:
        add_scheme(document, scheme, held)
    else:
        errors = add_rates(document, field, request.bounds, request.scenario.courses, at_zero)
    notes = [f"Equations learned from time courses by kode-pipeline {__version__}."]
    notes += filter(None, [warn_of_time_unit(model)])
    if bounded and not scheme:
        notes.append(
            "Each species is kept near the range of the data: its free rate (ID_rate) fades out "
            "at ID_floor and ID_ceiling. These three are on the modelling scale; the transform "
            f"is '{field.transform}'."
        )
    if errors:
        notes.append(
            f"The kernel of {listing(errors)} has no formula that SBML can hold, so its functions "
            f"are written as cubic splines. Within the data's range they err by at most "
            f"{max(errors.values()):.1g} of their size; beyond it they go on in a straight line."
        )
        warnings.warn(notes[-1], KodeWarning, stacklevel=3)
    text = document.text(notes)
    try:
        with atomic(destination) as temporary:
            temporary.write_text(text, encoding="utf-8")
    except (PermissionError, NotADirectoryError, FileExistsError) as error:
        raise InputError(f"Cannot write {path}: {error.strerror}.") from None
    return destination


def _first_values(field: VectorField, data: xr.Dataset | None) -> dict[str, float]:
    """Each regulator's first value in the user's units, with replicates averaged."""
    values = dict(zip(field.variables + field.inputs, np.mean(field.user_range(), 0), strict=True))
    if data is None:
        return values
    moments = [data["experiment"].values, data["time"].values]
    for table in (pd.DataFrame(data[key].to_pandas()) for key in ("value", "input_value")):
        if table.size:
            values |= table.groupby(moments, sort=False).mean().bfill().iloc[0].dropna().to_dict()
    return values
