"""Each target's regression problem, assembled from the stages up to gram."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import modelled_values
from kode_pipeline.kernels.components import NodeFeatures, candidates
from kode_pipeline.regression.problem import Problem
from kode_pipeline.regression.rows import Series
from kode_pipeline.stages.smooth import timeline_of


class Problems:
    """`problems[j]` is the problem of target j. Arrays are shared between targets."""

    def __init__(
        self, data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset, seed: int = 0
    ) -> None:
        self.timeline = timeline_of(smoothed)
        self.features = NodeFeatures(
            np.ascontiguousarray(gram["node_feature"].values),
            gram["node_feature_slope"].values,
            int(gram.attrs["rank"]),
            int(gram.attrs["pair_rank"]),
        )
        self.allowed, self.is_input = gram["allowed"].values, gram["is_input"].values
        self.interactions, self.seed = str(gram.attrs["interactions"]), seed
        self._refit_rank = int(gram.attrs["refit_rank"])
        self._mean, self._count = self.timeline.average(modelled_values(data))
        self._smoothed = {str(name): array.values for name, array in smoothed.data_vars.items()}

    def __len__(self) -> int:
        return self._mean.shape[1]

    def __getitem__(self, target: int) -> Problem:
        components = candidates(target, self.allowed, self.is_input, self.interactions)
        series = self.series(target)
        return Problem(target, components, self.is_input, series, self.features, self.seed)

    @cached_property
    def refit_features(self) -> NodeFeatures:
        """The richer features of the final equations."""
        return replace(self.features, rank=self._refit_rank, pair_rank=self._refit_rank)

    def series(self, target: int, experiments: np.ndarray | None = None) -> Series:
        """The target's measurements, in all experiments or in those with the given numbers."""
        measured = self._count[:, target] > 0
        if experiments is not None:
            measured &= np.isin(self.timeline.experiment, experiments)
        knot = np.flatnonzero(measured)
        state = self._smoothed["state"][:, target]
        return Series(
            self.timeline,
            knot,
            self._mean[knot, target],
            self._count[knot, target],
            np.nan_to_num(state, nan=np.nanmean(state)),
            np.nan_to_num(self._smoothed["state_slope"][:, target]),
            float(self._smoothed["noise"][target]),
            float(self._smoothed["leverage"][target]),
        )
