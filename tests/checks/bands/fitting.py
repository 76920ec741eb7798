"""The stages up to select, and data, for tests of the stages that follow."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import time_courses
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
    """The search alone decides the edges: these stages treat those of the joint fit alike."""
    settings = resolve(sections)
    smoothed = smooth(data, settings.smooth)
    factors = gram(data, smoothed, settings.gram)
    estimates = estimate(data, smoothed, factors, settings.estimate)
    model = select(data, smoothed, factors, estimates, settings.select)
    return Fitted(data, smoothed, factors, estimates, model)


def switching(drivers=(0, 0, 1, 1)):
    """Waves a and b, and c' = a - c or b - c, as each experiment's driver says."""
    rng, time = np.random.default_rng(0), np.linspace(0, 10, 30)
    parts = []
    for driver in drivers:
        speed = np.array([0.7, 1.3])
        angle = np.outer(time, speed) + rng.uniform(0, 2 * np.pi, 2)
        response = (np.sin(angle) - speed * np.cos(angle)) / (1 + speed**2)
        parts.append(np.c_[np.sin(angle), response[:, driver]])
    values = np.vstack(parts) + rng.normal(0, 0.02, (len(parts) * len(time), 3))
    experiment = np.repeat(np.arange(len(parts)), len(time))
    return time_courses(values, np.tile(time, len(parts)), experiment, ["a", "b", "c"])
