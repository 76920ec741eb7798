"""The regulators stage: which variables a file lists as candidate regulators."""

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION, names
from kode_pipeline.data.interventions import depots
from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading import read_names
from kode_pipeline.settings import Settings
from kode_pipeline.settings.resolve import changed


def regulators(data: xr.Dataset, path: str) -> xr.Dataset:
    """Match the list with the data.

    listed (variable)   whether the file names it

    The attribute `unmatched` says which names are not among the data's, or else is empty.
    """
    variables = names(data, "variable")
    known = {*variables, *names(data, "input"), *depots(data)}
    given = read_names(path, known)
    unmatched = [name for name in given if name not in known]
    if len(unmatched) == len(given):
        raise InputError(
            f"None of the regulators in {path} is in the data. It lists {listing(given, 3)}, and "
            f"the data have {listing(variables, 3)}. Use the same kind of name in both."
        )
    remark = (
        f"Of the {len(given):,} listed regulators, these were not measured or were set aside, "
        f"and are left out: {listing(unmatched)}."
    )
    return xr.Dataset(
        {"listed": ("variable", np.isin(variables, given))},
        coords={"variable": data["variable"].values},
        attrs={"format_version": FORMAT_VERSION, "unmatched": remark if unmatched else ""},
    )


def with_listed_regulators(settings: Settings, result: xr.Dataset) -> Settings:
    """The settings with the names in place of their file."""
    listed = result["variable"].values[result["listed"].values].tolist()
    together = list(dict.fromkeys([*(settings.gram.regulators or []), *listed]))
    return changed(settings, {"gram.regulators": together, "prior.regulators": None})
