"""Treatments that last from a start until an end, as inputs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.combining import with_rows
from kode_pipeline.reading.samples import Samples


def with_periods(samples: Samples, periods: pd.DataFrame, title: str) -> Samples:
    """An input for each `target`: its `amount` from `time` until `end`, and otherwise 0."""
    if clash := sorted(set(periods["target"]) & set(samples.names) - set(samples.inputs)):
        raise InputError(
            f"{title} makes {clash[0]!r} an input, but the data have a column of that name. "
            "Rename one of the two."
        )
    periods = periods[~periods["target"].isin(samples.names)]  # the data were read with it before
    if periods.empty:
        return samples
    rows = np.flatnonzero(samples.marks.get("dose", np.full(len(samples.time), None)) == None)  # noqa: E711
    times, count = pd.Series(samples.time[rows], samples.experiment[rows]), len(samples.time)
    changes = periods.melt("experiment", ["time", "end"], value_name="at")
    first, last = (changes["experiment"].map(times.groupby(level=0).agg(f)) for f in ("min", "max"))
    changes = changes[(first < changes["at"]) & (changes["at"] < last)]
    moments = pd.MultiIndex.from_frame(changes[["experiment", "at"]]).unique()
    moments = moments.difference(pd.MultiIndex.from_arrays([times.index, times]))
    samples = with_rows(samples, *(moments.get_level_values(at).to_numpy() for at in (1, 0)))
    rows = np.r_[rows, count : len(samples.time)]

    names, time = list(periods["target"].unique()), samples.time[rows]
    levels = np.full((len(samples.time), len(names)), np.nan)
    levels[rows] = 0
    for period in periods.itertuples():
        during = (period.time <= time) & ((time < period.end) | np.isposinf(period.end))
        during &= samples.experiment[rows] == period.experiment
        levels[rows[during], names.index(period.target)] += period.amount
    locate = samples.locate
    return replace(
        samples,
        names=samples.names + names,
        values=np.hstack([samples.values, levels]),
        inputs=samples.inputs + names,
        locate=lambda at, name: title if name in names else locate(at, name),
    )
