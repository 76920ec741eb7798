"""The experiments that could be done next: each is one of the data's own, with a change."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from kode_pipeline.data import interventions
from kode_pipeline.data.dataset import names, to_user_scale
from kode_pipeline.errors import InputError, suggestion
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.forecasting.arguments import by_name
from kode_pipeline.posterior.forecasting.experiments import experiments

KINDS = ("knockout", "overexpress", "start", "input")
ARGUMENTS = ("start", "times", "inputs", "clamp", "doses")
# A start is "low" or "high" this share of the range inside the data's ends.
_INSET = 0.1
_STARTS = 12
_NAMED = 4


@dataclass(frozen=True)
class Candidate:
    """An experiment in words, and as the arguments of `simulate`."""

    experiment: str
    kind: str = ""
    variable: str = ""
    start: Mapping[str, Any] = field(default_factory=dict)
    times: Any = None
    """None for a sample at steady state."""
    inputs: Mapping[str, Any] = field(default_factory=dict)
    clamp: Mapping[str, Any] = field(default_factory=dict)
    doses: Any = None

    def based_on(self, usual: "Candidate") -> "Candidate":
        """With all that it leaves open as in `usual`."""
        held = {name: level for name, level in self.clamp.items() if np.isscalar(level)}
        return replace(
            self,
            start={**usual.start, **self.start, **held},
            times=usual.times if self.times is None else self.times,
            inputs={**usual.inputs, **self.inputs},
            doses=usual.doses if self.doses is None else self.doses,
        )


def usual_experiment(
    data: xr.Dataset, field: VectorField, lowest: np.ndarray, name: str | None
) -> Candidate:
    """The named experiment, or else the first of the longest among the least disturbed.

    It starts at `lowest` (variable,) where noise took its first sample below that.
    """
    courses = {each.name: each for each in experiments(data, field) if len(each.state) > 1}
    if name is not None and name not in courses:
        raise InputError(f"There is no time course {name!r}. {suggestion(name, courses)}")
    if not courses:
        return _usual_steady_state(data, field)
    count, regulators = len(field.variables), field.variables + field.inputs
    usual = (
        courses[name]
        if name is not None
        else min(
            courses.values(),
            key=lambda e: (
                sum(k < count for k in e.scenario.courses),
                -np.isfinite(e.measured).sum(),
            ),
        )
    )
    scenario = usual.scenario
    doses: dict[str, dict[float, float]] = {}
    inputs = {
        regulators[k]: (times.tolist(), values.tolist()) if np.ptp(values) else float(values[0])
        for k, (times, values, _) in scenario.courses.items()
        if k >= count
    }
    for time, k, amount in scenario.doses:
        own = doses.setdefault(regulators[k], {})
        own[float(time)] = own.get(time, 0) + float(amount)
    start = _by_variable(field, to_user_scale(np.maximum(scenario.start, lowest), field.transform))
    return Candidate(usual.name, "", "", start, scenario.times, inputs, {}, doses)


def _usual_steady_state(data: xr.Dataset, field: VectorField) -> Candidate:
    at = int(interventions.overridden(data).sum(axis=1).argmin())
    values, middle = data["value"].values[at], np.mean(field.user_range(), axis=0)
    start = _by_variable(field, np.where(np.isfinite(values), values, middle[: len(values)]))
    inputs = dict(zip(names(data, "input"), data["input_value"].values[at].tolist(), strict=True))
    return Candidate(names(data, "experiment")[at], start=start, inputs=inputs)


def standard(
    field: VectorField,
    usual: Candidate,
    kinds: Sequence[str],
    regulators: Sequence[str],
    has_zero: bool,
) -> Iterator[Candidate]:
    """The candidates of the given kinds that act on none but the given regulators.

    Where the modelling scale has no zero, a knockout goes as low as the data.
    """
    lower, upper = _levels(field, 0), _levels(field, 1)
    variables = [name for name in regulators if name not in field.inputs]
    for name in variables if "knockout" in kinds else ():
        level = 0.0 if has_zero else lower[name]
        words = f"knock {name} down to {level:g}" if level else f"knock out {name}"
        yield Candidate(words, "knockout", name, clamp={name: level})
    for name in variables if "overexpress" in kinds else ():
        words = f"overexpress {name}, held at {upper[name]:g}"
        yield Candidate(words, "overexpress", name, clamp={name: upper[name]})
    if "start" in kinds and variables and usual.times is not None:
        yield from _starts(field, variables)
    for name in (n for n in regulators if n in usual.inputs and "input" in kinds):
        for level in sorted({lower[name], upper[name]}, reverse=True):
            yield Candidate(f"set {name} to {level:g}", "input", name, inputs={name: level})


def _starts(field: VectorField, variables: list[str]) -> Iterator[Candidate]:
    """Corners of the data's range, in opposite pairs. They move the regulators apart."""
    low, high = _levels(field, _INSET), _levels(field, 1 - _INSET)
    drawn = np.random.default_rng(0).random((20 * _STARTS, len(variables))) < 0.5
    corners = dict.fromkeys(tuple(side) for each in drawn for side in (each, ~each))
    for corner in map(np.array, list(corners)[:_STARTS]):
        start = {n: (high if up else low)[n] for n, up in zip(variables, corner, strict=True)}
        sides = {"high": np.array(variables)[corner], "low": np.array(variables)[~corner]}
        words = [f"{_some(group.tolist())} {side}" for side, group in sides.items() if len(group)]
        yield Candidate(f"start with {', but '.join(words)}", "start", start=start)


