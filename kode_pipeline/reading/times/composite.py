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
    for first, coarse in enumerate(ranked):
        used, total = [coarse], parts[coarse]
        for fine in ranked[first + 1 :]:
            if _completes(total, _step(parts[used[-1]]), parts[fine]):
                total = _add(total, parts[used[-1]], parts[fine])
                used.append(fine)
        if len(used) > 1:
            return used, total
    return None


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
    ranges = pd.Series(part).groupby(whole).agg(["min", "max"])
    return bool((ranges["min"].to_numpy()[1:] <= ranges["max"].to_numpy()[:-1]).any())


def _add(coarse: Times, last: Times, fine: Times) -> Times:
    if coarse.unit == "years" and fine.unit == "d":
        months = np.round(coarse.values * 12)
        if last.unit == "months":
            days = zip(months // 12, months % 12 + 1, fine.values, strict=True)
            return Times(np.array([calendar_seconds(*day) for day in days]), "s", "date")
        starts = np.array([calendar_seconds(year, 1, 1) for year in coarse.values])
        return Times(starts + (fine.values - 1) * SECONDS["d"], "s", "date")
    counted_from = 1 if fine.unit in ("months", "weeks", "d") else 0
    part = (fine.values - counted_from) * SECONDS[fine.unit] / SECONDS[coarse.unit]
    return Times(coarse.values + part, coarse.unit, "date" if coarse.form == "date" else "number")
