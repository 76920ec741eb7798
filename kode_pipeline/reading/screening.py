"""From samples to the Dataset: choose the columns, and guarantee what the fit relies on."""

import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import sources
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.errors import InputError, KodeWarning, listing, suggestion
from kode_pipeline.reading.cells.grid import Place
from kode_pipeline.reading.censoring import censored, find_floors, with_floors, with_stated_limits
from kode_pipeline.reading.counts import corrected_for_size, most_changing
from kode_pipeline.reading.derived import derived_variables
from kode_pipeline.reading.doses import split_doses
from kode_pipeline.reading.layouts.stacking import in_order
from kode_pipeline.reading.layouts.vocabulary import is_tally
from kode_pipeline.reading.limits import LARGEST_SCALE, LARGEST_VALUE
from kode_pipeline.reading.patterns import warn_of_copies, warn_of_drops
from kode_pipeline.reading.samples import DROPPED, INTERVENTIONS, Record, Samples, flag
from kode_pipeline.settings.data import EVERY_VARIABLE, DataSettings

FEWEST_GAPS = 3
_MOST_LOCATED = 20_000
_EMPTY = "no measurements"
_CONSTANT = "constant"
_STEPWISE = "constant within each experiment (if it is a stimulus, name it with --inputs)"
_SPARSE = f"measured at too few times (fewer than {FEWEST_GAPS} gaps between successive times)"
_UNDETECTED = "too rarely above the detection limit"
_CONSTANT_INPUT = "a constant input"


def screen(samples: Samples, settings: DataSettings) -> xr.Dataset:
    """The Dataset of the usable samples and variables. Warns of what it sets aside."""
    record, (samples, doses) = samples.record, split_doses(samples)
    measured, variables, inputs = _roles(samples, settings)
    _refuse_infinite(samples, (variables if settings.normalize == "none" else measured) + inputs)
    transform = samples.transform if settings.transform == "none" else settings.transform
    samples = _with_limits(samples, measured, variables, settings, transform)
    samples = _informative_experiments(samples, variables)
    # A variable that is constant as counted stays so, whatever normalising would make of it.
    reasons = _unusable(samples, variables)
    if len(reasons) == len(variables):
        raise InputError(_nothing_left(record, reasons))
    samples = corrected_for_size(samples, measured, settings)
    variables = [name for name in variables if name not in reasons]
    usable, variables = variables, most_changing(samples, variables, settings.top)
    if reasons or variables != usable:
        samples = _informative_experiments(samples, variables)

    held = {name: _held_input(samples, name) for name in inputs}
    reasons |= {name: _CONSTANT_INPUT for name in inputs if np.ptp(held[name]) == 0}
    record.constant_inputs |= {name: float(held[name][0]) for name in inputs if name in reasons}
    inputs = [name for name in inputs if name not in reasons]
    stimuli = np.reshape([held[name] for name in inputs], (len(inputs), len(samples.time))).T
    marks = _interventions(samples, variables)
    values, limits = samples.columns(variables), None
    values = _within_domain(samples, variables, values, transform, marks["knockout"])
    if samples.limits:
        limits = np.where(marks["knockout"], np.nan, samples.limits_of(variables))
        limits = _within_domain(samples, variables, limits, transform, marks["knockout"])
    _refuse_extreme_scales(samples, variables, transform)
    _refuse_extreme_scales(samples, inputs, "none")
    doses = _usable_doses(samples, doses, variables, inputs)

    kept = {*variables, *inputs}  # one table may set aside what another supplies
    record.set_aside = {n: why for n, why in (record.set_aside | reasons).items() if n not in kept}
    data = time_courses(
        values,
        samples.time,
        samples.experiment,
        variables,
        stimuli,
        inputs,
        transform,
        limit=limits,
        doses=doses,
        **marks,
    )
    if not record.screened:
        record.source_rows = _source_rows(samples, data)
        warn_of_copies(data, record)
        warn_of_drops(data, record)
    for text in record.warnings + [f"Set aside {each}." for each in by_reason(reasons)]:
        warnings.warn(text, KodeWarning, stacklevel=4)
    return data.assign_attrs(record.to_attrs())


def _source_rows(samples: Samples, data: xr.Dataset) -> str:
    """Where each measurement stood, unless there are too many to look up."""
    if data["value"].size > _MOST_LOCATED:
        return ""
    variables, order = data["variable"].values.tolist(), _time_points(samples)[0]
    cells = np.full((*data["value"].shape, 2), sources.UNKNOWN)
    files: dict[str, int] = {}
    for at, column in np.argwhere(data["value"].notnull().values).tolist():
        if isinstance(place := samples.locate(order[at], variables[column]), Place):
            cells[at, column] = files.setdefault(place.source, len(files)), place.row
    return sources.as_attribute(data, list(files), cells) if files else ""


