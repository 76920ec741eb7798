"""The data's own experiments as scenarios, with all that was done to them."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import modelled_values, names
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.scenario import Course, Dose, Scenario


@dataclass(frozen=True)
class Experiment:
    """One time course. Its arrays are (time, variable), on the modelling scale."""

    name: str
    scenario: Scenario
    """From the first time, and reporting at each distinct one."""
    measured: np.ndarray
    """The mean of the replicates. NaN if there is none, or if the variable was overridden."""
    state: np.ndarray
    """The best guess of the true values, which has no gaps."""

    def part(self, first: int, stop: int | None = None) -> "Experiment":
        """Some of the times, starting from the `state` at the first of them."""
        rows, whole = slice(first, stop), self.scenario
        scenario = Scenario(self.state[first], whole.times[rows], whole.courses, whole.doses)
        return Experiment(self.name, scenario, self.measured[rows], self.state[rows])


def typical_gap(data: xr.Dataset) -> float:
    """The median time between samples; infinite if there are only steady states."""
    timed = interventions.without_steady(data) if not interventions.steady(data).all() else None
    if timed is None:
        return np.inf
    gaps, labels = np.diff(timed["time"].values), timed["experiment"].values
    gaps = gaps[(labels[1:] == labels[:-1]) & (gaps > 0)]
    return float(np.median(gaps)) if len(gaps) else np.inf


def aligned(data: xr.Dataset, field: VectorField) -> xr.Dataset:
    """The data with just the field's variables, as written equations may have others."""
    if names(data, "variable") == field.variables:
        return data
    return data.reindex(
        variable=field.variables, fill_value={"knockout": False, "perturbed": False}
    )


def experiments(
    data: xr.Dataset, field: VectorField, states: np.ndarray | None = None
) -> list[Experiment]:
    """Every time course, less its steady state.

    `states` (sample, variable) are the smoothed values; by default the measurements are joined by
    lines. A variable that an experiment never measured is taken at its mean.
    """
    data = aligned(data, field)
    timed = ~interventions.steady(data)
    if not timed.any():
        return []
    values = modelled_values(data)
    labels = data["experiment"].values[timed]
    timeline = Timeline.of(data["time"].values[timed], labels, 1)
    rows = np.flatnonzero(timed)[timeline.first_sample]
    mean, count = timeline.average(values[timed])
    measured = np.where(count > 0, mean, np.nan)
    knocked, overridden = interventions.knockouts(data)[rows], interventions.overridden(data)[rows]
    state = measured.copy() if states is None else states[rows]
    lower, upper = field.lower[: mean.shape[1]], field.upper[: mean.shape[1]]
    state = np.where(knocked, interventions.zero_level(data), state)
    known = np.isfinite(state)
    usual = np.where(known, state, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    usual = np.where(known.any(axis=0), usual, (lower + upper) / 2)

    place = {name: k for k, name in enumerate(field.variables + field.inputs)}
    levels = dict(zip(names(data, "input"), data["input_value"].values[rows].T, strict=True))
    doses = (
        dict(list(interventions.doses(data).groupby("experiment"))) if "dose" in data.dims else {}
    )
    result = []
    for own in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(timeline.experiment)) + 1):
        name, times = str(labels[timeline.first_sample[own[0]]]), timeline.time[own]
        filled = _filled(times, state[own], usual)
        courses = {
            place[key]: Course(times, level[own], field.linear_inputs)
            for key, level in levels.items()
            if key in place
        }
        for k in np.flatnonzero(overridden[own].any(axis=0)).tolist():
            courses[k] = Course(times, np.where(overridden[own, k], filled[:, k], np.nan), True)
        given = doses[name].itertuples() if name in doses else ()
        scenario = Scenario(
            filled[0], times, courses, [Dose(d.time, place[d.target], d.amount) for d in given]
        )
        seen = np.where(overridden[own], np.nan, measured[own])
        result.append(Experiment(name, scenario, seen, filled))
    return result


def steady_experiments(
    data: xr.Dataset, field: VectorField, start: np.ndarray, duration: float
) -> list[Experiment]:
    """Every steady state, as the end of a run of some `duration` from `start` (variable,)."""
    data, rows = aligned(data, field), np.flatnonzero(interventions.steady(data))
    values, overridden = modelled_values(data)[rows], interventions.overridden(data)[rows]
    held = np.where(interventions.knockouts(data)[rows], interventions.zero_level(data), values)
    times, result = np.array([0, duration]), []
    for at, levels in enumerate(data["input_value"].sel(input=field.stimuli).values[rows]):
        fixed = np.flatnonzero(overridden[at])
        given = dict(enumerate(levels, len(start))) | {k: held[at, k] for k in fixed.tolist()}
        courses = {k: Course.constant(x) for k, x in given.items() if np.isfinite(x)}
        measured = np.array([np.nan * start, np.where(overridden[at], np.nan, values[at])])
        name = str(data["experiment"].values[rows[at]])
        state = np.array([start, start])
        result.append(Experiment(name, Scenario(start, times, courses), measured, state))
    return result


def _filled(times: np.ndarray, state: np.ndarray, usual: np.ndarray) -> np.ndarray:
    result, known = state.copy(), np.isfinite(state)
    for k in np.flatnonzero(~known.all(axis=0)):
        seen = known[:, k]
        result[:, k] = np.interp(times, times[seen], state[seen, k]) if seen.any() else usual[k]
    return result
