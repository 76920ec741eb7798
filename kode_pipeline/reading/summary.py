"""What was understood, in words."""

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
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
    samples["time"] = samples["time"].where(~interventions.steady(data))
    experiments = samples.groupby("experiment", sort=False)["time"].agg(
        ["size", "count", "nunique", "min", "max"]
    )
    if brief:
        return _in_brief(data, record, experiments)
    variables, inputs = names(data, "variable"), names(data, "input")
    steady = int(interventions.steady(data).sum())
    sections = {
        "Source": [listing(record.sources)] if record.sources else [],
        "Layout": [record.layout],
        "Time": [f"{record.time_name!r}, {_span(samples.time.min(), samples.time.max(), record)}"],
        "Experiments": _experiment_lines(experiments, record),
        "Variables": [f"{len(variables)}: {listing(variables, _MOST_NAMES)}"],
        "Inputs": [f"{len(inputs)}: {listing(inputs, _MOST_NAMES)}" if inputs else "none"],
        "Knockouts": _marked_lines(data, "knockout"),
        "Perturbed": _marked_lines(data, "perturbed"),
        "Steady": [_count(steady, "sample") + " at steady state"] if steady else [],
        "Doses": _dose_lines(data, record),
        "Normalised": [record.normalize] if record.normalize != "none" else [],
        "Transform": [data.attrs["transform"]] if data.attrs["transform"] != "none" else [],
        "Censored": _limit_lines(data),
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
    if np.isnan(first):
        return "at steady state"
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
    extras = {
        "steady state": interventions.steady(data).sum(),
        "knocked-out variable": interventions.knockouts(data).any(axis=0).sum(),
        "perturbed variable": data["perturbed"].values.any(axis=0).sum()
        if "perturbed" in data
        else 0,
        "dose": data.sizes.get("dose", 0),
    }
    if counted := [_count(number, noun) for noun, number in extras.items() if number]:
        text += f" With {', '.join(counted)}."
    if "limit" in data:
        text += f" {_count(int(data['limit'].count()), 'value')} below a detection limit."
    if missing := int(_unmeasured(data).sum()):
        text += f" {_count(missing, 'value')} not measured."
    if record.set_aside:
        text += f"\nSet aside: {listing(record.set_aside)}."
    return text


def _experiment_lines(experiments: pd.DataFrame, record: Record) -> list[str]:
    lines = [f"{len(experiments):,}, with {_count(experiments['size'].sum(), 'sample')}"]
    for label, size, timed, times, first, last in experiments.head(_MOST_EXPERIMENTS).itertuples():
        parts = [f"{_count(times, 'time')} {_span(first, last, record)}"] if times else []
        parts += ["a steady state"] * (size > timed)
        replicates = f", {size:,} samples with replicates" if size > times + (size > timed) else ""
        lines.append(f"{label!r}: {' and '.join(parts)}{replicates}")
    if len(experiments) > _MOST_EXPERIMENTS:
        lines.append(f"and {len(experiments) - _MOST_EXPERIMENTS:,} more")
    return lines


def _marked_lines(data: xr.Dataset, kind: str) -> list[str]:
    if kind not in data:
        return []
    marks = data[kind].values
    variables = data["variable"].values[marks.any(axis=0)]
    experiments = len(set(data["experiment"].values[marks.any(axis=1)]))
    return [f"{listing(variables, _MOST_NAMES)}, in {_count(experiments, 'experiment')}"]


def _dose_lines(data: xr.Dataset, record: Record) -> list[str]:
    lines, depots = [], interventions.depots(data)
    for target, doses in interventions.doses(data).groupby("target", sort=False):
        amounts, times = (
            " to ".join(dict.fromkeys(f"{end:g}" for end in doses[column].agg(["min", "max"])))
            for column in ("amount", "time")
        )
        where = "into the unmeasured depot" if target in depots else "as a jump in"
        when = f"{times} {record.time_unit}".rstrip()
        lines.append(f"{len(doses):,} {where} {target!r}: {amounts}, at time {when}")
    return lines


def _limit_lines(data: xr.Dataset) -> list[str]:
    if "limit" not in data:
        return []
    limits = pd.DataFrame(data["limit"].values, columns=names(data, "variable")).dropna(
        axis=1, how="all"
    )
    lines = [
        f"{name!r}: {_count(cells.count(), 'value')} at or below "
        + " to ".join(dict.fromkeys(f"{end:g}" for end in (cells.min(), cells.max())))
        for name, cells in limits.iloc[:, :_MOST_EXPERIMENTS].items()
    ]
    more = limits.shape[1] - len(lines)
    return lines + [f"and {_count(more, 'more variable')}"] * bool(more)


def _unmeasured(data: xr.Dataset) -> np.ndarray:
    missing = np.isnan(data["value"].values)
    return missing & np.isnan(data["limit"].values) if "limit" in data else missing


def _gaps(data: xr.Dataset) -> str:
    missing = _unmeasured(data).sum(axis=0)
    if not missing.any():
        return "none"
    worst = np.argsort(-missing, kind="stable")[: min(5, np.count_nonzero(missing))]
    variables = names(data, "variable")
    most = ", ".join(f"{variables[index]!r} ({missing[index]:,})" for index in worst)
    return f"{missing.sum():,} of {data['value'].size:,} values not measured, most in {most}"
