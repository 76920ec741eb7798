"""The smooth stage: each variable's trajectory in each experiment."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import FORMAT_VERSION, modelled_values
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.parallel import map_targets
from kode_pipeline.settings.fitting import SmoothSettings
from kode_pipeline.smoothing.smoother import Smoother, Trajectories, Tuning

# Variables are smoothed in batches of about this many values, which bounds the memory.
_BATCH_VALUES = 50_000


def smooth(
    data: xr.Dataset, settings: SmoothSettings, seed: int = 0, n_jobs: int | None = 1
) -> xr.Dataset:
    """Smooth on the modelling scale.

    fit, slope (sample, variable)           the trajectory and its derivative at the samples
    state, state_slope (node, variable)     the same at the quadrature nodes
    bandwidth, penalty (series, variable)   the tuning; a series is an experiment
    slowing (variable)                      how fast the smoother's clock slows; 0 if it does not
    noise, leverage (variable)              the noise sd, and the mean weight of a sample on itself
    """
    timeline = Timeline.of(data["time"].values, data["experiment"].values, settings.nodes)
    values = modelled_values(data)
    width = max(1, _BATCH_VALUES // len(values))

    def batch(first: int) -> tuple[Tuning, Trajectories]:
        smoother = Smoother(timeline, values[:, first : first + width])
        if settings.tuning == "pooled":
            tuned = smoother.tune_pooled(settings.settling)
        else:
            tuned = smoother.tune_separately(seed)
        return tuned, smoother.trajectories(tuned)

    tunings, batches = zip(
        *map_targets(batch, range(0, values.shape[1], width), n_jobs), strict=True
    )
    tuned, paths = Tuning(*_side_by_side(tunings)), Trajectories(*_side_by_side(batches))
    samples, nodes = timeline.knot_of_sample, slice(len(timeline.time), None)
    return xr.Dataset(
        {
            "fit": (("sample", "variable"), paths.value[samples]),
            "slope": (("sample", "variable"), paths.slope[samples]),
            "state": (("node", "variable"), paths.value[nodes]),
            "state_slope": (("node", "variable"), paths.slope[nodes]),
            "bandwidth": (("series", "variable"), tuned.bandwidth * timeline.typical_gap),
            "penalty": (("series", "variable"), tuned.penalty),
            "slowing": ("variable", tuned.slowing),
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


def _side_by_side(batches: Sequence[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    return [np.concatenate(part, axis=-1) for part in zip(*batches, strict=True)]
