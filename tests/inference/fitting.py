"""The stages up to select, for tests of those that follow."""

from typing import NamedTuple

import xarray as xr

from kode_pipeline.settings import resolve
from kode_pipeline.stages.estimate import estimate
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.select import select
from kode_pipeline.stages.smooth import smooth


class Fitted(NamedTuple):
    data: xr.Dataset
    smoothed: xr.Dataset
    gram: xr.Dataset
    estimates: xr.Dataset
    model: xr.Dataset


def fitted(data, **sections):
    settings = resolve(sections)
    smoothed = smooth(data, settings.smooth)
    factors = gram(data, smoothed, settings.gram)
    estimates = estimate(data, smoothed, factors, settings.estimate)
    model = select(data, smoothed, factors, estimates, settings.select)
    return Fitted(data, smoothed, factors, estimates, model)
