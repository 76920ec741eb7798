"""Read time courses from files and from memory."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.errors import InputError
from kode_pipeline.reading.datasets import dataset_samples
from kode_pipeline.reading.samples import Record, Samples
from kode_pipeline.reading.screening import screen
from kode_pipeline.reading.summary import describe, set_aside
from kode_pipeline.settings.data import DataSettings

__all__ = ["describe", "read", "read_with", "set_aside", "source_files"]


def source_files(paths: Any) -> list[Path]:
    """Every file that reading these paths would open."""
    return [Path(each) for each in ([paths] if isinstance(paths, str | Path) else paths)]


def read(source: Any, **options: Any) -> xr.Dataset:
    """Read time courses."""
    return read_with(source, DataSettings(**options))


def read_with(source: Any, settings: DataSettings) -> xr.Dataset:
    """Read time courses with the options given as settings."""
    if isinstance(source, xr.Dataset):
        return screen(dataset_samples(source), settings)
    if not isinstance(source, pd.DataFrame):
        path = source_files(source)[0]
        if path.suffix == ".nc":
            return read_with(xr.load_dataset(path), settings)
        try:
            sep = "," if path.suffix == ".csv" else "\t"
            source = pd.read_csv(path, sep=sep, comment="#", skipinitialspace=True)
        except (OSError, ValueError) as error:
            raise InputError(f"Cannot read {path.name}: {error}") from None
    frame = source.copy()
    name = settings.time or next(c for c in frame if c.lower() in ("time", "year", "t"))
    time = frame.pop(name).to_numpy(float)
    labels = (np.cumsum(np.diff(time, prepend=np.inf) < 0)).astype(str)
    for column in settings.experiment or [c for c in frame if c == "experiment"]:
        labels = frame.pop(column).to_numpy().astype(str)
    record = Record(layout="wide", time_name=name)
    samples = Samples(list(frame), frame.to_numpy(float), time, labels, lambda i, n: n, record)
    return screen(samples, settings)
