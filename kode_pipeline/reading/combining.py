"""Several files, sheets or blocks as one set of samples, on one scale of time."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.reading.times.dates import as_date
from kode_pipeline.reading.times.units import SECONDS
from kode_pipeline.settings.data import DataSettings


def combine(parts: dict[str, Samples], settings: DataSettings) -> Samples:
    """The samples of all the parts, each with a named experiment and a time that is a number."""
    parts = _read_alike(parts)
    if len(parts) == 1:
        [samples] = parts.values()
    elif settings.combine == "merge":
        samples = merge(parts, settings)
    elif settings.combine == "auto" and are_disjoint(parts, settings):
        raise InputError(
            f"{listing(parts)} have no variable in common. Use --combine merge if they hold "
            "different variables of the same experiments, or --combine experiments if they are "
            "separate experiments. To read only some sheets of a workbook, use --sheets. A table "
            "of each sample's total load goes in --totals."
        )
    else:
        samples = as_experiments(parts)
    samples = replace(
        samples, experiment=np.where(samples.experiment == "", "1", samples.experiment)
    )
    return _elapsed(samples) if samples.dated else samples


def _read_alike(parts: dict[str, Samples]) -> dict[str, Samples]:
    """Beside long tables, one with the same heading above a single name is long too."""
    heading, alike = next((p.name_column for p in parts.values() if p.name_column), ""), dict(parts)
    for name, part in parts.items():
        if heading and not part.name_column and part.as_long and (again := part.as_long(heading)):
            again.record.sources, alike[name] = part.record.sources, again
    return alike


def are_disjoint(parts: dict[str, Samples], settings: DataSettings) -> bool:
    """Whether no variable occurs in two of the parts."""
    counts = Counter(name for part in parts.values() for name in part.names)
    return all(count == 1 or name in settings.inputs for name, count in counts.items())


def as_experiments(parts: dict[str, Samples]) -> Samples:
    """Each part is an experiment, or several. Its name is used where their own would clash."""
    own = [label for part in parts.values() for label in set(part.experiment)]
    if "" in own or len(set(own)) < len(own):
        parts = {name: _prefixed(part, name) for name, part in parts.items()}
    samples = _stack(parts)
    lacking = [name for name, part in parts.items() if len(part.names) < len(samples.names)]
    if lacking:
        absent = set(samples.names) - set(parts[lacking[0]].names)
        samples.record.warn(
            f"Not every table has every variable: {lacking[0]!r} lacks {listing(sorted(absent))}, "
            "which count as not measured there. If that is a slip, spell the names alike."
        )
    return samples


def merge(parts: dict[str, Samples], settings: DataSettings) -> Samples:
    """The parts describe the same experiments. Different variables at one time share a sample."""
    samples = _stack(parts)
    part = np.repeat(range(len(parts)), [len(each.time) for each in parts.values()])
    keys = pd.DataFrame({"experiment": samples.experiment, "time": samples.time, "part": part})
    keys["repeat"] = keys.groupby(["experiment", "time", "part"]).cumcount()
    sample = keys.groupby(["experiment", "time", "repeat"], sort=False).ngroup().to_numpy()
    apart = _clashing(samples, sample, [*samples.inputs, *settings.inputs])[sample]
    if apart.all():
        return samples
    sample = pd.factorize(np.where(apart, -1 - np.arange(len(sample)), sample))[0]
    values = pd.DataFrame(samples.values).groupby(sample).first().to_numpy()

    def locate(at: int, name: str) -> str:
        rows = np.flatnonzero(sample == at)
        given = ~np.isnan(samples.values[rows, samples.names.index(name)])
        return samples.locate(rows[np.argmax(given)], name)

    first = samples.take(np.unique(sample, return_index=True)[1])
    marks = {
        kind: pd.Series(each).groupby(sample).first().to_numpy()
        for kind, each in samples.marks.items()
    }
    limits = {
        name: pd.Series(cells).groupby(sample).first().to_numpy()
        for name, cells in samples.limits.items()
    }
    return replace(first, values=values, locate=locate, marks=marks, limits=limits)


def _clashing(samples: Samples, group: np.ndarray, inputs: list[str]) -> np.ndarray:
    """(group,) whether two of its rows give a variable or a dose, or differ in an input."""
    is_input, given = np.isin(samples.names, inputs), ~np.isnan(samples.values)
    if samples.limits:
        given |= ~np.isnan(samples.limits_of(samples.names))
    dosed = np.isin(np.arange(len(group)), list(samples.marked("dose")))
    counts = pd.DataFrame(np.c_[given[:, ~is_input], dosed]).groupby(group).sum().to_numpy()
    levels = pd.DataFrame(samples.values[:, is_input]).groupby(group)
    return (counts > 1).any(axis=1) | (levels.max() > levels.min()).to_numpy().any(axis=1)


def _prefixed(part: Samples, name: str) -> Samples:
    codes, labels = pd.factorize(part.experiment)
    named = [f"{name} / {label}" if len(labels) > 1 else name for label in labels]
    return replace(part, experiment=np.array(named, object)[codes])


def with_rows(samples: Samples, time: np.ndarray, experiment: np.ndarray) -> Samples:
    """The samples followed by empty ones, which can carry a dose or a change of an input."""
    count = len(samples.time)
    more = samples.take(np.concatenate([np.arange(count), np.zeros(len(time), int)]))
    more.values[count:], more.time[count:], more.experiment[count:] = np.nan, time, experiment
    for marks in more.marks.values():
        marks[count:] = None
    for limits in more.limits.values():
        limits[count:] = np.nan
    return more


def _stack(named: dict[str, Samples]) -> Samples:
    """One part below the other, with the variables matched by name."""
    titles, parts = list(named), list(named.values())
    names = pd.Index(list(dict.fromkeys(name for part in parts for name in part.names)))
    ends = np.cumsum([0, *(len(part.time) for part in parts)])
    check_cells("The combined table", ends[-1], len(names))
    values = np.full((ends[-1], len(names)), np.nan)
    for part, start in zip(parts, ends, strict=False):
        values[start : start + len(part.time), names.get_indexer(part.names)] = part.values
    times, unit = _on_one_scale(named)

    def locate(sample: int, name: str) -> str:
        which = np.searchsorted(ends, sample, side="right") - 1
        if name not in parts[which].names:
            return repr(titles[which])
        return parts[which].locate(sample - ends[which], name)

    return Samples(
        list(names),
        values,
        times,
        np.concatenate([part.experiment for part in parts]),
        locate,
        replace(_joint_record([part.record for part in parts]), time_unit=unit),
        list(dict.fromkeys(name for part in parts for name in part.inputs)),
        parts[0].transform,
        any(part.dated for part in parts),
        {
            kind: np.concatenate([p.marks.get(kind, np.full(len(p.time), None)) for p in parts])
            for kind in dict.fromkeys(kind for part in parts for kind in part.marks)
        },
        {
            name: np.concatenate([part.limits_of([name])[:, 0] for part in parts])
            for name in dict.fromkeys(name for part in parts for name in part.limits)
        },
    )


def _on_one_scale(named: dict[str, Samples]) -> tuple[np.ndarray, str]:
    """All the times in the first unit that is given. Times with no unit are taken to be in it."""
    dated = [name for name, part in named.items() if part.dated]
    timed = [name for name, part in named.items() if np.isfinite(part.time).any()]
    if dated and (others := [name for name in timed if name not in dated]):
        raise InputError(
            f"The times of {listing(dated)} are dates, but those of {listing(others)} are not. "
            "Give all in one form; --time names the column to use."
        )
    units = [part.record.time_unit for part in named.values()]
    unit = next(filter(None, units), "")
    factors = [SECONDS[each] / SECONDS[unit] if each not in ("", unit) else 1 for each in units]
    times = [
        part.time * (1 if part.dated else factor)
        for part, factor in zip(named.values(), factors, strict=True)
    ]
    return np.concatenate(times), unit


def _joint_record(records: list[Record]) -> Record:
    return Record(
        sources=list(dict.fromkeys(name for record in records for name in record.sources)),
        layout="; ".join(dict.fromkeys(record.layout for record in records)),
        time_name=records[0].time_name,
        normalize=records[0].normalize,
        set_aside={name: why for record in records for name, why in record.set_aside.items()},
        notes=list(dict.fromkeys(note for record in records for note in record.notes)),
        warnings=list(dict.fromkeys(text for record in records for text in record.warnings)),
        constant_inputs=records[0].constant_inputs,
        screened=all(record.screened for record in records),
    )


def _elapsed(samples: Samples) -> Samples:
    """Dates as the time since each experiment's first: in days, or hours if they have clocks."""
    start = pd.Series(samples.time).groupby(samples.experiment).transform("min").to_numpy()
    timed = np.isfinite(samples.time)
    seconds, dates = samples.time - np.where(timed, start, 0), samples.time[timed]
    samples.record.time_unit = unit = "h" if (seconds[timed] % SECONDS["d"]).any() else "d"
    samples.record.note(
        f"The dates, from {as_date(dates.min())} to {as_date(dates.max())}, "
        "are counted from the first of each experiment."
    )
    return replace(samples, time=seconds / SECONDS[unit], dated=False)
