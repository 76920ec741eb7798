"""What it means when the time goes back: a new series, midnight, or rows out of order."""

from collections.abc import Callable

import numpy as np

from kode_pipeline.errors import InputError
from kode_pipeline.reading.samples import Record


def in_order(time: np.ndarray) -> np.ndarray:
    """Finite times in the same order: a steady state comes a little after all others."""
    given = time[np.isfinite(time)]
    if len(given) == len(time):
        return time
    late = given.max() + (np.ptp(given) / len(given) or 1) if given.size else 0
    return np.where(np.isposinf(time), late, time)


def series_numbers(
    time: np.ndarray,
    stacked: str,
    record: Record,
    place: Callable[[int], str],
    breaks: np.ndarray | None = None,
) -> np.ndarray:
    """The series, counted from 0, to which each row belongs.

    `breaks` marks the rows that follow an empty row or a repeated header.
    """
    single = np.zeros(len(time), int)
    steps = np.diff(time)
    if (steps < 0).sum() > (steps > 0).sum():
        time, steps = -time, -steps  # the newest sample comes first
    starts = np.flatnonzero(np.concatenate([[True], steps < 0]))
    if len(starts) == 1 or stacked == "replicates":
        return single
    series = np.searchsorted(starts, np.arange(len(time)), side="right") - 1
    separated = breaks is not None and bool(breaks[starts[1:]].all())
    verdict = stacked if stacked != "auto" else _judge(time, starts, separated)
    if verdict == "experiments":
        record.note(
            f"The time starts again, so the rows are {len(starts)} experiments "
            "(if they are replicates of one, use --stacked replicates)."
        )
        return series
    if verdict == "unclear":
        raise InputError(
            f"{place(starts[1])}: the time goes back here, and no column names the experiment. Use "
            "--stacked experiments if a new experiment starts wherever the time goes back, or "
            "--stacked replicates if all rows belong to one experiment."
        )
    if verdict == "replicates":
        record.warn(
            "The times repeat in no order and no column names the experiment, so the rows are "
            "read as replicates of one. If they are not, add a column named experiment."
        )
    else:
        record.note("The rows were not in order of time.")
    return single


def _judge(time: np.ndarray, starts: np.ndarray, separated: bool) -> str:
    """Stacked series are long rising runs over the same span; disorder leaves short or odd ones."""
    first, last = time[starts], np.maximum.reduceat(time, starts)
    rises = np.diff(time, prepend=np.inf) > 0
    lengths = np.add.reduceat(rises, starts) + 1
    shared = np.minimum(last[1:], last[:-1]) - np.maximum(first[1:], first[:-1])
    spans = last - first
    parallel = (shared >= np.minimum(spans[1:], spans[:-1]) / 2) & (shared > 0)
    repeats = len(time) - len(np.unique(time))
    if (first == first[0]).all() and np.median(lengths) >= 2:
        return "experiments"
    if separated and lengths.min() >= 2 and (repeats or parallel.all()):
        return "experiments"
    if parallel.mean() > 0.8 and np.quantile(lengths, 0.1, method="lower") >= 3:
        if repeats > lengths.min() / 2 or len(starts) > 4:
            return "experiments"
        if spans.min() > np.ptp(time) / 2:
            return "unclear"
    if not repeats or (np.diff(time) == 0).sum() >= repeats / 2:
        return "disorder"
    return "unclear" if lengths.mean() >= 3 else "replicates"


def past_midnight(hours: np.ndarray) -> np.ndarray:
    """Times of day, with 24 hours added each time that the clock passes midnight."""
    steps = np.diff(hours, prepend=hours[0])
    falls = np.flatnonzero(steps < 0)
    if not falls.size or hours.max() >= 24 or steps[falls].max() > -12:
        return hours
    return hours + 24 * np.cumsum(steps < 0) if hours[falls[0]] < hours[0] else hours
