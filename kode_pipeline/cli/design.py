"""One of a run's experiments, in the arguments of `simulate`."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kode_pipeline.cli import terminal
from kode_pipeline.data import interventions, storage
from kode_pipeline.data.dataset import names
from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.runner.layout import Job


class Design(NamedTuple):
    """Inputs and clamps are Series by time."""

    start: dict[str, float]
    times: list[float]
    inputs: dict[str, Any]
    clamp: dict[str, Any]
    doses: dict[str, Any]


def like_experiment(folder: Path, name: str | None, first_time: float | None) -> Design:
    """An experiment's first sample, with replicates averaged, and all that was done to it.

    A value below its detection limit counts as half of that.
    """
    if not (folder / Job("data").output).is_file():
        raise InputError(f"{folder} does not hold the data of its run. Give --start and --times.")
    data = storage.open_dataset(folder / Job("data").output)
    known = list(dict.fromkeys(names(data, "experiment")))
    if name is None:
        name = known[0]
        terminal.complain(f"Starting from the first sample of experiment {name!r}.")
    if name not in known:
        raise InputError(f"There is no experiment {name!r}. {suggestion(name, known)}")
    own = data.isel(sample=data["experiment"].values == name)
    if timed := not interventions.steady(own).all():
        own = interventions.without_steady(own)
    else:
        own = own.assign_coords(time=("sample", np.zeros(own.sizes["sample"])))
    if "limit" in own:
        own["value"] = own["value"].fillna(own["limit"] / 2)
    own["value"] = own["value"].where(~interventions.knockouts(own), 0)
    values, levels = (
        own[key].swap_dims(sample="time").to_pandas().groupby("time").mean()
        for key in ("value", "input_value")
    )
    overridden = interventions.overridden(own)
    for variable in values.columns[overridden.any(axis=0) & ~overridden.all(axis=0)]:
        terminal.complain(f"{variable!r} was overridden for only a while. Here it runs freely.")
    held = values.loc[:, overridden.all(axis=0)].interpolate("index", limit_direction="both")
    for table in (levels, held):
        if first_time is not None and len(table.columns) and first_time < table.index[0]:
            table.loc[first_time] = table.iloc[0]
    doses = interventions.doses(own).groupby("target")
    return Design(
        values.iloc[0].dropna().to_dict(),
        list(values.index) if timed else [],
        dict(levels.sort_index()),
        dict(held.sort_index().dropna(axis=1)),
        {str(target): (rows["time"], rows["amount"]) for target, rows in doses},
    )
