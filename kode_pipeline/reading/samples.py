"""What every layout and source hands over: samples in rows, and a record of how they were read."""

import json
import shlex
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.errors import listing

DROPPED = "dropped on request"
SIGNAL = "signal"
"""The variable of a table that does not say what it measures."""
INTERVENTIONS = ("knockout", "perturbed")


@dataclass
class Record:
    """What was understood about the source. It travels in the Dataset's attributes."""

    sources: list[str] = field(default_factory=list)
    layout: str = ""
    time_name: str = "time"
    time_unit: str = ""
    normalize: str = "none"
    set_aside: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    constant_inputs: dict[str, float] = field(default_factory=dict)
    """The values of the inputs that are set aside since they never change."""
    source_rows: str = ""
    """See `data.sources`."""
    screened: bool = False
    """Whether the data have been read before, so that what is evident in them has been said."""

    def note(self, text: str) -> None:
        """Keep a remark for the summary."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Keep a remark for the summary, and raise it as a warning once reading has succeeded."""
        if text not in self.notes:
            self.notes.append(text)
            self.warnings.append(text)

    def put_aside(self, names: list[str], reason: str, warn: bool = False) -> None:
        """Record that names are not modelled, with a warning if that may come as a surprise."""
        self.set_aside |= dict.fromkeys(names, reason)
        if warn and names:
            text = f"Set aside {listing(names, 40)}: {reason}."
            self.warnings += [text] * (text not in self.warnings)

    def to_attrs(self) -> dict[str, str]:
        """Plain strings, which netCDF returns unchanged."""
        optional = {} if self.normalize == "none" else {"normalize": self.normalize}
        if self.constant_inputs:
            optional["constant_inputs"] = json.dumps(self.constant_inputs)
        if self.source_rows:
            optional["source_rows"] = self.source_rows
        return optional | {
            "layout": self.layout,
            "time_name": self.time_name,
            "time_unit": self.time_unit,
            "sources": json.dumps(self.sources),
            "set_aside": json.dumps(self.set_aside),
            "notes": json.dumps(self.notes),
        }

    @classmethod
    def of(cls, data: xr.Dataset) -> "Record":
        """The record in a Dataset's attributes; a blank one if it has none."""
        return cls(
            sources=json.loads(data.attrs.get("sources", "[]")),
            layout=data.attrs.get("layout", "dataset"),
            time_name=data.attrs.get("time_name", "time"),
            time_unit=data.attrs.get("time_unit", ""),
            normalize=data.attrs.get("normalize", "none"),
            set_aside=json.loads(data.attrs.get("set_aside", "{}")),
            notes=json.loads(data.attrs.get("notes", "[]")),
            constant_inputs=json.loads(data.attrs.get("constant_inputs", "{}")),
            source_rows=data.attrs.get("source_rows", ""),
            screened="layout" in data.attrs,
        )


@dataclass
class Samples:
    """Measurements and inputs (sample, name), in the source's order and not yet screened."""

    names: list[str]
    values: np.ndarray
    time: np.ndarray
    experiment: np.ndarray
    """A label for each sample; empty where the source names no experiment."""
    locate: Callable[[int, str], str]
    """Where the value of a sample and a name came from, for a message."""
    record: Record
    inputs: list[str] = field(default_factory=list)
    """Names that the source itself marks as inputs."""
    transform: str = "none"
    dated: bool = False
    """Whether `time` still holds calendar dates, as seconds since 1970."""
    marks: dict[str, np.ndarray] = field(default_factory=dict)
    """What was done at each sample, or None: `knockout` and `perturbed` hold tuples of names, and
    `dose` pairs of amount and target. A dose is a sample here, so that it follows every change of
    the times and the labels. `sample` holds a name from a sample sheet, and `total` a load."""
    limits: dict[str, np.ndarray] = field(default_factory=dict)
    """For the names that have censored cells, (sample,) the detection limit there and otherwise
    NaN. It is inf while a cell such as BLQ waits for its limit."""
    name_column: str = ""
    """The heading of the variables' names, if the table was long."""
    as_long: Callable[[str], "Samples | None"] | None = None
    """Reads the table again with such a heading, which one variable alone does not make evident."""

    def columns(self, names: list[str]) -> np.ndarray:
        """The values (sample, name) of these names."""
        if names == self.names:
            return self.values
        return self.values[:, pd.Index(self.names).get_indexer(names)]

    def limits_of(self, names: list[str]) -> np.ndarray:
        """The limits (sample, name) of these names."""
        limits = np.full((len(self.time), len(names)), np.nan)
        for at, name in enumerate(names):
            if name in self.limits:
                limits[:, at] = self.limits[name]
        return limits

    def marked(self, kind: str) -> dict[int, tuple]:
        """The samples that have a mark of this kind, with the marks."""
        return {at: mark for at, mark in enumerate(self.marks.get(kind, ())) if mark}

    def mask(self, kind: str, names: list[str]) -> np.ndarray:
        """(sample, name) where these names are knocked out, or perturbed."""
        position = {name: at for at, name in enumerate(names)}
        mask = np.zeros((len(self.time), len(names)), bool)
        for sample, marked in self.marked(kind).items():
            mask[sample, [position[name] for name in marked if name in position]] = True
        return mask

    def take(self, samples: np.ndarray) -> "Samples":
        """The samples at these positions."""
        return replace(
            self,
            values=self.values[samples],
            time=self.time[samples],
            experiment=self.experiment[samples],
            marks={kind: marks[samples] for kind, marks in self.marks.items()},
            limits={name: cells[samples] for name, cells in self.limits.items()},
            locate=lambda sample, name: self.locate(int(samples[sample]), name),
        )


def by_name(
    names: list[str],
    limits: np.ndarray | None,
    arrange: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> dict[str, np.ndarray]:
    """A table's limits as `Samples` hold them. `arrange` makes them (sample, name)."""
    if limits is None:
        return {}
    limits = arrange(limits)
    return {names[at]: limits[:, at] for at in np.flatnonzero(~np.isnan(limits).all(axis=0))}


def as_marks(marks: Iterable[tuple | None]) -> np.ndarray:
    """An array whose items are these tuples."""
    return np.fromiter((mark or None for mark in marks), object)


def flag(option: str, *values: object) -> str:
    """An option as it is typed on the command line, ready to paste."""
    text = ",".join(map(str, values))
    joint = "=" if text.startswith("-") else " "
    return f"--{option.replace('_', '-')}{joint}{shlex.quote(text)}"
