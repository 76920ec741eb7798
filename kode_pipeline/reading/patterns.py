"""Patterns in the numbers that would mislead the fit: copied experiments and dilutions."""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.copies import copies
from kode_pipeline.errors import listing
from kode_pipeline.reading.samples import Record

_LEAST_DROP = np.log(1.8)
_MOST_VARIABLES = 200


def warn_of_copies(data: xr.Dataset, record: Record) -> None:
    """Name the experiments that have another's numbers."""
    if found := copies(data):
        pairs = [f"{copy!r} has the numbers of {original!r}" for copy, original in found.items()]
        record.warn(
            f"The experiment {', '.join(pairs[:4])}"
            + f", and {len(pairs) - 4} more are copies too" * (len(pairs) > 4)
            + ". A copy is no further evidence: check for a slip, and leave it out."
        )


def warn_of_drops(data: xr.Dataset, record: Record) -> None:
    """Name the times at which the variables drop together, by one factor and at once."""
    values = data["value"].values[:, :: data.sizes["variable"] // _MOST_VARIABLES + 1]
    time, doses = data["time"].values, interventions.doses(data)
    causes = np.c_[data["input_value"].values, interventions.overridden(data).sum(axis=1)]
    logs, drops = np.log(np.where(values > 0, values, np.nan)), []
    logs = logs[:, ~(values < 0).any(axis=0) & (values > 0).any(axis=0)]
    for name, rows in pd.Series(time).groupby(data["experiment"].values).indices.items():
        rows = rows[np.isfinite(time[rows]) & ~np.isnan(logs[rows]).all(axis=1)]
        if len(rows) < 6:
            continue
        at, course = time[rows], logs[rows]
        # A time that only seldom repeats may have a sample before and one after a dilution.
        if len(np.unique(at)) < 0.7 * len(at):
            means = pd.DataFrame(course).groupby(at).mean()
            at, course = means.index.to_numpy(), means.to_numpy()
        for step, size, count in _drops(course):
            explained = np.r_[
                doses["time"][doses["experiment"] == name],
                time[rows][1:][np.diff(causes[rows], axis=0).any(axis=1)],
            ]
            if not ((at[step - 1] <= explained) & (explained <= at[step + 1])).any():
                drops.append((name, at[step + 1], size, count))
    table = pd.DataFrame(drops, columns=["experiment", "time", "size", "variables"])
    if not _follow_a_protocol(table):
        return
    times = [f"{each:g}" for each in np.unique(table["time"])]
    when = " and ".join(filter(None, [", ".join(times[:-1][:8]), times[-1]]))
    record.warn(
        f"The variables drop together, about {np.exp(table['size'].median()):.0f}-fold, at time "
        f"{when} in {listing(table['experiment'].unique(), 4)}. No equation explains a dilution "
        "or a harvest, so it would pass for regulation. If it is one, split the series there: add "
        "a column that numbers the passages, and name it in --experiment with any other labels."
    )


def _follow_a_protocol(drops: pd.DataFrame) -> bool:
    """Whether most drops have their like, in the same series or at the same time, or are deep.

    Systems collapse by themselves too, but seldom twice by one factor or in several variables.
    """
    if drops.empty:
        return False
    repeated = (drops["size"] > np.log(8)) & (drops["variables"] > 1)
    for shared in ("experiment", "time"):
        sizes = drops.groupby(shared)["size"]
        alike = (drops["size"] / sizes.transform("median") - 1).abs() < 0.1
        repeated |= alike & (sizes.transform("size") > 1)
    return bool(repeated.mean() > 0.7)


def _drops(course: np.ndarray) -> list[tuple[int, float, int]]:
    """The sudden common drops in logarithms (time, variable): step, size and how many share it.

    A stray sample is no such drop, since the step before or after it undoes it.
    """
    steps, found = np.diff(course, axis=0), []
    seen = ~np.isnan(steps)
    falls = steps < -_LEAST_DROP
    enough = falls.sum(axis=1) >= np.maximum(0.6 * seen.sum(axis=1), min(2, course.shape[1]))
    gradual = ((steps[:-2] < 0.3 * steps[1:-1]) | (steps[2:] < 0.3 * steps[1:-1])) & falls[1:-1]
    undone = (np.fmax(steps[:-2], steps[2:]) > -0.6 * steps[1:-1]) & falls[1:-1]
    for step in np.flatnonzero(enough[1:-1] & ~(gradual | undone).any(axis=1)) + 1:
        before, own, after = steps[step - 1 : step + 2, falls[step]]
        size = -np.median(own)
        if np.isnan(before).all() or np.isnan(after).all():
            continue
        alike = np.abs(own + size).mean() < 0.15 * size
        sudden = np.nanmedian(before) > -0.1 * size and np.nanmedian(after) > -0.1 * size
        if alike and sudden and np.nanmedian(before) < 0.4 * size:
            found.append((int(step), float(size), len(own)))
    return found
