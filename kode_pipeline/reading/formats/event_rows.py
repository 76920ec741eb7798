"""What each row of an event table is, and when: every code is understood or refused."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from kode_pipeline.errors import InputError
from kode_pipeline.reading.cells.grid import MISSING, NUMBER
from kode_pipeline.reading.layouts.table import Table
from kode_pipeline.reading.layouts.timing import Timed, find_times
from kode_pipeline.reading.samples import flag
from kode_pipeline.reading.times.column import Times, column_times
from kode_pipeline.reading.times.units import SECONDS, unit_in

RESETS = (3, 4)
_DATE_ORDERS = {"dat1": "day-first", "dat2": "year-first"}


def role_numbers(table: Table, roles: dict[str, int], role: str) -> np.ndarray:
    """A role's numbers, with 0 for a dot or if there is no such column."""
    if role not in roles:
        return np.zeros(table.body.height)
    return np.nan_to_num(table.body.numbers[:, roles[role]])


def role_texts(table: Table, roles: dict[str, int], *wanted: str) -> np.ndarray:
    """The labels of the first of these roles that the table has, with nothing for a dot."""
    for role in wanted:
        if role in roles:
            codes, texts = table.body.labels(roles[role])
            texts = np.array([re.sub(r"(?<=\d)\.0+$", "", text) for text in texts], object)
            return np.where(table.body.kinds[:, roles[role]] > MISSING, texts[codes], "")
    return np.full(table.body.height, "", object)


def event_times(table: Table, roles: dict[str, int]) -> Timed:
    """The rows and their times. Beside a DATE, NONMEM's TIME is the time of day."""
    settings, names = table.settings, [name.casefold() for name in table.names]
    if "date" not in roles or "time" not in names or (settings.time or "time").casefold() != "time":
        return find_times(table)
    heading, date = table.names[names.index("time")], table.names[roles["date"]]
    timed = find_times(table.with_options(time=heading))
    table, times = timed.table, timed.times
    if times.unit not in ("", "h") or not ((times.values >= 0) & (times.values <= 24)).all():
        return timed
    days, subject = _days(table, roles["date"]), role_texts(table, roles, "subject")
    occasion = role_texts(table, roles, "occasion")
    together = (subject[1:] == subject[:-1]) & (occasion[1:] == occasion[:-1])
    together &= ~np.isin(role_numbers(table, roles, "event")[1:], RESETS)
    starts_again = together & (np.diff(days) > 0) & (np.diff(times.values) <= 0)
    if times.form != "clock" and not starts_again.any():
        return timed
    if (unknown := np.flatnonzero(~np.isfinite(days))).size:
        raise InputError(
            f"{table.place(unknown[0], roles['date'])}: {heading!r} is the time of day, so each "
            "row needs a date or the number of its day."
        )
    hours = pd.Series(24 * (days - days.min()) + times.values)
    record = table.record
    record.time_name, record.time_unit = f"{date} + {heading}", "h"
    record.set_aside.pop(date, None)
    record.note("The times are counted from the first row of each subject.")
    elapsed = (hours - hours.groupby(subject).transform("min")).round(9).to_numpy(copy=True)
    return Timed(replace(table, settings=settings), Times(elapsed, "h"), timed.columns)


def _days(table: Table, column: int) -> np.ndarray:
    """The dates as numbers of days. Where they do not show their order, NONMEM's holds."""
    name, order = table.names[column], table.settings.date_order
    try:
        dates = column_times(table.body, column, name, unit_in(name), order)
    except InputError:
        if order != "auto":
            raise
        usual = _DATE_ORDERS.get(name.casefold(), "month-first")
        dates = column_times(table.body, column, name, "", usual)
        table.record.warn(
            f"{table.title}: {name!r} is read as NONMEM reads it, which "
            f"{flag('date_order', usual)} confirms. Give another order if that is wrong."
        )
    return np.floor(dates.values / SECONDS["d"]) if dates.form == "date" else dates.values


