"""The prior stage: the user's edge probabilities, laid out as the network is."""

import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION, names
from kode_pipeline.posterior.network.priors import Source, prior_matrix, read_prior


def prior(gram: xr.Dataset, table: Source) -> xr.Dataset:
    """probability (target, regulator)   NaN where the table gives none, and for no candidate"""
    regulators = gram["regulator"].values
    targets = regulators[~gram["is_input"].values.astype(bool)]
    matrix = prior_matrix(
        read_prior(table), targets.tolist(), names(gram, "regulator"), gram["allowed"].values
    )
    return xr.Dataset(
        {"probability": (("target", "regulator"), matrix)},
        coords={"target": targets, "regulator": regulators},
        attrs={"format_version": FORMAT_VERSION},
    )
