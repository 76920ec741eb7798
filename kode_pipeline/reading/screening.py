"""From samples to the Dataset: choose the columns, and guarantee what the fit relies on."""

import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import time_courses
from kode_pipeline.errors import InputError, KodeWarning, listing, suggestion
from kode_pipeline.reading.limits import LARGEST_VALUE
from kode_pipeline.reading.samples import DROPPED, Record, Samples, flag
from kode_pipeline.settings.data import DataSettings

FEWEST_GAPS = 3
_EMPTY = "no measurements"
_CONSTANT = "constant"
_STEPWISE = "constant within each experiment (if it is a stimulus, name it with --inputs)"
_SPARSE = f"measured at too few times (fewer than {FEWEST_GAPS} gaps between successive times)"
_CONSTANT_INPUT = "a constant input"


def screen(samples: Samples, settings: DataSettings) -> xr.Dataset:
    """The Dataset of the usable samples and variables. Warns of what it sets aside."""
    record = samples.record
    variables, inputs = _roles(samples, settings)
    _refuse_infinite(samples, variables + inputs)
    samples = _informative_experiments(samples, variables)
    reasons = _unusable(samples, variables)
    if len(reasons) == len(variables):
        raise InputError(_nothing_left(record, reasons))
    if reasons:
        variables = [name for name in variables if name not in reasons]
        samples = _informative_experiments(samples, variables)

    held = {name: _held_input(samples, name) for name in inputs}
    reasons |= {name: _CONSTANT_INPUT for name in inputs if np.ptp(held[name]) == 0}
    inputs = [name for name in inputs if name not in reasons]
    transform = samples.transform if settings.transform == "none" else settings.transform
    _refuse_outside_domain(samples, variables, transform)

    kept = {*variables, *inputs}  # one table may set aside what another supplies
    record.set_aside = {n: why for n, why in (record.set_aside | reasons).items() if n not in kept}
    for text in record.warnings + [f"Set aside {each}." for each in by_reason(reasons)]:
        warnings.warn(text, KodeWarning, stacklevel=4)
    stimuli = np.column_stack([held[name] for name in inputs]) if inputs else None
    values = _columns(samples, variables)
    data = time_courses(
        values, samples.time, samples.experiment, variables, stimuli, inputs, transform
    )
    return data.assign_attrs(record.to_attrs())


def by_reason(reasons: dict[str, str], most: int = 40) -> list[str]:
    """A phrase for each reason, with the names to which it applies."""
    groups = defaultdict(list)
    for name, reason in reasons.items():
        groups[reason].append(name)
    return [f"{listing(names, most)}: {reason}" for reason, names in groups.items()]


def _columns(samples: Samples, names: list[str]) -> np.ndarray:
    if names == samples.names:
        return samples.values
    return samples.values[:, pd.Index(samples.names).get_indexer(names)]


def _subject(record: Record) -> str:
    return listing(record.sources, 3) if record.sources else "the data"


