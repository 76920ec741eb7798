"""From the blocks of a plate reader, however they were laid out, to samples."""

import re
from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.frames import frame_grid
from kode_pipeline.reading.cells.grid import Grid
from kode_pipeline.reading.formats.readings import Source
from kode_pipeline.reading.formats.wide import read_wide
from kode_pipeline.reading.layouts.stacking import past_midnight
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import Timed
from kode_pipeline.reading.limits import check_cells
from kode_pipeline.reading.samples import DROPPED, SIGNAL, Record, Samples
from kode_pipeline.reading.times.column import Times
from kode_pipeline.reading.times.units import SECONDS
from kode_pipeline.settings.data import DataSettings

_CORRECTED = re.compile(r"blank[ -]", re.IGNORECASE)
_PLATE = re.compile(r"plate[ _:#]*\w{1,3}", re.IGNORECASE)


class Block(NamedTuple):
    """What one channel measured: `values` (time, well). Inputs have a value for each time."""

    title: str
    times: Times
    wells: list[str]
    values: np.ndarray
    inputs: dict[str, np.ndarray]


def read_blocks(blocks: list[Block], source: Source, record: Record) -> Samples:
    """Put the blocks side by side as a wide table, which any plate map then joins."""
    title, settings = source.grid.origin.title, source.settings
    corrected = [block.title for block in blocks if _CORRECTED.match(block.title)]
    if len(corrected) < len(blocks) and not set(corrected) & set(settings.variables):
        record.put_aside(corrected, "another channel less its blank (see --variables)", warn=True)
        blocks = [block for block in blocks if block.title not in corrected]
    record.time_unit = unit = blocks[0].times.unit
    channels: dict[str, list[pd.Series]] = {}
    seen: Counter[tuple[str, str]] = Counter()
    for block in blocks:
        plate = block.title if _PLATE.fullmatch(block.title) and len(blocks) > 1 else ""
        names = [f"{plate} / {well}" if plate else well for well in block.wells]
        channel = SIGNAL if _PLATE.fullmatch(block.title) else block.title or SIGNAL
        factor = SECONDS[block.times.unit] / SECONDS[unit] if unit and block.times.unit else 1
        time = block.times.values * factor
        if block.times.form == "clock":
            time = past_midnight(time)
        # A channel that is read twice under one title is two variables.
        again = seen[channel, names[0]]
        seen.update((channel, name) for name in set(names))
        keys = pd.DataFrame(
            {"well": np.repeat(names, len(time)), "time": np.tile(time, len(names))}
        )
        index = pd.MultiIndex.from_frame(
            keys.assign(repeat=keys.groupby(["well", "time"]).cumcount())
        )
        columns = {f"{channel} ({again + 1})" if again else channel: block.values.T.ravel()}
        columns |= {name: np.tile(cells, len(names)) for name, cells in block.inputs.items()}
        for name, cells in columns.items():
            channels.setdefault(name, []).append(pd.Series(cells, index))
    check_cells(title, sum(block.values.size for block in blocks), len(channels))
    stacked = {name: pd.concat(series) for name, series in channels.items()}
    frame = pd.concat({name: s[~s.index.duplicated()] for name, s in stacked.items()}, axis=1)
    well = frame.index.get_level_values("well")
    used = (
        frame.drop(columns=settings.inputs, errors="ignore")
        .notna()
        .any(axis=1)
        .groupby(well)
        .transform("any")
    )
    dropped = well.isin(settings.drop)
    record.put_aside(list(well[~used].unique()), "an empty well")
    record.put_aside(list(well[dropped].unique()), DROPPED)
    if (frame := frame[used & ~dropped]).empty:
        raise InputError(f"{title}: no well that holds measurements is left.")

    table = Table(list(channels), [""] * len(channels), _numbers(frame, title), record, settings)
    table = table.with_labels(
        "well", *pd.factorize(frame.index.get_level_values("well").to_numpy())
    )
    form = "date" if blocks[0].times.form == "date" else "number"
    times = Times(frame.index.get_level_values("time").to_numpy(), unit, form)
    timed = Timed(table, times, list(range(table.body.width)))
    if source.sheet:
        timed = source.sheet.joined_to(timed)
    variables = [name for name in channels if name not in settings.inputs]
    table = timed.table.with_options(
        experiment=timed.table.settings.experiment or ["well"],
        variables=variables + settings.variables,
        numbered_columns="distinct",
    )
    samples = read_wide(timed._replace(table=table))
    record.layout = "plate, with each well as a series"

    def locate(sample: int, name: str) -> str:
        return f"{title}, {name!r} of {samples.experiment[sample]} at time {samples.time[sample]:g}"

    return replace(samples, locate=locate)


def _numbers(frame: pd.DataFrame, title: str) -> Grid:
    return frame_grid(frame.reset_index(drop=True), title, DataSettings()).take_rows(slice(1, None))
