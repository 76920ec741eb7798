"""The features of a fit, rebuilt from its Dataset."""

import json

import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.plugins import registry

MAP_FIELDS = ["kernel", "kernel_options", "lower", "upper", "projection", "offset", "is_input"]
"""The variables from which `feature_maps` rebuilds the features; a model carries them too."""


def feature_maps(stored: xr.Dataset) -> list[FeatureMap]:
    """Each regulator's features as a function, from the gram stage's result or from a model."""
    specs = list(zip(names(stored, "kernel"), names(stored, "kernel_options"), strict=True))
    parts = (stored[name].values for name in ("lower", "upper", "projection", "offset"))
    return [FeatureMap(*each) for each in zip(built_kernels(specs), *parts, strict=True)]


def built_kernels(specs: list[tuple[str, str]]) -> list:
    """The kernel for each (name, options as JSON). Equal ones are one object."""
    built = {spec: registry.create("kernel", spec[0], json.loads(spec[1])) for spec in set(specs)}
    return [built[spec] for spec in specs]
