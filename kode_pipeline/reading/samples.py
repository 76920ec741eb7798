"""What every layout and source hands over: samples in rows, and a record of how they were read."""

import json
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import xarray as xr

DROPPED = "dropped on request"


@dataclass
class Record:
    """What was understood about the source. It travels in the Dataset's attributes."""

    sources: list[str] = field(default_factory=list)
    layout: str = ""
    time_name: str = "time"
    time_unit: str = ""
    set_aside: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Keep a remark for the summary."""
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        """Keep a remark for the summary, and raise it as a warning once reading has succeeded."""
        if text not in self.notes:
            self.notes.append(text)
            self.warnings.append(text)

    def to_attrs(self) -> dict[str, str]:
        """Plain strings, which netCDF returns unchanged."""
        return {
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
            set_aside=json.loads(data.attrs.get("set_aside", "{}")),
            notes=json.loads(data.attrs.get("notes", "[]")),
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

    def take(self, samples: np.ndarray) -> "Samples":
        """The samples at these positions."""
        return replace(
            self,
            values=self.values[samples],
            time=self.time[samples],
            experiment=self.experiment[samples],
            locate=lambda sample, name: self.locate(int(samples[sample]), name),
        )


def flag(option: str, *values: object) -> str:
    """An option as it is typed on the command line, ready to paste."""
    text = ",".join(map(str, values))
    joint = "=" if text.startswith("-") else " "
    return f"--{option.replace('_', '-')}{joint}{shlex.quote(text)}"
