"""Tables that stand next to each other, each with a time column of its own."""

import re
from dataclasses import replace

import numpy as np

from kode_pipeline.reading.cells.grid import EMPTY
from kode_pipeline.reading.combining import are_disjoint, as_experiments, merge
from kode_pipeline.reading.formats import long, wide
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source, choose
from kode_pipeline.reading.layouts.table import Table, fold
from kode_pipeline.reading.samples import Samples
from kode_pipeline.reading.times.units import Likeness, likeness


def recognise(source: Source) -> Reading | None:
    """The heading of the time repeats. Each part is then long or wide."""
    if source.has_times_in_header or not (tables := _split(source.table)):
        return None

    def read() -> Samples:
        parts = {
            name: choose(source.narrowed(table), (long.recognise, wide.recognise))
            for name, table in tables.items()
        }
        samples = (
            merge(parts, source.settings)
            if are_disjoint(parts, source.settings)
            else as_experiments(parts)
        )
        samples.record.layout = f"{len(parts)} tables side by side"
        return samples

    return Reading(Certainty.CERTAIN, read)


def _split(table: Table) -> dict[str, Table]:
    """The parts of a table whose time heading repeats, by name; empty if it does not."""
    stems = [_stem(table, column) for column in range(table.body.width)]
    wanted = table.settings.time
    is_time = (stem for stem in stems if likeness(stem) >= Likeness.UNIT)
    time = fold(wanted or next(is_time, ""))
    starts = [column for column, stem in enumerate(stems) if time and fold(stem) == time]
    if len(starts) < 2 or np.diff([*starts, len(stems)]).min() < 2:
        return {}
    # Columns before the first time belong to every part, unless each part has its own.
    lead = starts[0]
    repeated = all(stems[start - lead : start] == stems[:lead] for start in starts)
    cuts = [start - lead * repeated for start in starts]
    names = [table.groups[start] for start in starts]
    if len(set(names)) < len(names) or not all(names):
        names = [str(number + 1) for number in range(len(starts))]
    parts = {}
    for name, start, cut, end in zip(names, starts, cuts, [*cuts[1:], len(stems)], strict=True):
        own = list(range(cut, end))
        part = table.take_columns(list(range(cuts[0])) + own)
        suffix = table.headings[start].removeprefix(stems[start])
        headings = [
            stems[start] if heading == table.headings[start] else heading.removesuffix(suffix)
            for heading in part.headings
        ]
        filled = (table.body.kinds[:, own] != EMPTY).any(axis=1)
        body = part.body.take_rows(filled)
        body = replace(body, origin=replace(body.origin, lengths=None))
        if body.height:
            parts[name] = replace(part, headings=headings, body=body)
    return parts


def _stem(table: Table, column: int) -> str:
    """A heading without what makes `time.1`, or `time_A` before `A`, unique."""
    heading = table.headings[column]
    following = table.headings[column + 1] if column + 1 < len(table.headings) else ""
    if following and heading[: -len(following)].endswith((" ", "_", ".")):
        heading = heading.removesuffix(following).rstrip(" _.")
    return re.sub(r"[._]\d+$", "", heading) if len(heading) > 3 else heading
