"""The file and the row that each measurement came from.

They are kept in the attribute `source_rows`, so that the same numbers from two files compare equal.
A sample is found again by its experiment and time, in any selection of the data.
"""

import json
from collections import defaultdict

import numpy as np
import xarray as xr

from kode_pipeline.data.dataset import names

UNKNOWN = -1


def source_cells(data: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """(sample, variable) each cell's file, and its row as messages count; else "" and `UNKNOWN`."""
    cells = np.full((*data["value"].shape, 2), UNKNOWN)
    kept = json.loads(data.attrs.get("source_rows") or '{"files": [], "names": [], "cells": {}}')
    column = {name: at for at, name in enumerate(kept["names"])}
    columns = np.array([column.get(name, -1) for name in names(data, "variable")])
    for key, samples in _replicates(data).items():
        # With some replicates gone, the others cannot be told apart.
        if len(stored := kept["cells"].get(key, ())) == len(samples):
            for sample, own in zip(samples, stored, strict=True):
                cells[sample] = np.broadcast_to(own, (len(column), 2))[columns]
    cells[:, columns < 0] = UNKNOWN
    return np.array([*kept["files"], ""], object)[cells[..., 0]], cells[..., 1]


def as_attribute(data: xr.Dataset, files: list[str], cells: np.ndarray) -> str:
    """The attribute for `cells` (sample, variable, 2): a position in `files`, and a row."""
    brief = [(own[:1] if (own == own[0]).all() else own).tolist() for own in cells]
    by_key = {key: [brief[at] for at in samples] for key, samples in _replicates(data).items()}
    kept = {"files": files, "names": names(data, "variable"), "cells": by_key}
    return json.dumps(kept, separators=(",", ":"))


def _replicates(data: xr.Dataset) -> dict[str, list[int]]:
    samples = defaultdict(list)
    pairs = zip(data["experiment"].values, data["time"].values, strict=True)
    for at, (experiment, time) in enumerate(pairs):
        samples[f"{experiment} {time:.15g}"].append(at)
    return samples