def check_codes(table: Table, roles: dict[str, int]) -> None:
    """Refuse the events that are not modelled, and warn of doses that are so only in part."""
    for role in ("amount", "event", "missing", "rate", "duration", "additional", "interval"):
        if role in roles:
            table.measurements([roles[role]])  # refuses any text
    event, amount, rate = (role_numbers(table, roles, each) for each in ("event", "amount", "rate"))
    # RxODE's older codes end in 01 for a dose, or in 10 or 20 for one at steady state.
    older = (event > 100) & (event < 20_000) & np.isin(event % 100, (1, 10, 20))
    faults = {
        "event": (
            ~np.isin(event, range(5)) & ~older,
            "only observations (0), doses (1), other rows (2) and resets (3, 4) are modelled",
        ),
        "compartment": (
            role_numbers(table, roles, "compartment") < 0,
            "a compartment that is emptied or switched off is not modelled",
        ),
    }
    for role, (wrong, reason) in faults.items():
        if wrong.any():
            row, column = int(np.argmax(wrong)), roles[role]
            raise InputError(
                f"{table.place(row, column)}: {table.names[column]} {table.body.text(row, column)} "
                f"cannot be read, since {reason}. Start another experiment there with EVID 3, or "
                "give the change as a dose."
            )
    steady = role_texts(table, roles, "steady")
    doubts = {
        "a dose is given at steady state (SS, or an ADDL of -1), but only the listed doses are "
        "modelled. List the earlier ones too, with ADDL and II, or with RATE": (
            ~np.isin(steady, ("", "0"))
            | (role_numbers(table, roles, "additional") < 0)
            | (older & (event % 100 > 1))
        ),
        "a dose has no amount, and is left out. Give it one in a column AMT": (
            (event == 1) & (amount == 0) & np.isin(steady, ("", "0"))
        )
        & ((rate != 0) | ("amount" not in roles)),
        "a negative RATE leaves an infusion's length to the model, so it is read as a plain dose. "
        "Give the rate if you know it": (
            (rate < 0) & (amount != 0) & (role_numbers(table, roles, "duration") <= 0)
        ),
    }
    for text, rows in doubts.items():
        if rows.any():
            table.record.warn(f"{_rows(table, rows)}: {text}.")


def observations_and_doses(table: Table, roles: dict[str, int]) -> tuple[np.ndarray, np.ndarray]:
    """Which rows are observations, and which are doses. Monolix allows a row to be both."""
    event, amount = role_numbers(table, roles, "event"), role_numbers(table, roles, "amount")
    observed = (event == 0) & (role_numbers(table, roles, "missing") == 0)
    if "value" in roles:
        observed &= table.body.kinds[:, roles["value"]] > MISSING
    valued, given = role_numbers(table, roles, "value") != 0, amount != 0
    if "event" in roles:
        carried = given & (event == 0) & (table.body.kinds[:, roles["event"]] == NUMBER)
    else:
        carried = given & observed & valued & given[observed].all()
    dosed = given & ~carried & ~np.isin(event, (2, 3))
    if carried.any():
        name = table.names[roles["amount"]]
        advice = f"List the doses with --doses, or use {flag('inputs', name)} for its level."
        table.record.warn(
            f"{_rows(table, carried)}: {name!r} stands in an observation, and so is no dose. "
            + ("A dose needs a row of its own." if dosed.any() else advice)
        )
    if "value" in roles and (limits := table.limits([roles["value"]])) is not None:
        # MDV hides such rows from programs that cannot use them.
        observed |= (event == 0) & ~np.isnan(limits[:, 0])
    return observed & (valued | ~dosed), dosed


def _rows(table: Table, rows: np.ndarray) -> str:
    more = f" and {rows.sum() - 1:,} more" * bool(rows.sum() > 1)
    return f"{table.title}, {table.body.line(np.argmax(rows))}{more}"
