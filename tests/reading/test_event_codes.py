"""In an event table, whatever changes the meaning of a row is understood or refused by name."""

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import read
from kode_pipeline.data.interventions import doses
from tests.reading.tables import CASES, heard, refusal

EVENTS = CASES / "events"


def table(name):
    return pd.read_csv(EVENTS / f"{name}.csv", dtype=str)


@pytest.mark.parametrize("case", ["day-and-clock", "date-and-hours"])
@pytest.mark.parametrize("heading", ["DATE", "DAT1"])
def test_a_date_completes_the_time_of_day(case, heading):
    events = table(case).rename(columns={"DATE": heading})
    if heading == "DAT1":
        events[heading] = events[heading].str.replace(r"(\d+)/(\d+)/", r"\2/\1/", regex=True)
    data, _ = heard(events)
    assert data["value"].shape == (30, 1)
    assert data["time"].values[[0, -1]].tolist() == [1, 47]
    assert doses(data)["time"].tolist() == [0, 24] * 3


def test_elapsed_time_needs_no_date():
    events = table("flagged-in-c").drop(columns="C")
    dated = events.assign(DATE=1 + events["TIME"].astype(float) // 24)
    np.testing.assert_array_equal(read(dated)["time"], read(events)["time"])


def test_an_amount_in_an_observation_is_no_dose():
    data, warned = heard(EVENTS / "amount-on-observations.csv")
    assert (data["value"].shape, len(doses(data))) == ((30, 1), 6)
    assert "row 3 and 29 more: 'AMT'" in warned

    events = table("dose-as-covariate")
    for source in (events, events.rename(columns={"EVID": "MDV"})):
        data, warned = heard(source)
        assert (data["value"].shape, len(doses(data))) == ((30, 1), 0)
        assert "--doses, or use --inputs DOSE" in warned


@pytest.mark.parametrize(("case", "name"), [("flagged-in-c", "C"), ("flagged-in-ignore", "IGNORE")])
def test_flagged_rows_are_left_out(case, name):
    data, warned = heard(EVENTS / f"{case}.csv")
    assert data["value"].shape == (28, 1)
    assert data["value"].max() < 10
    assert f"row 6, row 19, which {name!r} marks" in warned
    assert read(EVENTS / f"{case}.csv", drop=name)["value"].max() == 99


def test_other_tables_exclude_rows_too():
    marks = ["", "", "x", "no", ""]
    data, _ = heard(pd.DataFrame({"time": range(5), "A": [1, 2, 99, 4, 6], "exclude": marks}))
    assert data["value"].values.T.tolist() == [[1, 2, 4, 6]]


@pytest.mark.parametrize(("case", "code"), [("replace-event", 5), ("multiply-event", 6)])
def test_an_unknown_event_is_refused(case, code):
    assert f"EVID {code} cannot be read" in refusal(EVENTS / f"{case}.csv")
    for other in ("7", "40101", "130", "-1"):
        assert f"EVID {other} " in refusal(table(case).replace({"EVID": {str(code): other}}))


def test_a_dose_needs_a_finite_time():
    events = table("date-and-hours")
    events.loc[0, "TIME"] = "inf"
    assert "row 0: a dose needs a finite time" in refusal(events)


def test_an_emptied_compartment_is_refused():
    events = table("flagged-in-c").drop(columns="C").assign(CMT="1")
    events.loc[3, ["CMT", "EVID"]] = "-1", "2"
    assert "CMT -1 " in refusal(events)


@pytest.mark.parametrize("case", ["steady-addl", "steady-infusion"])
def test_steady_state_dosing_is_pointed_out(case):
    assert "row 2 and 2 more: a dose is given at steady state" in heard(EVENTS / f"{case}.csv")[1]
