"""Weighing fits of the same data against each other."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import limits, names
from kode_pipeline.errors import InputError, listing


class Fit(NamedTuple):
    """The results of the stages `select`, `data` and `validate`."""

    model: xr.Dataset
    data: xr.Dataset
    validation: xr.Dataset | None = None


def compare(fits: Mapping[str, Fit], log_evidence: Callable[[Fit], float]) -> pd.DataFrame:
    """A row for each fit, the best first.

    log_evidence   the logarithm of the data's probability, with the constants integrated out
    weight         the fit's probability, if one of them is right and all were equally likely
    error          of forecasts of data left out, in sds: the root mean square over the variables
    """
    if len(fits) < 2:
        raise InputError(f"A comparison needs at least two fits, not {len(fits)}.")
    (first, reference), *others = fits.items()
    for name, fit in others:
        if difference := _difference(reference.data, fit.data):
            raise InputError(
                f"{first!r} and {name!r} cannot be compared, as they have different {difference}. "
                "Fit both to the same data, with the same transform."
            )
    evidence = np.array([log_evidence(fit) for fit in fits.values()])
    weight = np.full(len(fits), np.nan)
    if (known := np.isfinite(evidence)).any():
        weight[known] = softmax(evidence[known])
    errors = [_error(fit.validation) for fit in fits.values()]
    columns = {"log_evidence": evidence, "weight": weight, "error": errors}
    table = pd.DataFrame(columns, index=pd.Index(list(fits), name="name"))
    return table.sort_values("log_evidence", ascending=False, kind="stable")


def _error(validation: xr.Dataset | None) -> float:
    """On the first part that is left out, which is the same for all fits of the data."""
    if validation is None:
        return np.nan
    errors = validation["first_error" if "first_error" in validation else "error"].to_series()
    return float(np.sqrt((errors**2).mean()))


def _difference(data: xr.Dataset, other: xr.Dataset) -> str:
    """What makes the likelihoods of two data sets incomparable. Their inputs may differ."""
    if data.attrs["transform"] != other.attrs["transform"]:
        return f"transforms ({data.attrs['transform']} and {other.attrs['transform']})"
    if unshared := set(names(data, "variable")) ^ set(names(other, "variable")):
        return f"variables (only one has {listing(sorted(unshared))})"
    if data.sizes["sample"] != other.sizes["sample"]:
        return f"numbers of samples ({data.sizes['sample']} and {other.sizes['sample']})"
    other = other.sel(variable=data["variable"])
    parts: dict[str, Callable[[xr.Dataset], np.ndarray]] = {
        "times": lambda each: each["time"].values,
        "experiments": lambda each: pd.factorize(each["experiment"].values)[0],
        "values": lambda each: each["value"].values,
        "detection limits": limits,
        "knockouts or perturbations": interventions.overridden,
    }
    for what, part in parts.items():
        if not np.allclose(part(data), part(other), rtol=1e-12, atol=0, equal_nan=True):
            return what
    return ""
