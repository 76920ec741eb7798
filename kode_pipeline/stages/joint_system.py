"""The joint fit's problem, assembled from the stages before it, and the units of its answers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import modelled_values, names
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.joint.chain import Draw
from kode_pipeline.inference.joint.grid import Experiment, Grid, typical_gap
from kode_pipeline.inference.joint.sampler import EMPTY
from kode_pipeline.inference.joint.system import System
from kode_pipeline.inference.joint.terms import Terms
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.kinetic import is_amount
from kode_pipeline.model.kernels.stored import feature_maps
from kode_pipeline.stages.smooth import timeline_of


@dataclass(frozen=True)
class Scaled:
    """A `System` with the units that it counts in."""

    system: System
    sd: np.ndarray
    """(variable,)"""
    gap: float

    @classmethod
    def of(
        cls,
        data: xr.Dataset,
        smoothed: xr.Dataset,
        gram: xr.Dataset,
        components: Sequence[np.ndarray],
        ranks: tuple[int, int],
    ) -> "Scaled":
        """With each target's candidates (component, 2) and the ranks that `Terms` takes."""
        timeline, values = timeline_of(smoothed), modelled_values(data)
        sd, gap = units(data, smoothed)
        mean, count = timeline.average(values / sd)
        squares = np.nansum((values / sd - mean[timeline.knot_of_sample]) ** 2, axis=0)
        scatter = np.array([squares, np.maximum(count - 1, 0).sum(axis=0)])
        marks = (
            np.logical_or.reduceat(each(data), timeline.first_sample)
            for each in (interventions.knockouts, interventions.overridden)
        )
        guess, inputs = (
            each.values[timeline.first_sample] for each in (smoothed["fit"], data["input_value"])
        )
        at_knots = mean, count, guess / sd, inputs, *marks
        dosed, dose_time, dose = _doses(data, timeline, sd)
        experiments = []
        for number, knots in enumerate(_knots_by_experiment(timeline)):
            time, own = timeline.time[knots], dosed == number
            origin = time[0] if np.isfinite(time[0]) else 0
            parts = (each[knots] for each in at_knots)
            given = (dose_time[own] - origin) / gap, dose[own]
            experiments.append(Experiment((time - origin) / gap, *parts, *given))  # type: ignore[call-arg]
        uptake = gram["uptake"].values[len(sd) + inputs.shape[1] :] * gap
        grid = Grid.of(experiments, gram.attrs["input_interpolation"] == "linear", uptake)
        terms = Terms(feature_maps(gram), ranks, components, sd)
        amount = is_amount(smoothed["fit"].values) & (data.attrs["transform"] == "none")
        return cls(System.of(experiments, grid, terms, scatter, amount), sd, gap)

    def tables(self, draws: Sequence[Draw]) -> dict[str, np.ndarray]:
        """The draws on the modelling scale and in the data's unit of time.

        intercept, decay (draw, target); coefficient (draw, target, slot), 0 in a spare slot;
        member, shape (draw, target, slot, side)
        """
        terms, slots = self.system.terms, np.array([draw.slots for draw in draws])
        value = np.array([draw.coefficients for draw in draws]) * self.sd[:, None] / self.gap
        is_decay = slots == terms.decay[:, None]
        spare = is_decay | (slots == 0) | (slots == EMPTY)
        return {
            "intercept": (value * (slots == 0)).sum(axis=2),
            "decay": 0.0 - (value * is_decay).sum(axis=2),
            "coefficient": np.where(spare, 0, value),
            "member": np.where(spare[..., None], NONE, terms.regulator[slots]).astype(np.int32),
            "shape": np.where(spare[..., None], 0, terms.shape[slots]).astype(np.int32),
        }


def units(data: xr.Dataset, smoothed: xr.Dataset) -> tuple[np.ndarray, float]:
    """Each variable's sd, and the typical gap."""
    sd = np.nanstd(modelled_values(data), axis=0)
    return np.where(sd > 0, sd, 1), typical_gap(timeline_of(smoothed).gap)


def _knots_by_experiment(timeline: Timeline) -> list[np.ndarray]:
    return np.split(np.arange(len(timeline.time)), np.flatnonzero(np.diff(timeline.experiment)) + 1)


def _doses(
    data: xr.Dataset, timeline: Timeline, sd: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each dose's experiment and time, and the amounts (dose, variable then depot)."""
    depots, variables = interventions.depots(data), names(data, "variable")
    schedules = doses.jumps(data, timeline)
    schedules |= {len(variables) + k: doses.schedule(data, name) for k, name in enumerate(depots)}
    unit = np.diag(np.r_[1 / sd, np.ones(len(depots))])
    parts = [(s.experiment, s.time, np.outer(s.amount, unit[k])) for k, s in schedules.items()]
    empty = np.zeros(0, int), np.zeros(0), unit[:0]
    experiment, time, amounts = map(np.concatenate, zip(empty, *parts, strict=True))
    return experiment, time, amounts