def by_reason(reasons: dict[str, str], most: int = 40) -> list[str]:
    """A phrase for each reason, with the names to which it applies."""
    groups = defaultdict(list)
    for name, reason in reasons.items():
        groups[reason].append(name)
    return [f"{listing(names, most)}: {reason}" for reason, names in groups.items()]


def _subject(record: Record) -> str:
    return listing(record.sources, 3) if record.sources else "the data"


def _roles(samples: Samples, settings: DataSettings) -> tuple[list[str], list[str], list[str]]:
    """The names of all that was measured, of the variables among them, and of the inputs."""
    record = samples.record
    present = set(samples.names)
    for option in ("inputs", "variables", "drop", "limit"):
        for name in getattr(settings, option):
            if (option, name) == ("limit", EVERY_VARIABLE):
                continue
            if name not in present and name not in record.set_aside:
                raise InputError(
                    f"--{option} names {name!r}, which is not a measured column of "
                    f"{_subject(record)}. {suggestion(name, [*samples.names, *record.set_aside])}"
                )
    for name in set(settings.inputs) - present:
        if (reason := record.set_aside[name]) != _CONSTANT_INPUT:
            raise InputError(
                f"{name!r} cannot be an input, since it was set aside when {_subject(record)} was "
                f"read: {reason}. Name it as an input when the table is read, and give it in the "
                "same way as a variable."
            )
    if both := [name for name in settings.inputs if name in settings.drop]:
        raise InputError(f"Both --inputs and --drop name {listing(both)}. Keep one of the two.")
    record.set_aside |= {name: DROPPED for name in settings.drop if name in present}
    asked = {*settings.drop, *settings.variables, *settings.inputs}
    tallies = [name for name in samples.names if is_tally(name) and name not in asked]
    record.put_aside(tallies, "a read counter's tally of unassigned reads")
    kept = present - {*settings.drop, *tallies}
    for reason, names in derived_variables(samples, kept - set(settings.inputs)).items():
        names = [name for name in names if name not in asked]
        record.put_aside(names, f"{reason} (--variables keeps them)", warn=True)
        kept -= set(names)
    inputs = [name for name in dict.fromkeys(samples.inputs + settings.inputs) if name in kept]
    wanted = (set(settings.variables) or kept) & kept - set(inputs)
    variables = [name for name in samples.names if name in wanted]
    if not variables:
        raise InputError(_nothing_left(record, {}))
    if unused := len(kept) - len(inputs) - len(variables):
        record.note(f"--variables leaves out {unused} of the columns.")
    measured = kept - set(inputs)
    return [name for name in samples.names if name in measured], variables, inputs


def _refuse_infinite(samples: Samples, names: list[str]) -> None:
    values = samples.columns(names)
    low, high = np.fmin.reduce(values, None, initial=0), np.fmax.reduce(values, None, initial=0)
    if max(-low, high) > LARGEST_VALUE:
        sample, column = np.argwhere(np.abs(values) > LARGEST_VALUE)[0]
        raise InputError(
            f"{samples.locate(sample, names[column])}: {values[sample, column]:g} is infinite or "
            "too large to be a measurement. Correct it, or empty the cell if it was not measured."
        )


def _refuse_extreme_scales(samples: Samples, names: list[str], transform: str) -> None:
    """Refuse the units in which the fit's arithmetic would overflow, unless a logarithm helps."""
    if 0 < np.ptp(in_order(samples.time)) < 1 / LARGEST_VALUE:
        raise InputError(
            f"The times in {_subject(samples.record)} span less than {1 / LARGEST_VALUE:g}, which "
            "is too little to compute with. Give them in a smaller unit."
        )
    values = samples.columns(names)
    sizes = np.maximum(np.fmax.reduce(values, initial=0), -np.fmin.reduce(values, initial=0))
    large = (sizes > LARGEST_SCALE) & (transform == "none")
    small = (sizes > 0) & (sizes < 1 / LARGEST_SCALE) & (transform != "log")
    for column in np.flatnonzero(large | small)[:1]:
        place = samples.locate(int(np.nanargmax(np.abs(values[:, column]))), names[column])
        raise InputError(
            f"{place}: {names[column]!r} reaches a size of {sizes[column]:.3g}, and the fit can "
            f"compute only with sizes from {1 / LARGEST_SCALE:g} to {LARGEST_SCALE:g}. Correct the "
            "cell, or give the column in another unit."
        )