def _roles(samples: Samples, settings: DataSettings) -> tuple[list[str], list[str]]:
    """The names of the variables and of the inputs."""
    record = samples.record
    present = set(samples.names)
    for option in ("inputs", "variables", "drop"):
        for name in getattr(settings, option):
            if name not in present and name not in record.set_aside:
                raise InputError(
                    f"--{option} names {name!r}, which is not a measured column of "
                    f"{_subject(record)}. {suggestion(name, samples.names)}"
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
    kept = present - set(settings.drop)
    inputs = [name for name in dict.fromkeys(samples.inputs + settings.inputs) if name in kept]
    wanted = (set(settings.variables) or kept) & kept - set(inputs)
    variables = [name for name in samples.names if name in wanted]
    if not variables:
        raise InputError(_nothing_left(record, {}))
    if unused := len(kept) - len(inputs) - len(variables):
        record.note(f"--variables leaves out {unused} of the columns.")
    return variables, inputs


def _refuse_infinite(samples: Samples, names: list[str]) -> None:
    values = _columns(samples, names)
    low, high = np.fmin.reduce(values, None, initial=0), np.fmax.reduce(values, None, initial=0)
    if max(-low, high) > LARGEST_VALUE:
        sample, column = np.argwhere(np.abs(values) > LARGEST_VALUE)[0]
        raise InputError(
            f"{samples.locate(sample, names[column])}: {values[sample, column]:g} is infinite or "
            "too large to be a measurement. Correct it, or empty the cell if it was not measured."
        )


def _informative_experiments(samples: Samples, variables: list[str]) -> Samples:
    """Leave out the experiments that were measured at a single time: they show no change."""
    codes, labels = pd.factorize(samples.experiment)
    measured = ~np.isnan(_columns(samples, variables)).all(axis=1)
    if not measured.any():
        raise InputError(_nothing_left(samples.record, dict.fromkeys(variables, _EMPTY)))
    first, last = np.full(len(labels), np.inf), np.full(len(labels), -np.inf)
    np.minimum.at(first, codes[measured], samples.time[measured])
    np.maximum.at(last, codes[measured], samples.time[measured])
    useful = last > first
    if useful.all():
        return samples
    if not useful.any():
        raise InputError(
            f"There are too few times in {_subject(samples.record)}: no experiment is measured "
            "at more than one time. Check the columns that give the time (--time) and name the "
            "experiment (--experiment)."
        )
    samples.record.warn(
        f"Set aside the experiments {listing(labels[~useful])}: measured at one time or none."
    )
    return samples.take(np.flatnonzero(useful[codes]))


def _time_points(samples: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The order by experiment and time, and where in it each experiment and each time starts."""
    codes = pd.factorize(samples.experiment)[0]
    order = np.lexsort((samples.time, codes))
    new_experiment = np.diff(codes[order], prepend=-1) != 0
    new_time = new_experiment | (np.diff(samples.time[order], prepend=np.nan) != 0)
    return order, np.flatnonzero(new_experiment), np.flatnonzero(new_time)


def _unusable(samples: Samples, variables: list[str]) -> dict[str, str]:
    """The variables from which no equation can be learned, each with the reason."""
    order, experiments, times = _time_points(samples)
    values = _columns(samples, variables)
    values = values if (np.diff(order) == 1).all() else values[order]
    low, high = np.fmin.reduceat(values, experiments), np.fmax.reduceat(values, experiments)
    measured = ~np.isnan(values)
    if len(times) < len(values):
        measured = np.logical_or.reduceat(measured, times)
    gaps = measured.sum(axis=0) - (~np.isnan(low)).sum(axis=0)
    faults = {
        _EMPTY: ~measured.any(axis=0),
        _SPARSE: gaps < FEWEST_GAPS,
        _CONSTANT: np.fmin.reduce(low) == np.fmax.reduce(high),
        _STEPWISE: ~(high > low).any(axis=0),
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
    given = _columns(samples, [name])[order, 0]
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
    unknown = np.isnan(low[np.searchsorted(times, experiments)])
    if unknown.any():
        sample = order[experiments[np.argmax(unknown)]]
        raise InputError(
            f"{samples.locate(sample, name)}: the input {name!r} has no value at the start of "
            f"experiment {str(samples.experiment[sample])!r}. Give it one; 0 if it is off."
        )
    held = np.empty(len(order))
    held[order] = np.repeat(pd.Series(low).ffill(), np.diff(times, append=len(order)))
    return held


def _refuse_outside_domain(samples: Samples, variables: list[str], transform: str) -> None:
    if transform == "none":
        return
    values = _columns(samples, variables)
    bound = 0 if transform == "log" else -1
    if (outside := np.argwhere(values <= bound)).size:
        sample, column = outside[0]
        remedy = "log1p" if np.nanmin(values) >= 0 else "none"
        raise InputError(
            f"{samples.locate(sample, variables[column])}: the {transform} transform needs values "
            f"above {bound}, but this one is {values[sample, column]:g}. "
            f"Use {flag('transform', remedy)}."
        )
