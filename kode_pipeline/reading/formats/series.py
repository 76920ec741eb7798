"""A column or a row for each subject or dose, which looks like one for each variable."""

import re

import numpy as np
import pandas as pd

from kode_pipeline.errors import listing
from kode_pipeline.reading.formats import rows
from kode_pipeline.reading.formats.long import read_long
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.formats.wide import read_wide
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.header import carried_right
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.samples import DROPPED, SIGNAL, Samples, flag
from kode_pipeline.reading.times.units import words

_MOST_SERIES = 400
_NAMES = known.VARIABLE - {"name"}
_NUMBERED = re.compile(r"([^\W\d_]+)[ _.#-]*(?:\d+|(?<=[ _])[A-Z])")
_CONTROL = re.compile(r"control|ctrl|vehicle|untreated|mock|placebo|dmso", re.IGNORECASE)
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_AMOUNT = re.compile(r"\d+(?:[.,]\d+)? ?(?:[mµμunp]?M|[mµμun]?g(?:/\w+)?|%|°C|Gy)")


def recognise(source: Source) -> Reading | None:
    """The names that would be those of the variables are those of subjects or conditions."""
    if source.sheet or source.settings.name_column or source.settings.value_column:
        return None
    return _in_rows(source) if source.has_times_in_header else _in_columns(source)


def _certainty(labels: list[str]) -> Certainty | None:
    """Mice and doses do not act on each other, but wild type and mutant in one flask may."""
    if not 1 < len(labels) <= _MOST_SERIES:
        return None
    stems = [found[1] if (found := _NUMBERED.fullmatch(label)) else "" for label in labels]
    amounts = [bool(_AMOUNT.fullmatch(label)) for label in labels]
    conditions = np.array([known.is_condition(label) for label in labels]) | amounts
    gene = stems[0].isupper() and len(stems[0]) < 4  # EXP1, RAT1
    if len(set(stems)) == 1 and stems[0].casefold() in known.INDEPENDENT and not gene:
        return Certainty.LIKELY
    if conditions.all() and any(amounts):
        return Certainty.LIKELY
    if _CONTROL.fullmatch(labels[0]):
        return Certainty.POSSIBLE
    # `Wt` and `Dose` describe a subject, and `body_wt` and `liver_wt` share their last word.
    told = {words(label)[-1] for label in np.array(labels)[conditions] if label != "Wt"}
    return Certainty.POSSIBLE if conditions.mean() > 0.5 and len(told - {"dose"}) > 1 else None


def _in_columns(source: Source) -> Reading | None:
    settings = source.settings
    if not source.allows("plate") or settings.variables:
        return None
    table, _, columns = timed = source.timed
    if len(columns) > _MOST_SERIES or len({table.groups[at] for at in columns}) > 1:
        return None
    summaries = [at for at in columns if known.is_summary(table.names[at])]
    own = [
        at
        for at in columns
        if table.is_measured(at) and table.names[at] not in settings.inputs and at not in summaries
        if not known.is_label(table.names[at])
        if not known.is_one_of(table.names[at], known.REPLICATE)
    ]
    # One heading may stand above several columns of replicates.
    spanning = carried_right([table.headings[at] for at in own])
    series = {table.names[at]: (SIGNAL, name) for at, name in zip(own, spanning, strict=True)}
    names = list(dict.fromkeys(spanning))
    certainty = _certainty(names)
    # pandas numbers the columns of an array from 0.
    if len(names) > 1 and all(map(_NUMBER.fullmatch, names)):
        counted = names == list(map(str, range(len(names))))
        certainty = None if counted and settings.layout == "auto" else Certainty.POSSIBLE
    for pattern in (r"(?P<of>.+?)[ _:.-](?P<what>.+)", r"(?P<what>.+)[ _:.-](?P<of>.+)"):
        found = [each for name in series if (each := re.fullmatch(pattern, name))]
        variables, labels = (list(dict.fromkeys(m[part] for m in found)) for part in ("what", "of"))
        crossed = len(found) == len(series) == len(variables) * len(labels)
        if crossed and (surely := _certainty(labels)):
            tagged = all(map(known.is_replicate_tag, variables))
            series = {each[0]: (SIGNAL if tagged else each["what"], each["of"]) for each in found}
            certainty = surely
            break
    if certainty is None:
        return None

    def read() -> Samples:
        table.set_aside(summaries, "a statistic of the other columns")
        return read_wide(
            timed._replace(columns=[at for at in columns if at not in summaries]), series
        )

    shown = listing(dict.fromkeys(label for _, label in series.values()), 4)
    certainty = Certainty.CERTAIN if settings.layout == "plate" else certainty
    return Reading(certainty, read, f"{shown} are separate experiments", "--layout plate")


def _in_rows(source: Source) -> Reading | None:
    table, settings = source.table, source.settings
    headings = rows.time_headings(table, list(range(table.body.width)))
    side = [column for column in range(table.body.width) if column not in headings]
    if not headings or not side or any(known.is_one_of(table.names[at], _NAMES) for at in side):
        return None
    groups = [at for at in side if known.is_one_of(table.names[at], known.INDEPENDENT)]
    subjects = [at for at in groups if len(table.body.labels(at)[1]) == table.body.height]
    column = subjects[0] if subjects else rows.name_column(table, side, list(headings))
    name, labels = table.names[column], list(table.body.labels(column)[1])
    certainty = Certainty.LIKELY if column in groups else _certainty(labels)
    if not certainty and known.is_label(name):
        # Variables would be measured in each group, whereas a subject is in one.
        grouped = groups and len(labels) == table.body.height
        if grouped or all(re.fullmatch(r"(P[tT]?[ _-]?)?\d{1,3}", label) for label in labels):
            certainty = Certainty.POSSIBLE
    if name in settings.experiment or (settings.experiment and certainty is Certainty.LIKELY):
        certainty = Certainty.CERTAIN
    elif settings.layout == "rows":
        return None
    if certainty is None:
        return None
    meaning = "each row is an experiment"
    return Reading(certainty, lambda: _read_rows(table, column), meaning, flag("experiment", name))


def _read_rows(table: Table, label: int) -> Samples:
    """The rows as a long table. What a heading says beside the time names the variable."""
    kept = [at for at, name in enumerate(table.names) if name not in table.settings.drop]
    table.set_aside([at for at in range(table.body.width) if at not in kept], DROPPED)
    headings = rows.time_headings(table, kept)
    timed, side = list(headings), [column for column in kept if column not in headings]
    table = rows.variable_rows(table, timed)
    times = rows.heading_times(table, headings, side)
    table.measurements(timed, gaps=True)  # refuses any text, while its place is known
    row, column = np.divmod(np.arange(table.body.height * len(timed)), len(timed))
    variables = np.array([each.experiment or SIGNAL for each in headings.values()], object)
    long = table.take_columns(side).take_rows(row).with_cells("value", table.take_columns(timed))
    long = long.with_labels("variable", *pd.factorize(variables[column]))
    if not table.settings.experiment:
        long = long.with_options(experiment=[table.names[label]])
    samples = read_long(long, times.take(column), list(range(len(side))), len(side) + 1, len(side))
    table.record.layout = "experiments in rows, times in the header"
    return samples
