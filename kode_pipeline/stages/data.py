"""The data stage: from the user's source to the Dataset that the fit starts from."""

from typing import Any

import xarray as xr

from kode_pipeline.reading import read_with
from kode_pipeline.settings.data import DataSettings


def prepare(source: Any, settings: DataSettings) -> xr.Dataset:
    """Read and check the source, and set aside what cannot be modelled.

    The result has finite times and inputs, and at least one variable. Each variable changes, and
    has at least three gaps between successive measured times. Preparing it again changes nothing.
    """
    return read_with(source, settings)
