"""The smooth stage: each variable's trajectory in each experiment."""

import numpy as np
import xarray as xr

from kode_pipeline.core.smoothing import Trajectories, smooth_samples
from kode_pipeline.core.timeline import Timeline
from kode_pipeline.dataset import FORMAT_VERSION, modelled_values
from kode_pipeline.settings.fitting import SmoothSettings

# Variables are smoothed in batches of about this many values, which bounds the memory.
_BATCH_VALUES = 100_000


def smooth(data: xr.Dataset, settings: SmoothSettings, seed: int = 0) -> xr.Dataset:
    """Smooth on the modelling scale.

    fit, slope (sample, variable)           the trajectory and its derivative at the samples
    state, state_slope (node, variable)     the same at the quadrature nodes
    bandwidth, penalty (series, variable)   the tuning; a series is an experiment
    noise, leverage (variable)              the noise sd, and the mean weight of a sample on itself
    """
    timeline = Timeline.of(data["time"].values, data["experiment"].values, settings.nodes)
    values = modelled_values(data)
    width = max(1, _BATCH_VALUES // len(values))
    batches = [
        smooth_samples(timeline, values[:, at : at + width], settings.tuning == "pooled", seed)
        for at in range(0, values.shape[1], width)
    ]
    paths = Trajectories(*(np.concatenate(part, axis=-1) for part in zip(*batches, strict=True)))
    return xr.Dataset(
        {
            "fit": (("sample", "variable"), paths.knot_value[timeline.knot_of_sample]),
            "slope": (("sample", "variable"), paths.knot_slope[timeline.knot_of_sample]),
            "state": (("node", "variable"), paths.node_value),
            "state_slope": (("node", "variable"), paths.node_slope),
            "bandwidth": (("series", "variable"), paths.bandwidth),
            "penalty": (("series", "variable"), paths.penalty),
            "noise": ("variable", paths.noise),
            "leverage": ("variable", paths.leverage),
        },
        coords={name: data[name] for name in ("time", "experiment", "variable")},
        attrs={"format_version": FORMAT_VERSION, "nodes": settings.nodes},
    )


def timeline_of(smoothed: xr.Dataset) -> Timeline:
    """The knots and nodes on which this stage's result lies."""
    return Timeline.of(
        smoothed["time"].values, smoothed["experiment"].values, int(smoothed.attrs["nodes"])
    )
