"""What was understood, in words."""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data.dataset import names
from kode_pipeline.errors import listing
from kode_pipeline.reading.samples import Record
from kode_pipeline.reading.screening import by_reason

_MOST_EXPERIMENTS = 12
_MOST_NAMES = 40


def set_aside(data: xr.Dataset) -> dict[str, str]:
    """The columns of the source that are not modelled, each with the reason."""
    return Record.of(data).set_aside


def describe(data: xr.Dataset, brief: bool = False) -> str:
    """Plain text that says how the source was read; with `brief`, in a line or two."""
    record = Record.of(data)
    samples = pd.DataFrame({"experiment": data["experiment"].values, "time": data["time"].values})
    experiments = samples.groupby("experiment", sort=False)["time"].agg(
        ["size", "nunique", "min", "max"]
    )
    if brief:
        return _in_brief(data, record, experiments)
    variables, inputs = names(data, "variable"), names(data, "input")
    sections = {
        "Source": [listing(record.sources)] if record.sources else [],
        "Layout": [record.layout],
        "Time": [f"{record.time_name!r}, {_span(samples.time.min(), samples.time.max(), record)}"],
        "Experiments": _experiment_lines(experiments, record),
        "Variables": [f"{len(variables)}: {listing(variables, _MOST_NAMES)}"],
        "Inputs": [f"{len(inputs)}: {listing(inputs, _MOST_NAMES)}" if inputs else "none"],
        "Transform": [data.attrs["transform"]] if data.attrs["transform"] != "none" else [],
        "Gaps": [_gaps(data)],
        "Set aside": by_reason(record.set_aside, _MOST_NAMES),
        "Notes": record.notes,
    }
    return "\n".join(
        f"{'' if position else title:<13}{line}"
        for title, lines in sections.items()
        for position, line in enumerate(lines)
    )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _span(first: float, last: float, record: Record) -> str:
    return f"from {first:g} to {last:g} {record.time_unit}".rstrip()


def _in_brief(data: xr.Dataset, record: Record, experiments: pd.DataFrame) -> str:
    contents = _count(data.sizes["variable"], "variable")
    if data.sizes["input"]:
        contents += f" and {_count(data.sizes['input'], 'input')}"
    text = (
        f"Read {contents} in {_count(len(experiments), 'experiment')}: "
        f"{_count(data.sizes['sample'], 'sample')}, {record.time_name!r} "
        f"{_span(experiments['min'].min(), experiments['max'].max(), record)} "
        f"(layout: {record.layout})."
    )
    if missing := int(data["value"].isnull().sum()):
        text += f" {_count(missing, 'value')} not measured."
    if record.set_aside:
        text += f"\nSet aside: {listing(record.set_aside)}."
    return text


def _experiment_lines(experiments: pd.DataFrame, record: Record) -> list[str]:
    lines = [f"{len(experiments):,}, with {_count(experiments['size'].sum(), 'sample')}"]
    for label, size, times, first, last in experiments.head(_MOST_EXPERIMENTS).itertuples():
        replicates = f", {size:,} samples with replicates" if size > times else ""
        lines.append(f"{label!r}: {_count(times, 'time')} {_span(first, last, record)}{replicates}")
    if len(experiments) > _MOST_EXPERIMENTS:
        lines.append(f"and {len(experiments) - _MOST_EXPERIMENTS:,} more")
    return lines


def _gaps(data: xr.Dataset) -> str:
    missing = np.isnan(data["value"].values).sum(axis=0)
    if not missing.any():
        return "none"
    worst = np.argsort(-missing, kind="stable")[: min(5, np.count_nonzero(missing))]
    variables = names(data, "variable")
    most = ", ".join(f"{variables[index]!r} ({missing[index]:,})" for index in worst)
    return f"{missing.sum():,} of {data['value'].size:,} values not measured, most in {most}"
