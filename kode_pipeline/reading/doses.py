"""Doses: from a table that lists them, through the samples, to the Dataset."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing, suggestion
from kode_pipeline.reading.combining import with_rows
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.header import plain_table
from kode_pipeline.reading.layouts.labels import required_labels
from kode_pipeline.reading.layouts.table import Table, fold
from kode_pipeline.reading.layouts.timing import is_total
from kode_pipeline.reading.periods import with_periods
from kode_pipeline.reading.samples import Samples, as_marks
from kode_pipeline.reading.side_files import SideSource, side_grid
from kode_pipeline.reading.times.column import column_times
from kode_pipeline.reading.times.units import SECONDS, Likeness, likeness, unit_in, words
from kode_pipeline.settings.data import DataSettings

DEPOT = "depot"
_AMOUNT = frozenset({"amount", "amt", "dose"})
_TARGET = frozenset({"target", "variable", "compartment", "cmt", "into"})
_START, _END = frozenset({"start", "begin"}), frozenset({"end", "stop", "until"})
_TREATMENT = frozenset({"name", "input", "perturbation", "treatment"})


def with_doses(samples: Samples, doses: pd.DataFrame) -> Samples:
    """The samples, and an empty one for each dose: time, amount, experiment and target."""
    more = with_rows(samples, doses["time"].to_numpy(), doses["experiment"].to_numpy())
    marks = more.marks.get("dose", np.full(len(more.time), None))
    marks[len(samples.time) :] = as_marks(zip(doses["amount"], doses["target"], strict=True))
    return replace(more, marks=more.marks | {"dose": marks})


def doses_of(samples: Samples) -> pd.DataFrame:
    """The doses that the samples carry."""
    rows = [
        (samples.time[at], amount, samples.experiment[at], target)
        for at, (amount, target) in samples.marked("dose").items()
    ]
    return pd.DataFrame(rows, columns=["time", "amount", "experiment", "target"])


def split_doses(samples: Samples) -> tuple[Samples, pd.DataFrame]:
    """The samples but for those that only carry a dose, and the doses."""
    doses = doses_of(samples)
    if not doses.empty:
        bare = (samples.marks["dose"] != None) & np.isnan(samples.values).all(axis=1)  # noqa: E711
        samples = samples.take(np.flatnonzero(~bare))
    return samples, doses


def with_listed_doses(samples: Samples, source: SideSource, settings: DataSettings) -> Samples:
    """Add the doses of a table, but for those that the samples carry already."""
    grid = side_grid(source, "the table of doses", settings)
    table = plain_table(grid, samples.record, DataSettings())
    if table.body.height > 2 and is_total(table, last := table.body.height - 1):
        table.record.warn(f"{table.title}: left out {table.body.line(last)}, as a total.")
        table = table.take_rows(np.arange(last))
    roles = _roles(table)
    doses = pd.DataFrame({"time": _times(table, roles["time"], samples.record.time_unit)})
    doses["amount"] = table.measurements([roles["amount"]])[:, 0] if "amount" in roles else 1.0
    for role in ("time", "amount"):
        if (wrong := np.flatnonzero(~np.isfinite(doses[role]))).size:
            raise InputError(
                f"{table.place(wrong[0], roles[role])}: a dose needs a number as its {role}."
            )
    if "end" in roles:
        doses["end"] = _times(table, roles["end"], samples.record.time_unit)
        if (wrong := np.flatnonzero(~(doses["end"] > doses["time"]))).size:
            raise InputError(
                f"{table.place(wrong[0], roles['end'])}: a treatment needs an end after its start. "
                "Write inf if it never ends."
            )
    doses["target"] = "treatment" if "end" in roles else DEPOT
    for role in ("target", "experiment"):
        if role in roles:
            labels = required_labels(table, roles[role], role)
            doses[role] = labels.texts[labels.codes]
    experiments = pd.unique(samples.experiment)
    if "experiment" not in roles:
        doses = doses.merge(pd.DataFrame({"experiment": experiments}), how="cross")
    if unknown := sorted(set(doses["experiment"]) - set(experiments)):
        raise InputError(
            f"{table.title} gives a dose to {unknown[0]!r}, which is no experiment of the data. "
            + suggestion(unknown[0], experiments)
        )
    if "end" in roles:
        return with_periods(samples, doses, table.title)
    had = doses_of(samples)
    carried = set(had.itertuples(index=False, name=None))
    rows = doses[had.columns].itertuples(index=False, name=None)
    doses = doses[[row not in carried for row in rows]]
    _warn_of_slips(samples, set(doses["target"]), table.title)
    return with_doses(samples, doses)


def _roles(table: Table) -> dict[str, int]:
    """The columns of the time and the amount, or of a start and an end, and any others."""
    roles: dict[str, int] = {}
    lasting = any(set(words(name)) & _END for name in table.names)
    for column, name in enumerate(table.names):
        if set(words(name)) & _END:
            roles.setdefault("end", column)
        elif likeness(name) > Likeness.PERHAPS or set(words(name)) & _START:
            roles.setdefault("time", column)
        elif known.is_one_of(name, _AMOUNT):
            roles.setdefault("amount", column)
        elif known.is_one_of(name, _TARGET) or (lasting and known.is_one_of(name, _TREATMENT)):
            roles.setdefault("target", column)
        elif known.may_be_label(name):
            roles.setdefault("experiment", column)
    unknown = [
        name
        for column, name in enumerate(table.names)
        if column not in roles.values() and table.headings[column]
        if not known.is_one_of(name, known.NOTE)
    ]
    if unknown or not {"time", "end" if lasting else "amount"} <= roles.keys():
        raise InputError(
            f"{table.title} has the columns {listing(table.names)}. A table of doses has time and "
            "amount, and may have experiment, target and note. One of treatments that last has "
            "name, start and end, and may have experiment, amount and note."
        )
    return roles


def _times(table: Table, column: int, unit: str) -> np.ndarray:
    """The times in the unit of the data."""
    name = table.names[column]
    times = column_times(table.body, column, name, unit_in(name), "auto")
    if times.form == "date":
        raise InputError(
            f"{table.title}: give the doses' times as numbers, counted from the first sample of "
            "their experiment, and not as dates."
        )
    return times.values * (SECONDS[times.unit] / SECONDS[unit] if times.unit and unit else 1)


def _warn_of_slips(samples: Samples, targets: set[str], title: str) -> None:
    """Any name makes a depot, so a misspelt variable would too."""
    folded = {fold(name): name for name in samples.names}
    for target in sorted(targets - set(samples.names)):
        if near := get_close_matches(fold(target), folded, n=1, cutoff=0.8):
            samples.record.warn(
                f"{title}: {target!r} is no variable, so its doses go into an unmeasured depot. "
                f"Did you mean {folded[near[0]]!r}?"
            )
