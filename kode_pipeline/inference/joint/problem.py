"""The joint fit's problem, assembled from the data, their smooth and the regulators' kernels."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from kode_pipeline.data import doses, interventions
from kode_pipeline.data.dataset import limits, modelled_values, names
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.joint import system as systems
from kode_pipeline.inference.joint.chain import Problem
from kode_pipeline.inference.joint.grid import Experiment, Grid, typical_gap
from kode_pipeline.inference.joint.prior import TermPrior
from kode_pipeline.inference.joint.system import LEAST_CHANGE, System
from kode_pipeline.inference.joint.terms import Terms, shapes_of
from kode_pipeline.inference.regression.problem import CERTAIN
from kode_pipeline.model.forms import FORMS
from kode_pipeline.model.kernels.components import NONE
from kode_pipeline.model.kernels.kinetic import is_amount
from kode_pipeline.model.kernels.stored import feature_maps

_SLOTS = 8
_MOST_NOISE = 1.1


def problem_of(
    data: xr.Dataset,
    smoothed: xr.Dataset,
    gram: xr.Dataset,
    form: str,
    components: Sequence[np.ndarray],
    given: np.ndarray,
) -> Problem:
    """`components` are each target's candidates (component, 2). `given` (target, regulator) has
    the user's log odds of edges, and NaN for the others."""
    system, maps = system_of(data, smoothed, gram), feature_maps(gram)
    grid, count = system.grid, len(system.sd)
    levels = grid.levels[grid.real]
    sizes = np.sqrt(np.mean(levels**2, axis=0))
    unit = np.r_[system.sd, np.where(sizes > 0, sizes, 1)]
    x = np.c_[system.start[grid.real], levels / unit[count:]]
    ranks = int(gram.attrs["rank"]), int(gram.attrs["pair_rank"])
    shapes = [
        shape
        for k, features in enumerate(maps)
        for shape in shapes_of(
            k, features, x[:, k], ranks[0], system.is_log and k < count, k < count
        )
    ]
    forms = [form] if form != "auto" else list(FORMS)
    if form == "auto" and all(each.code >= 0 or each.name == "x" for each in shapes):
        forms = ["polynomial"]
    families = sorted({family for name in forms for family in FORMS[name].families} | {"x x"})
    terms = Terms(shapes, maps, unit, count, families, ranks)
    allowed = np.array([_allowed(terms.regulator, each, len(maps)) for each in components])
    slots = max(_SLOTS, int((given >= CERTAIN).sum(axis=1).max()) + 3)
    prior = TermPrior(terms, allowed, given, system.is_amount, forms, slots)
    return Problem(system, terms, prior)


def suits(data: xr.Dataset, smoothed: xr.Dataset) -> bool:
    """Whether every variable has a time course."""
    return bool(np.isfinite(smoothed["bandwidth"].values).any(axis=0).all())


def is_too_noisy(data: xr.Dataset, smoothed: xr.Dataset) -> bool:
    """Whether the states would bend to whatever equations are tried. They do where the noise is
    as large as the change between samples, and there are many regulators to choose from."""
    sd, gap = units(data, smoothed)
    slopes = interventions.without_steady(smoothed)["slope"].values
    change = np.maximum(np.sqrt(np.nanmean(slopes**2, axis=0)) * gap, LEAST_CHANGE * sd)
    choice = min((len(sd) - 1) / 9, 1)
    return bool(np.median(smoothed["noise"].values / change) ** 2 * choice > _MOST_NOISE**2)


def _allowed(regulators: np.ndarray, components: np.ndarray, count: int) -> np.ndarray:
    """(term,) whether every two of a term's `regulators` (term, 3) are a component."""
    table = np.zeros((count + 1, count + 1), bool)
    table[*components.T] = table[*components.T[::-1]] = table[NONE, NONE] = True
    return table[regulators, np.roll(regulators, 1, axis=1)].all(axis=1)


def system_of(data: xr.Dataset, smoothed: xr.Dataset, gram: xr.Dataset) -> System:
    """The samples on their grid, with first guesses of all that is fitted."""
    timeline = Timeline.of(data["time"].values, data["experiment"].values, 1)
    values, (sd, gap) = modelled_values(data), units(data, smoothed)
    # The chains judge the mean of replicates, so a stray one among good ones is left out here.
    stray = np.asarray(smoothed.get("stray", np.zeros(values.shape))) > 0.5
    outvoted = timeline.average(np.where(stray, np.nan, values))[1][timeline.knot_of_sample] > 0
    values, stray = np.where(stray & outvoted, np.nan, values), stray & ~outvoted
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
    firsts = np.flatnonzero(np.diff(timeline.experiment, prepend=-1))
    origin = np.nan_to_num(timeline.time[firsts], posinf=0)
    experiments = []
    for number, knots in enumerate(np.split(np.arange(len(timeline.time)), firsts[1:])):
        own, parts = dosed == number, (each[knots] for each in at_knots)
        time, when = ((each - origin[number]) / gap for each in (timeline.time[knots], dose_time))
        experiments.append(Experiment(time, *parts, when[own], dose[own]))  # type: ignore[call-arg]
    uptake = gram["uptake"].values[len(sd) + inputs.shape[1] :] * gap
    grid = Grid.of(experiments, gram.attrs["input_interpolation"] == "linear", uptake)

    knot = np.where(grid.real & (grid.knot >= 0), firsts[grid.experiment] + grid.knot, NONE)
    limit = np.fmax.reduceat(limits(data), timeline.first_sample) / sd
    suspect = np.logical_or.reduceat(stray, timeline.first_sample)
    is_log = data.attrs["transform"] != "none"
    amount = is_amount(smoothed["fit"].values) & (not is_log)
    start = systems.first_states(grid, amount)
    roughness = np.nan_to_num(smoothed["noise"].values / sd)
    left_out = np.isnan(values) & np.isfinite(data["value"].values) & outvoted
    lane = np.where(grid.moves[:, 0] > 0, grid.experiment[:, 0], len(experiments))
    speed, stride = systems.speeds(grid, start, roughness)
    return System(
        grid=grid,
        sd=sd,
        gap=gap,
        knot=knot,
        knot_of_sample=timeline.knot_of_sample,
        start=start,
        limit=np.where(knot[..., None] != NONE, limit[knot], np.nan),
        suspect=suspect[knot],
        left_out=left_out & ~interventions.knockouts(data),
        speed=speed,
        stride=stride,
        roughness=roughness,
        scatter=scatter,
        is_amount=amount,
        is_log=is_log,
        group=np.unique(lane, return_inverse=True)[1],
        field_error=systems.field_error(grid, start),
    )


def units(data: xr.Dataset, smoothed: xr.Dataset) -> tuple[np.ndarray, float]:
    """Each variable's sd, which stray cells do not inflate, and the typical gap."""
    stray = np.asarray(smoothed.get("stray", 0)) > 0.5
    sd = np.nanstd(np.where(stray, np.nan, modelled_values(data)), axis=0)
    gaps = Timeline.of(data["time"].values, data["experiment"].values, 1).gap
    return np.where(sd > 0, sd, 1), typical_gap(gaps)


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
