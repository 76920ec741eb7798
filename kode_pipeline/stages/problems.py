"""Each target's regression problem, assembled from the stages up to gram."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.inference.regression.problem import Problem
from kode_pipeline.inference.regression.rows import Series
from kode_pipeline.inference.regression.switch import switch_time, treatments
from kode_pipeline.model.kernels.components import NodeFeatures, candidates
from kode_pipeline.stages.smooth import before_rest, measurements, timeline_of


class Targets:
    """Each variable's measurements, as far as they obey its own equation."""

    def __init__(self, data: xr.Dataset, smoothed: xr.Dataset) -> None:
        self.timeline = timeline = timeline_of(smoothed)
        self._mean, self._count = timeline.average(*measurements(data, smoothed))
        self._smoothed = {str(name): array.values for name, array in smoothed.data_vars.items()}
        self._overridden = np.logical_or.reduceat(
            interventions.overridden(data), timeline.first_sample
        )
        self._jumps, self._transform = doses.jumps(data, timeline), data.attrs["transform"]

    def __len__(self) -> int:
        return self._mean.shape[1]

    def series(self, target: int, experiments: np.ndarray | None = None) -> Series:
        """The target's measurements, in all experiments or in those with the given numbers."""
        timeline, overridden = self.timeline, self._overridden[:, target]
        measured = (self._count[:, target] > 0) & ~overridden
        if experiments is not None:
            measured &= np.isin(timeline.experiment, experiments)
        knot = np.flatnonzero(measured)
        holds = ~(overridden[timeline.gap_start] | overridden[timeline.gap_start + 1])
        jumps = self._jumps.get(target)
        if jumps and self._transform != "none":
            # The size of a jump on this scale is only a guess.
            holds &= ~np.isin(timeline.gap_start, jumps.knot_before(timeline))
        state = self._smoothed["state"][:, target]
        # Where the target was overridden it must not set the scale of its own equation.
        unknown = np.isnan(state) | overridden[timeline.node_knot]
        usual = state[~unknown].mean() if not unknown.all() else 0.0
        return Series(
            timeline,
            knot,
            self._mean[knot, target],
            self._count[knot, target],
            np.where(unknown, usual, state),
            np.where(unknown, 0, self._smoothed["state_slope"][:, target]),
            float(self._smoothed["noise"][target]),
            float(self._smoothed["leverage"][target]),
            None if holds.all() else holds,
            jumps,
        )


class Problems(Targets):
    """`problems[j]` is the problem of target j. Arrays are shared between targets.

    `prior` has `probability` (target, regulator), which is NaN where the user gave none.
    """

    def __init__(
        self,
        data: xr.Dataset,
        smoothed: xr.Dataset,
        gram: xr.Dataset,
        seed: int = 0,
        prior: xr.Dataset | None = None,
    ) -> None:
        super().__init__(data, smoothed)
        self.features = NodeFeatures(
            np.ascontiguousarray(gram["node_feature"].values),
            gram["node_feature_slope"].values,
            int(gram.attrs["rank"]),
            int(gram.attrs["pair_rank"]),
        )
        self.allowed, self.is_input = gram["allowed"].values, gram["is_input"].values
        self.interactions, self.seed = str(gram.attrs["interactions"]), seed
        self._refit_rank = int(gram.attrs["refit_rank"])
        self._prior = None
        if prior is not None:
            labels = {"target": data["variable"].values, "regulator": gram["regulator"].values}
            self._prior = prior["probability"].reindex(labels).transpose(*labels).values.copy()
            np.fill_diagonal(self._prior, np.nan)

    def __getitem__(self, target: int) -> Problem:
        series, allowed, prior = self.series(target), self.allowed, None
        if self._prior is not None:
            prior = self._prior[target]
            allowed = (allowed | (prior == 1)) & (prior != 0)
        components = candidates(target, allowed, self.is_input, self.interactions)
        if series.fixed_decay:
            # A steady state would be explained by a function of itself.
            components = components[(components != target).all(axis=1)]
        common = target, components, self.is_input, series, self.features, self.seed
        return Problem(*common, prior, bool(self.allowed[target]), self.hidden, self.forced)

    @cached_property
    def forced(self) -> np.ndarray | None:
        """See `Problem.forced`."""
        steady = self.timeline.steady
        if not self._overridden[steady].any():
            return None
        states = pd.DataFrame(self._smoothed["fit"][self.timeline.first_sample[steady]])
        return np.nan_to_num(states - states.median()) * self._overridden[steady]

    @cached_property
    def hidden(self) -> np.ndarray | None:
        """(experiment, node) a treatment in each, if all end at one time and none is an input."""
        until = switch_time(self.timeline, np.where(self._count > 0, self._mean, np.nan))
        if until is None:
            return None
        on = treatments(self.timeline, until)
        # The inputs' features are constant while they are on, and while they are off.
        named = self.features.value[self.is_input, 0]
        ends = np.flatnonzero((np.diff(on) < 0).any(axis=0))
        explained = (named[:, ends] != named[:, ends + 1]).any()
        return None if explained or self._jumps else on

    @cached_property
    def trends(self) -> np.ndarray:
        """(regulator, node) each regulator's leading feature, turned so that it rises with it."""
        rises = self.features.slope[:, 0] @ self.timeline.node_share >= 0
        return self.features.value[:, 0] * np.where(rises, 1, -1)[:, None]

    @cached_property
    def refit_features(self) -> NodeFeatures:
        """The richer features of the final equations."""
        return replace(self.features, rank=self._refit_rank, pair_rank=self._refit_rank)


def time_courses_only(
    data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """The three without their steady states. The features stay those of the whole fit."""
    timeline = timeline_of(smoothed)
    if not len(timeline.steady):
        return data, smoothed, gram
    part = {
        "sample": ~interventions.steady(data),
        "node": np.isfinite(timeline.node_time),
        "series": np.unique(timeline.experiment[np.isfinite(timeline.time)]),
    }
    cut = partial(xr.Dataset.isel, indexers=part, missing_dims="ignore")
    return cut(data), cut(smoothed), cut(gram)


def without_rests(
    data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset
) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """The three without the long rests at the ends of their experiments."""
    part = before_rest(smoothed)
    if part["sample"].all():
        return data, smoothed, gram
    cut = partial(xr.Dataset.isel, indexers=part, missing_dims="ignore")
    return cut(data), cut(smoothed), cut(gram)
