"""PEtab measurement tables, with the conditions and experiments of their problem."""

from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import EMPTY
from kode_pipeline.reading.combining import with_rows
from kode_pipeline.reading.formats.long import read_long
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import find_times
from kode_pipeline.reading.petab_problem import MEASUREMENT_COLUMNS, Problem
from kode_pipeline.reading.samples import Samples, flag

_PREEQUILIBRATION, _SIMULATION = "preequilibrationConditionId", "simulationConditionId"
_EXPERIMENT, _MODEL = "experimentId", "modelId"


def recognise(source: Source) -> Reading | None:
    """The table has the columns that PEtab prescribes."""
    if not set(source.table.headings) >= MEASUREMENT_COLUMNS:
        return None
    return Reading(Certainty.CERTAIN, lambda: _read(source.table, source.problem))


def _read(table: Table, problem: Problem | None) -> Samples:
    """The samples, with the conditions' parameters that `inputs` names as further columns."""
    filled = table.number_counts + table.text_counts
    labels = [
        name
        for name in (_PREEQUILIBRATION, _SIMULATION, _EXPERIMENT)
        if name in table.names and filled[table.names.index(name)]
    ]
    key = next((name for name in labels if name != _PREEQUILIBRATION), None)
    if _MODEL in table.names and len(models := _used(table, problem, _MODEL)) > 1:
        labels.insert(0, _MODEL)
        table.record.warn(
            f"The measurements are of the models {listing(models)}. Each has experiments of its "
            "own, but all get the same equations. To keep them apart, fit each model's rows alone."
        )
    for label in labels:
        if label in (_PREEQUILIBRATION, _MODEL) or label == key == _EXPERIMENT:
            table = _with_blanks_named(table, table.names.index(label))
    table = table.with_options(time="time", experiment=table.settings.experiment or labels)
    table, times, _ = find_times(table)
    name, value = table.names.index("observableId"), table.names.index("measurement")
    switches = pd.DataFrame()
    if problem and key:
        table, switches = _with_conditions(table, times.values, key, problem)
    if len(switches) and _MODEL in table.settings.experiment:
        switches = _for_each_model(switches, table.body.labels(table.names.index(_MODEL))[1])
    asked = {*table.settings.inputs, *table.settings.drop, *table.settings.experiment}
    columns = [column for column, each in enumerate(table.names) if each in asked]
    samples = read_long(table, times, columns, name, value)
    samples.record.layout = "PEtab measurement table"
    _warn_of_scales(table, name)
    return _with_switches(samples, switches) if len(switches) else samples


def _used(table: Table, problem: Problem | None, column: str) -> list[str]:
    """The labels in a column of this table, and of the problem's other measurement tables."""
    labels = list(table.body.labels(table.names.index(column))[1])
    if problem and len(problem.files["measurement"]) > 1:
        labels += list(problem.measurements.get(column, ()))
    return list(dict.fromkeys(filter(None, labels)))


def _for_each_model(switches: pd.DataFrame, models: np.ndarray) -> pd.DataFrame:
    named = [switches.assign(experimentId=f"{each} / " + switches[_EXPERIMENT]) for each in models]
    return pd.concat(named, ignore_index=True)


def _with_blanks_named(table: Table, column: int) -> Table:
    """In PEtab an empty cell means no condition, and not the one of the row above."""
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


def _schedule(problem: Problem, key: str, used: list[str]) -> pd.DataFrame:
    """When each experiment sets what: experimentId, time, targetId, targetValue, level and file."""
    if key == _SIMULATION:
        periods = pd.DataFrame({_EXPERIMENT: used, "time": -np.inf, "conditionId": used})
    else:
        periods = problem.table("experiment", _EXPERIMENT, "time", "conditionId")
        periods["time"] = pd.to_numeric(periods["time"], errors="coerce")
        if periods["time"].isna().any():
            raise InputError(f"{periods['file'].iloc[0]}: each period needs a number as its time.")
        periods = periods[periods[_EXPERIMENT].isin(used)].drop(columns="file")
    changes = problem.changes[~problem.changes["targetValue"].isin(["", "nan", "NaN", "NA"])]
    schedule = periods.merge(changes, on="conditionId").sort_values("time", kind="stable")
    return schedule.assign(level=schedule["targetValue"].map(problem.fixed_value).astype(float))