def given(candidates: Any) -> list[Candidate]:
    """The user's own, from dictionaries or from rows such as `suggest` returns."""
    rows = candidates.to_dict("records") if isinstance(candidates, pd.DataFrame) else candidates
    rows = list(rows) if isinstance(rows, Sequence | Iterator) else [rows]
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        raise InputError(
            "Give the candidates as a list such as [{'clamp': {'x': 0}}, {'start': {'y': 2}}]. "
            "To choose among the standard ones, use `kinds` and `variables`."
        )
    known = ("experiment", "kind", "variable", *ARGUMENTS)
    result = []
    for number, row in enumerate(rows, 1):
        for key in set(row) - {*known, "score", "edges"}:
            raise InputError(f"A candidate cannot have {key!r}. {suggestion(str(key), known)}")
        parts = {key: row[key] for key in known if not _is_gap(row.get(key))}
        parts |= {
            key: by_name(parts.get(key), f"the {key}") for key in ("start", "inputs", "clamp")
        }
        parts.setdefault("experiment", f"candidate {number}")
        result.append(Candidate(**parts))
    return result


def _is_gap(value: Any) -> bool:
    """A table has NaN where one of its rows says nothing."""
    return value is None or (isinstance(value, float) and np.isnan(value))


def _by_variable(field: VectorField, values: np.ndarray) -> dict[str, float]:
    return dict(zip(field.variables, values.tolist(), strict=True))


def _levels(field: VectorField, share: float) -> dict[str, float]:
    """Each regulator at a share of its range, in the user's units and to a hundredth of that."""
    count, span = len(field.variables), np.ptp(field.user_range(), axis=0)
    values = field.lower + share * (field.upper - field.lower)
    values[:count] = to_user_scale(values[:count], field.transform)
    size = np.fmin(span, np.abs(values)) if field.transform == "log" else span
    digits = 2 - np.floor(np.log10(np.where(size > 0, size, 1))).astype(int)
    rounded = map(round, values.tolist(), digits.tolist())
    return dict(zip(field.variables + field.inputs, rounded, strict=True))


def _some(names: list[str]) -> str:
    *first, last = (
        [*names[:_NAMED], f"{len(names) - _NAMED} more"] if len(names) > _NAMED + 1 else names
    )
    return f"{', '.join(first)} and {last}" if first else last
