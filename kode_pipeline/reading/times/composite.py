"""One time from several columns: a date and a clock, or a year, a month and a day."""

import numpy as np
import pandas as pd

from kode_pipeline.reading.times.column import Times
from kode_pipeline.reading.times.dates import calendar_seconds
from kode_pipeline.reading.times.units import SECONDS


def compose(parts: dict[int, Times]) -> tuple[list[int], Times] | None:
    """The columns that together give the time, and that time; None if no two do.

    A finer column completes a coarser one if it stays within one of the coarser unit and starts
    again with it, as the months of a year do.
    """
    ranked = sorted(
        (column for column in parts if parts[column].unit), key=lambda c: -_step(parts[c])
    )
    calendar = _calendar(parts)
    for first, coarse in enumerate(ranked):
        used, total = calendar or ([coarse], parts[coarse])
        for fine in ranked[first + 1 :]:
            if _completes(total, _step(parts[used[-1]]), parts[fine]):
                total = _add(total, parts[fine])
                used.append(fine)
        if len(used) > 1:
            return used, total
    return None


def _calendar(parts: dict[int, Times]) -> tuple[list[int], Times] | None:
    """The dates in the columns of a month and a day, and of a year if there is one."""
    columns = {times.unit: column for column, times in parts.items() if times.form == "number"}
    if not {"months", "d"} <= columns.keys():
        return None
    days = [at for at, times in parts.items() if (times.unit, times.form) == ("d", "number")]
    # Days since the start may stand beside the day of the month.
    columns["d"] = min(days, key=lambda at: (np.abs(parts[at].values - 16) > 15).sum())
    used = [columns[unit] for unit in ("years", "months", "d") if unit in columns]
    *years, month, day = (parts[column].values for column in used)
    leap = ((month == 2) & (day == 29)).any()
    year = years[0] if years else np.full(len(day), 2000 if leap else 2001)
    seconds = np.array([calendar_seconds(*date) for date in zip(year, month, day, strict=True)])
    whole = not np.nansum(month % 1 + day % 1)
    valid = np.isfinite(seconds).sum() > 0.8 * np.isfinite(day).sum()
    return (used, Times(seconds, "s", "date")) if whole and valid else None


def _step(times: Times) -> float:
    """The seconds that one step of a column stands for."""
    return SECONDS["d" if times.form == "date" else times.unit]


def _completes(coarse: Times, step: float, fine: Times) -> bool:
    both = np.isfinite(coarse.values) & np.isfinite(fine.values)
    if fine.form == "date" or _step(fine) >= step or not both.any():
        return False
    whole, part = coarse.values[both] * SECONDS[coarse.unit], fine.values[both]
    counts = whole / step
    if np.abs(counts - counts.round()).max() > 1e-6:
        return False
    if part.min() < 0 or part.max() > step / _step(fine) + 1:
        return False
    if coarse.form == "date" and fine.form == "clock":
        return True
    if coarse.form == "date" and len(np.unique(whole)) == len(whole):
        return False  # the hours beside daily dates may be a measurement, as of sunshine
    ranges = pd.Series(part).groupby(whole).agg(["min", "max"])
    return bool((ranges["min"].to_numpy()[1:] <= ranges["max"].to_numpy()[:-1]).any())


def _add(coarse: Times, fine: Times) -> Times:
    if coarse.unit == "years" and fine.unit == "d":
        starts = np.array([calendar_seconds(year, 1, 1) for year in coarse.values])
        return Times(starts + (fine.values - 1) * SECONDS["d"], "s", "date")
    counted_from = 1 if _step(fine) >= SECONDS["d"] else 0
    part = (fine.values - counted_from) * SECONDS[fine.unit] / SECONDS[coarse.unit]
    return Times(coarse.values + part, coarse.unit, "date" if coarse.form == "date" else "number")