def _with_limits(
    samples: Samples,
    measured: list[str],
    variables: list[str],
    settings: DataSettings,
    transform: str,
) -> Samples:
    """Censor the cells that are below a detection limit, whether it is stated or evident."""
    record, inputs = samples.record, {*samples.inputs, *settings.inputs}
    if unsure := sorted(inputs & {*samples.limits, *settings.limit}):
        cells = samples.limits_of(unsure[:1])[:, 0]
        place = (
            "--limit"
            if np.isnan(cells).all()
            else samples.locate(int(np.nanargmax(cells)), unsure[0])
        )
        raise InputError(
            f"{place}: {unsure[0]!r} is an input, which must be known and so can have no "
            "detection limit. Give it a number at every time."
        )
    # The limits hold before normalising, so they do not apply to its result.
    scaled = settings.normalize != "none" or bool(settings.totals) or "total" in samples.marks
    again = scaled and record.normalize != "none"
    samples = with_stated_limits(samples, measured, {} if again else settings.limit)
    if record.screened or not settings.find_limits or scaled:
        return samples
    free = [name for name in variables if not settings.limit.keys() & {name, EVERY_VARIABLE}]
    overridden = np.logical_or.reduce([samples.mask(kind, free) for kind in INTERVENTIONS])
    floors = find_floors(samples, free, overridden, transform == "log")
    lost = _unusable(censored(samples, floors), list(floors)) if floors else {}
    return with_floors(samples, {name: floors[name] for name in floors if name not in lost})


def _informative_experiments(samples: Samples, variables: list[str]) -> Samples:
    """Leave out the experiments that were measured at a single time: they show no change.

    A steady state needs no other time.
    """
    codes, labels = pd.factorize(samples.experiment)
    measured = ~np.isnan(samples.columns(variables)).all(axis=1)
    if not measured.any():
        raise InputError(_nothing_left(samples.record, _unusable(samples, variables)))
    detected = np.bincount(codes, measured) > 0
    for name in samples.limits.keys() & set(variables):
        measured |= ~np.isnan(samples.limits[name]) & detected[codes]
    first, last = np.full(len(labels), np.inf), np.full(len(labels), -np.inf)
    np.minimum.at(first, codes[measured], samples.time[measured])
    np.maximum.at(last, codes[measured], samples.time[measured])
    useful = (last > first) | np.isposinf(last)
    if useful.all():
        return samples
    if not useful.any():
        raise InputError(
            f"There are too few times in {_subject(samples.record)}: no experiment is measured "
            "at more than one time. Check the columns that give the time (--time) and name the "
            "experiment (--experiment)."
        )
    samples.record.warn(
        f"Set aside the experiments {listing(labels[~useful])}: measured at one time or none"
        f"{', or never above the detection limit' * bool(samples.limits)}."
    )
    return samples.take(np.flatnonzero(useful[codes]))


