"""PEtab measurement tables, with the table of conditions that lies beside them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import EMPTY, Grid
from kode_pipeline.reading.layouts.long import read_long
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import find_times
from kode_pipeline.reading.samples import Samples, flag

_PREEQUILIBRATION, _SIMULATION = "preequilibrationConditionId", "simulationConditionId"
_KINDS = {
    "measurements": {"observableId", "measurement", "time"},
    "conditions": {"conditionId"},
    "observables": {"observableId", "observableFormula"},
    "parameters": {"parameterId", "estimate"},
    "plots": {"plotId"},
}


def petab_kind(path: Path) -> str:
    """Which PEtab table a file is, by its first line; empty if it is none."""
    if path.suffix.lower() != ".tsv" or not path.is_file():
        return ""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            headings = {cell.strip().strip('"') for cell in file.readline(10_000).split("\t")}
    except OSError:
        return ""
    kind = next((kind for kind, needed in _KINDS.items() if needed <= headings), "")
    return "" if kind == "conditions" and "time" in headings else kind


def tables_in(folder: Path, kind: str) -> list[Path]:
    """The PEtab tables of one kind in a folder."""
    return [path for path in sorted(folder.glob("*.tsv")) if petab_kind(path) == kind]


def is_petab(table: Table) -> bool:
    """Whether a table is a PEtab measurement table."""
    return _KINDS["measurements"] <= set(table.headings)


def read_petab(table: Table, conditions: list[Grid]) -> Samples:
    """The samples, with the condition table's columns that `inputs` names as further columns."""
    filled = table.number_counts + table.text_counts
    labels = [
        name
        for name in (_PREEQUILIBRATION, _SIMULATION, "experimentId")
        if name in table.names and filled[table.names.index(name)]
    ]
    if _PREEQUILIBRATION in labels:
        table = _with_blanks_named(table, table.names.index(_PREEQUILIBRATION))
    options = {"time": "time", "experiment": table.settings.experiment or labels}
    table = replace(table, settings=table.settings.model_copy(update=options))
    table, times, _ = find_times(table)
    name, value = table.names.index("observableId"), table.names.index("measurement")
    if _SIMULATION in table.names:
        table = _with_conditions(table, conditions)
    asked = {*table.settings.inputs, *table.settings.drop, *table.settings.experiment}
    columns = [column for column, each in enumerate(table.names) if each in asked]
    samples = read_long(table, times, columns, name, value)
    samples.record.layout = "PEtab measurement table"
    _warn_of_scales(table, name)
    return samples


def _with_blanks_named(table: Table, column: int) -> Table:
    """In PEtab an empty cell means no pre-equilibration, and not the one of the row above."""
    body = table.body
    codes = body.codes.copy()
    codes[body.kinds[:, column] == EMPTY, column] = len(body.pool)
    return replace(table, body=replace(body, codes=codes, pool=np.append(body.pool, "none")))


def _warn_of_scales(table: Table, name: int) -> None:
    if "observableParameters" not in table.names:
        return
    codes, names = table.body.labels(name)
    scales = table.body.labels(table.names.index("observableParameters"))[0]
    mixed = [each for code, each in enumerate(names) if np.ptp(scales[codes == code])]
    if mixed:
        table.record.warn(
            f"{table.title}: {listing(mixed)} have different observableParameters in different "
            "rows, so their values may be on different scales. They are modelled as they stand."
        )


def _with_conditions(table: Table, conditions: list[Grid]) -> Table:
    """The table with a column for each input that the condition table holds."""
    codes, used = table.body.labels(table.names.index(_SIMULATION))
    levels = _levels(conditions, list(used))
    inputs = [name for name in table.settings.inputs if name in levels and name not in table.names]
    varying = [name for name, values in levels.items() if np.ptp(values) > 0]
    if varying and not inputs:
        table.record.note(f"To use the conditions that vary, add {flag('inputs', *varying)}.")
    for name in inputs:
        if (unknown := used[np.isnan(levels[name])]).size:
            raise InputError(
                f"{conditions[0].origin.title}, column {name!r}: there is no number for the "
                f"conditions {listing(unknown)}. Fill them in, or leave it out of --inputs."
            )
    if not inputs:
        return table
    body = table.body.with_columns(np.column_stack([levels[name][codes] for name in inputs]))
    groups = table.groups + [""] * len(inputs)
    return replace(table, headings=table.headings + inputs, groups=groups, body=body)


def _levels(conditions: list[Grid], used: list[str]) -> dict[str, np.ndarray]:
    """Each column of the condition tables, at the conditions that are used."""
    levels: dict[str, np.ndarray] = {}
    for grid in conditions:
        headings = grid.row_texts(0)
        for row in range(1, grid.height):
            if (condition := grid.text(row, headings.index("conditionId"))) in used:
                for name, number in zip(headings, grid.numbers[row], strict=True):
                    column = levels.setdefault(name, np.full(len(used), np.nan))
                    column[used.index(condition)] = number
    return levels