def _with_conditions(
    table: Table, time: np.ndarray, key: str, problem: Problem
) -> tuple[Table, pd.DataFrame]:
    """The table with a column for each input that the conditions set, and when these change."""
    codes, used = table.body.labels(table.names.index(key))
    everywhere = _used(table, problem, key)
    schedule = _schedule(problem, key, everywhere)
    levels = {}
    for target, own in schedule.groupby("targetId", sort=False):
        levels[target] = np.full(len(time), problem.default(str(target)))
        for experiment, start, level in own[[_EXPERIMENT, "time", "level"]].itertuples(index=False):
            levels[target][(used[codes] == experiment) & (time >= start)] = level
    inputs = [name for name in table.settings.inputs if name in levels and name not in table.names]
    for name in inputs:
        if (unknown := pd.unique(used[codes[np.isnan(levels[name])]])).size:
            file = schedule["file"][schedule["targetId"] == name].iloc[0]
            raise InputError(
                f"{file}, column {name!r}: there is no number for all times of {listing(unknown)}. "
                "Fill them in, or leave it out of --inputs."
            )
    starts = pd.Series(time).groupby(used[codes]).min()
    later = schedule[schedule["time"] > schedule[_EXPERIMENT].map(starts).clip(lower=0)]
    _advise(table, problem, _differing(schedule, everywhere, problem), set(later["targetId"]))
    table = table.with_numbers({name: levels[name] for name in inputs})
    return table, later[later["targetId"].isin(inputs)]


def _differing(schedule: pd.DataFrame, experiments: list[str], problem: Problem) -> dict[str, bool]:
    """For each target that differs between the experiments, whether all its levels are numbers."""
    found = {}
    for target, own in schedule.groupby("targetId", sort=False):
        levels = set(own["level"].astype(object).where(own["level"].notna(), own["targetValue"]))
        if set(experiments) - set(own[_EXPERIMENT]):
            levels.add("unset" if np.isnan(default := problem.default(str(target))) else default)
        if len(levels) > 1:
            found[str(target)] = not any(isinstance(level, str) for level in levels)
    return found


def _advise(table: Table, problem: Problem, differing: dict[str, bool], switched: set[str]) -> None:
    """Point out the parameters that differ between the conditions and are no inputs."""
    record, asked, starting = table.record, table.settings.inputs, problem.starting_values()
    if jumps := sorted(switched & starting - set(asked)):
        record.warn(
            f"{table.title}: the experiments set {listing(jumps)} anew midway, which the equations "
            "do not know of. Give such jumps with --doses."
        )
    differing = dict.fromkeys(sorted(switched), True) | differing
    if varying := [name for name in differing if name not in starting and name not in asked]:
        numbers = [name for name in varying if differing[name]]
        advice = f"add {flag('inputs', *asked, *(numbers or varying))}."
        if unknown := [name for name in varying if name not in numbers]:
            advice += f" To be an input, {listing(unknown)} must have a number in each condition."
        # A bare condition table does not show whether a column only sets where the system starts.
        if any(problem.files.get(kind) for kind in ("yaml", "model", "observable", "experiment")):
            record.warn(
                f"The conditions differ in {listing(varying)}, but all get the same equations. "
                f"To model the effect, {advice}"
            )
        else:
            record.note(f"To use the conditions that vary, {advice}")


def _with_switches(samples: Samples, switches: pd.DataFrame) -> Samples:
    """A sample for each change of an input that falls between the measurements."""
    ends = pd.Series(samples.time).groupby(samples.experiment).max()
    switches = switches[switches["time"] < switches[_EXPERIMENT].map(ends)]
    measured = set(zip(samples.experiment, samples.time, strict=True))
    levels = switches.pivot_table("level", [_EXPERIMENT, "time"], "targetId", aggfunc="last")
    levels = levels.loc[[moment not in measured for moment in levels.index]]
    if levels.empty:
        return samples
    more = with_rows(samples, *(levels.index.get_level_values(at).to_numpy() for at in (1, 0)))
    for name in levels:
        more.values[len(samples.time) :, samples.names.index(name)] = levels[name]
    return more