def _time_points(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order by experiment and time, and where in it each experiment and each time starts."""
    codes = pd.factorize(samples.experiment)[0]
    order = np.lexsort((samples.time, codes))
    new_experiment = np.diff(codes[order], prepend=-1) != 0
    new_time = new_experiment | (np.diff(in_order(samples.time)[order], prepend=np.nan) != 0)
    return order, np.flatnonzero(new_experiment), np.flatnonzero(new_time)


def _unusable(samples: Samples, variables: list[str]) -> dict[str, str]:
    """The variables from which no equation can be learned, each with the reason."""
    order, experiments, times = _time_points(samples)
    values = samples.columns(variables)
    values = values if (np.diff(order) == 1).all() else values[order]
    low, high = np.fmin.reduceat(values, experiments), np.fmax.reduceat(values, experiments)
    measured = ~np.isnan(values)
    if len(times) < len(values):
        measured = np.logical_or.reduceat(measured, times)
    # Each gap between two times gives an equation, and so does a steady state on its own.
    timed = np.isfinite(samples.time[order][times])
    firsts = np.searchsorted(times, experiments)
    courses = np.logical_or.reduceat(measured & timed[:, None], firsts)
    gaps = measured.sum(axis=0) - courses.sum(axis=0)
    faults = {
        _UNDETECTED: (gaps < FEWEST_GAPS) & [name in samples.limits for name in variables],
        _EMPTY: ~measured.any(axis=0),
        _SPARSE: gaps < FEWEST_GAPS,
        _CONSTANT: np.fmin.reduce(low) == np.fmax.reduce(high),
        _STEPWISE: ~(high > low).any(axis=0) & courses.any(axis=0),
    }
    reasons = np.select(list(faults.values()), list(faults), default="")
    return {name: str(reason) for name, reason in zip(variables, reasons, strict=True) if reason}


def _nothing_left(record: Record, reasons: dict[str, str]) -> str:
    details = "".join(f" Set aside {each}." for each in by_reason(record.set_aside | reasons, 8))
    if _SPARSE in reasons.values():
        return (
            f"There are too few times in {_subject(record)}: a variable needs at least "
            f"{FEWEST_GAPS + 1} times in one experiment, or {FEWEST_GAPS} gaps between successive "
            f"times over all experiments.{details}"
        )
    return f"No variable that changes over time is left to model in {_subject(record)}.{details}"


def _held_input(samples: Samples, name: str) -> np.ndarray:
    """An input at every sample. An empty cell holds the last value of its experiment."""
    order, experiments, times = _time_points(samples)
    given = samples.columns([name])[order, 0]
    low, high = np.fmin.reduceat(given, times), np.fmax.reduceat(given, times)
    if (clash := np.flatnonzero(high > low)).size:
        point = clash[0]
        sample = order[times[point] + np.argmax(given[times[point] :] == high[point])]
        raise InputError(
            f"{samples.locate(sample, name)}: the input {name!r} is both {low[point]:g} and "
            f"{high[point]:g} at time {samples.time[sample]:g} of one experiment. If these are "
            f"different experiments, name the columns that tell them apart, as in "
            f"{flag('experiment', name)}."
        )
    held = np.empty(len(order))
    levels = pd.Series(low).groupby(np.searchsorted(experiments, times, side="right"))
    held[order] = np.repeat(levels.ffill(), np.diff(times, append=len(order)))
    if (unknown := np.isnan(held[order])).any():
        sample = order[np.argmax(unknown)]
        raise InputError(
            f"{samples.locate(sample, name)}: the input {name!r} has no value at the start of "
            f"experiment {str(samples.experiment[sample])!r}. Give it one; 0 if it is off."
        )
    return held


def _interventions(samples: Samples, variables: list[str]) -> dict[str, np.ndarray]:
    """For `knockout` and `perturbed`, the marks (sample, variable)."""
    marks = {kind: samples.mask(kind, variables) for kind in INTERVENTIONS}
    named = {name for kind in marks for names in samples.marked(kind).values() for name in names}
    unmodelled = named - set(variables)
    if np.isposinf(samples.time).all() and not any(each.any() for each in marks.values()):
        raise InputError(
            f"All measurements in {_subject(samples.record)} are at steady state, and no variable "
            "is knocked out or perturbed, so they cannot show what drives what. Add time courses, "
            "or a column named knockout or perturbed that names the variables."
        )
    if unmodelled:
        samples.record.warn(
            f"{listing(sorted(unmodelled))} are knocked out or perturbed but not modelled, so the "
            "equations cannot account for what that does. Keep them among the variables, or leave "
            "out those experiments."
        )
    return marks


def _usable_doses(
    samples: Samples, doses: pd.DataFrame, variables: list[str], inputs: list[str]
) -> pd.DataFrame:
    """The doses of the experiments that are kept."""
    if clash := sorted(set(doses["target"]) & set(inputs)):
        raise InputError(
            f"A dose goes into {clash[0]!r}, which is an input. Give a variable as its target, or "
            "another name for an unmeasured depot."
        )
    if lost := sorted(set(doses["target"]) & set(samples.names) - set(variables)):
        samples.record.note(f"{listing(lost)} are not modelled, so their doses go into a depot.")
    return doses[doses["experiment"].isin(samples.experiment)]


def _within_domain(
    samples: Samples, variables: list[str], values: np.ndarray, transform: str, knockout: np.ndarray
) -> np.ndarray:
    """The values, which the transform must accept unless the variable is knocked out there."""
    if transform == "none":
        return values
    bound = 0 if transform == "log" else -1
    if knockout.any():
        values = np.where(knockout & (values <= bound), np.nan, values)
    if (outside := np.argwhere(values <= bound)).size:
        sample, column = outside[0]
        remedy = "log1p" if np.nanmin(values) >= 0 else "none"
        raise InputError(
            f"{samples.locate(sample, variables[column])}: the {transform} transform needs values "
            f"above {bound}, but this one is {values[sample, column]:g}. "
            f"Use {flag('transform', remedy)}, or give its detection limit with --limit."
        )
    return values
