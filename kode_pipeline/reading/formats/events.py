"""Event tables, as NONMEM, Monolix and nlmixr take them: doses and observations in one table."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError, listing
from kode_pipeline.reading.cells.grid import MISSING
from kode_pipeline.reading.formats.dosing import with_dosing
from kode_pipeline.reading.formats.event_rows import (
    RESETS,
    check_codes,
    event_times,
    observations_and_doses,
    role_numbers,
    role_texts,
)
from kode_pipeline.reading.formats.long import read_long
from kode_pipeline.reading.formats.readings import Certainty, Reading, Source
from kode_pipeline.reading.formats.wide import read_wide
from kode_pipeline.reading.layouts import vocabulary as known
from kode_pipeline.reading.layouts.explaining import Measured, Verdict, hidden_experiments, judge
from kode_pipeline.reading.layouts.flags import FLAGS, flagged, limit_column, without_excluded
from kode_pipeline.reading.layouts.labels import Labels, cross, required_labels
from kode_pipeline.reading.layouts.series import Grouping
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import Timed
from kode_pipeline.reading.samples import Record, Samples, flag

_ROLES = {
    "subject": "id subject subj subjid subjectid usubjid patient animal",
    "amount": "amt amount dose",
    "value": "dv y obs observation conc concentration cp value lidv lndv out",
    "event": "evid",
    "missing": "mdv",
    "observed": "dvid ytype obsid observationid outeq analyte",
    "compartment": "cmt compartment",
    "route": "adm admid input",
    "censored": " ".join(FLAGS),
    "rate": "rate",
    "duration": "tinf dur duration",
    "additional": "addl",
    "interval": "ii",
    "steady": "ss",
    "occasion": "occ occasion period",
    "date": "date dat1 dat2",
    "ignored": "c",
}
"""The headings of each role, the most telling first."""
_DOSING = ("event", "amount", "rate", "duration", "additional", "interval")
_MOST_OBSERVED = 12
_COVARIATE = "a covariate (if it is a stimulus, name it with --inputs)"


def recognise(source: Source) -> Reading | None:
    """Observations stand beside event codes, or beside amounts that have rows of their own."""
    if not source.allows("events") or source.has_times_in_header:
        return None
    table, roles = source.table, _roles(source.table)
    if source.settings.layout != "events" and not _are_events(table, roles):
        return None
    return Reading(Certainty.CERTAIN, lambda: _read(source, roles))


def _are_events(table: Table, roles: dict[str, int]) -> bool:
    """Variables may be called Y, AMT or dose too, so the cells must bear the headings out."""
    heading = {role: _key(table.names[column]) for role, column in roles.items()}
    for role in roles.keys() & {"event", "missing"}:
        codes = role_numbers(table, roles, role)
        if (codes == 0).any() and not (codes % 1).any() and roles.keys() & {"value", "amount"}:
            return True
    if "value" not in roles:
        return False
    coded = roles.keys() & {"observed", "compartment", "censored"}
    if coded and heading["value"] == "dv" and "subject" in roles:
        return True
    dosed, value = role_numbers(table, roles, "amount") != 0, table.body.numbers[:, roles["value"]]
    if not dosed.any() or dosed.all():
        return False
    if heading["amount"] == "amt":
        return bool(dosed.mean() < 0.5 or not np.nansum(value[dosed]))
    alone = heading["value"] == "dv" or table.body.width <= len(roles) + 1
    apart = np.isnan(value[dosed]).all() or (alone and not np.nansum(value[dosed]))
    return bool(apart and "subject" in roles and np.nansum(np.abs(value)))


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", re.split(r"[(\[]", name)[0].casefold())


def _roles(table: Table) -> dict[str, int]:
    settings = table.settings
    claimed = {*settings.inputs, *settings.drop, settings.time}
    columns = {_key(name): at for at, name in enumerate(table.names) if name not in claimed}
    roles = {
        role: columns[found[0]]
        for role, headings in _ROLES.items()
        if (found := [heading for heading in headings.split() if heading in columns])
    }
    if not np.isin(role_numbers(table, roles, "ignored"), (0, 1)).all():
        del roles["ignored"]  # C is a concentration
    for role, option in (("value", "value_column"), ("observed", "name_column")):
        if (name := getattr(settings, option)) in table.names:
            roles[role] = table.names.index(name)
    return roles


def _read(source: Source, roles: dict[str, int]) -> Samples:
    table = source.table
    if "ignored" in roles:
        table, _ = without_excluded(table, ("c",))
    timed = event_times(table, roles)
    roles.pop("date", None)
    table, times, columns = source.sheet.joined_to(timed) if source.sheet else timed
    settings, event = table.settings, role_numbers(table, roles, "event")
    check_codes(table, roles)
    if {"censored", "value"} <= roles.keys():
        table = flagged(table, roles["censored"], roles["value"], limit_column(table))
    elif "censored" in roles:
        del roles["censored"]  # it is for the wide layout to say whose flag this is
    observed, dosed = observations_and_doses(table, roles)
    if (timeless := np.flatnonzero(dosed & np.isinf(times.values))).size:
        raise InputError(
            f"{table.title}, {table.body.line(timeless[0])}: a dose needs a finite time."
        )
    if not observed.any():
        raise InputError(f"{table.title} has doses or other events, but no observation.")
    roles = _with_hidden_variables(table, columns, roles, times.values, observed, dosed)
    experiment = _experiments(table, roles, times.values, event, observed)
    experiment = experiment._replace(texts=np.where(experiment.texts == "", "1", experiment.texts))
    others = [column for column in columns if column not in roles.values()]
    others = [column for column in others if table.names[column] not in settings.experiment]
    if further := _further_measurements(table, others, roles, dosed):
        inputs = [column for column in others if table.names[column] in settings.inputs]
        table.set_aside([at for at in others if at not in further + inputs], _COVARIATE)
        others = [roles.pop("value"), *further, *inputs]
        observed |= ~dosed & (event == 0) & (table.body.kinds[:, others[0]] <= MISSING)
    samples, measured_in = _observations(Timed(table, times, others), roles, observed, experiment)
    doses = pd.DataFrame(
        {role: role_numbers(table, roles, role) for role in _DOSING}
        | {
            "time": times.values,
            "experiment": experiment.texts[experiment.codes],
            "compartment": role_texts(table, roles, "compartment", "route"),
        }
    )[dosed]
    return with_dosing(samples, doses, measured_in, settings.inputs)


def _with_hidden_variables(
    table: Table,
    columns: list[int],
    roles: dict[str, int],
    time: np.ndarray,
    observed: np.ndarray,
    dosed: np.ndarray,
) -> dict[str, int]:
    """The roles, with a column such as FLAG as DVID if it tells apart what shares one dose."""
    if "observed" in roles or not {"subject", "value"} <= roles.keys() or not dosed.any():
        return roles
    subject = table.body.labels(roles["subject"])[0]
    compartment = pd.factorize(role_texts(table, roles, "compartment"))[0]
    rows = Grouping.of(time[observed], pd.factorize(cross(subject, compartment)[observed])[0])
    values = role_numbers(table, roles, "value")[observed, None]
    for column in columns:
        name, codes = table.names[column], table.body.labels(column)[0]
        claimed = column in roles.values() or name in (
            *table.settings.experiment,
            table.settings.replicate,
        )
        claimed |= name in table.settings.inputs
        if claimed or known.may_be_label(name) or known.is_one_of(name, known.REPLICATE):
            continue
        kinds, worded = pd.factorize(codes[observed])[0], not table.is_measured(column)
        if not 0 < kinds.max() < min(_MOST_OBSERVED, len(kinds) / 4) or np.ptp(codes[dosed]):
            continue
        if judge(rows, kinds, values, worded) is not Verdict.NOTHING:
            table.record.warn(
                f"{table.title}: {name!r} is read as saying what was observed, which "
                f"{flag('name_column', name)} confirms. If it numbers replicates, use "
                f"{flag('replicate', name)}."
            )
            return roles | {"observed": column}
    return roles


def _further_measurements(
    table: Table, columns: list[int], roles: dict[str, int], dosed: np.ndarray
) -> list[int]:
    """Columns beside one such as `conc` that, unlike covariates, are empty at every dose."""
    if "value" not in roles or "observed" in roles or table.settings.value_column:
        return []
    if _key(table.names[roles["value"]]).endswith("dv") or roles.keys() & {"missing", "censored"}:
        return []
    return [
        column
        for column in columns
        if dosed.any() and (table.body.kinds[dosed, column] <= MISSING).all()
        if table.is_measured(column) and table.names[column] not in table.settings.inputs
        if not _key(table.names[column]).startswith(("ln", "log", "tad", "lloq", "loq", "limit"))
        if len(table.body.labels(column)[1]) > table.number_counts[column] / 2 > 0
    ]


def _observations(
    timed: Timed, roles: dict[str, int], observed: np.ndarray, experiment: Labels
) -> tuple[Samples, dict[str, str]]:
    """The samples, and the variable of each compartment in which just one is observed."""
    table, times, others = timed
    record, width = table.record, table.body.width
    own = table.with_labels("subject and occasion", *experiment)
    own = own.with_options(experiment=own.names[-1:], replicate=None)
    # Its remarks on how the experiments are named would be of this made-up column.
    own = replace(own, record=replace(record, notes=[]))
    if "value" not in roles:
        samples = read_wide(Timed(own.take_rows(observed), times.take(observed), [*others, width]))
        record.layout = "events, with a column for each variable"
        return replace(samples, record=record), {name: name for name in samples.names}
    inputs = [column for column in others if table.names[column] in table.settings.inputs]
    covariates = [column for column in others if column not in inputs]
    table.set_aside(covariates, _COVARIATE)
    variables = _variables(table, roles, observed)
    own = own.with_labels("observed variable", *pd.factorize(variables)).take_rows(observed)
    samples = read_long(own, times.take(observed), [*inputs, width], width + 1, roles["value"])
    record.layout = f"events, with observations in {table.names[roles['value']]!r}"
    seen = pd.Series(variables[observed]).groupby(role_texts(table, roles, "compartment")[observed])
    measured_in = {at: each[0] for at, each in seen.unique().items() if len(each) == 1}
    return replace(samples, record=record), measured_in


def _experiments(
    table: Table, roles: dict[str, int], time: np.ndarray, event: np.ndarray, observed: np.ndarray
) -> Labels:
    """Each subject is an experiment, and so is each occasion on which it starts afresh."""
    chosen = [table.find(name, "experiment") for name in table.settings.experiment]
    if not chosen:
        labels = [at for at, name in enumerate(table.names) if known.is_label(name)]
        labels = [column for column in labels if column not in roles.values()]
        chosen = [roles["subject"]] if "subject" in roles else labels[:1]
    experiment = Labels.blank(table.body.height)
    for column in chosen:
        experiment = experiment.joined(required_labels(table, column, "experiment"))
    if chosen:
        table.record.note(
            f"The experiments are named by {listing(table.names[c] for c in chosen)}."
        )
    resets = pd.Series(np.isin(event, RESETS)).groupby(experiment.codes).cumsum().to_numpy()
    # A reset before the first observation starts nothing new.
    first = pd.Series(resets).where(observed).groupby(experiment.codes).transform("min").fillna(0)
    occasion = np.maximum(resets - first.to_numpy(int), 0)
    if occasion.any():
        table.record.note("Each reset (EVID 3 or 4) starts another experiment.")
        return experiment.joined(Labels.counting(occasion))
    if table.settings.experiment:
        return experiment
    kinds = pd.factorize(role_texts(table, roles, "observed", "compartment")[observed])[0]
    rows = replace(
        Grouping.of(time[observed], kinds),
        experiment=Labels(experiment.codes[observed], experiment.texts),
    )
    others = [at for at in range(table.body.width) if at not in roles.values() and at not in chosen]
    others = [at for at in others if table.names[at] != table.settings.replicate]
    others = [roles["occasion"], *others] if "occasion" in roles else others
    measured = Measured([], role_numbers(table, roles, "value")[observed, None], kinds)
    # Covariates are no stimuli here, so the check's advice on --inputs would mislead.
    quiet = replace(table, record=Record())
    for column in hidden_experiments(quiet, rows, others, measured, source=observed):
        experiment = experiment.joined(required_labels(table, column, "experiment"))
        table.record.note(f"{table.names[column]!r} tells a subject's series apart.")
    if rows.repeated().mean() > 0.5 and _restarts(rows):
        table.record.warn(
            f"{table.title}: a subject's time starts again, and the rows are read as replicates. "
            "If they are separate occasions, mark each start with EVID 4 or add a column OCC."
        )
    return experiment


def _restarts(rows: Grouping) -> bool:
    return any((np.diff(rows.time[series]) < 0).any() for series in rows.each_series())


def _variables(table: Table, roles: dict[str, int], observed: np.ndarray) -> np.ndarray:
    """Each row's variable: its label if that is a word, or else a name such as DV_2."""
    heading = table.names[roles["value"]]
    labels = role_texts(table, roles, "observed", "compartment")
    if len(distinct := set(labels[observed])) > 1 and "" in distinct:
        column = roles.get("observed", roles.get("compartment", 0))
        raise InputError(
            f"{table.place(int(np.argmax(observed & (labels == ''))), column)}: this observation "
            "does not say what was observed. Fill it in."
        )
    names = {
        label: heading if len(distinct) == 1 else f"{heading}_{label}"
        for label in distinct
        if not label or label[0].isdigit()
    }
    return np.array([names.get(label, label) for label in labels], object)
