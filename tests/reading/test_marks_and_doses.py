"""Knockouts, perturbations, steady states and doses, on their way into the Dataset."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kode_pipeline import read
from kode_pipeline.data.interventions import doses, is_plain, knockouts, steady
from kode_pipeline.reading import describe, set_aside
from kode_pipeline.settings.data import DataSettings
from kode_pipeline.stages.data import prepare
from tests.reading.tables import TIMES, A, B, at, experiments, heard, no_warnings, refusal

pytestmark = no_warnings
WILD = pd.DataFrame({"time": TIMES, "A": A, "B": B})
MUTANT = pd.DataFrame({"time": TIMES, "A": 0.0, "B": A})
STRAINS = "strain,A,B\nwt,1,2\nA(-/-),0,3\nB(-/-),4,0\nA(+/-),0.5,2.5\n"


def marked(data, kind):
    """For each experiment, the variables that are marked in all its samples."""
    marks = data[kind].to_pandas().groupby(data["experiment"].values, sort=False).all()
    return [list(marks.columns[row]) for row in marks.to_numpy()]


def both(knockout="A", none=""):
    return pd.concat([WILD.assign(knockout=none), MUTANT.assign(knockout=knockout)])


@pytest.mark.parametrize(
    "frame",
    [
        both(),
        both(none="wt").sort_values("time"),
        both(none=None).assign(experiment=list("xxxxxyyyyy")),
        both(none="none").assign(experiment="day 1"),
        both(["A", "", "", "", ""]),
        both().melt(["time", "knockout"]),
        both()
        .set_index(["knockout", "time"])
        .stack()
        .unstack("time")
        .rename_axis(["knockout", "gene"]),
        both().rename(columns={"knockout": "Knockouts"}),
    ],
)
def test_a_knockout_in_any_layout(frame):
    data = read(frame)
    assert marked(data, "knockout") == [[], ["A"]]
    assert data["value"].values.T.tolist() == [A + [0] * 5, B + A]


@pytest.mark.parametrize("cell", ["NAD+;B", "B, NAD+", "NAD++B", "B + NAD+"])
def test_several_names_in_a_cell(cell):
    frame = both(cell).rename(columns={"A": "NAD+", "knockout": "perturbed"})
    assert marked(read(frame), "perturbed") == [[], ["NAD+", "B"]]


def test_an_unknown_name_among_known_ones():
    assert "'BB' is not a measured variable" in (message := refusal(both("A;BB")))
    assert "Did you mean 'B'?" in message


def test_a_column_that_names_no_variable_is_a_label():
    data = read(both("yes", none="no"))
    assert is_plain(data)
    assert experiments(data) == ["no", "yes"]


def test_a_knocked_out_zero_passes_the_logarithm():
    assert knockouts(read(both(), transform="log")).sum() == 5
    assert "needs values above 0" in refusal(both("B"), transform="log")


def test_a_knockout_that_is_left_out_is_pointed_out():
    assert "'A' are knocked out" in heard(both(), drop="A")[1]


@pytest.mark.parametrize("time", [np.inf, "inf", "steady", "Steady state"])
def test_steady_states_beside_a_series(time):
    rest = pd.DataFrame({"time": time, "A": [1, 0, 4], "B": [2, 3, 0], "knockout": ["", "A", "B"]})
    for frame in (pd.concat([WILD, rest]), pd.concat([rest[:1], WILD[::-1], rest[1:]])):
        data = read(frame)
        assert marked(data, "knockout") == [[], ["A"], ["B"]]
        assert data["time"].values.tolist() == TIMES + [np.inf] * 3
    assert marked(read(rest), "knockout") == [[], ["A"], ["B"]]
    assert "at steady state" in refusal(rest.drop(columns="knockout").assign(experiment=[1, 2, 3]))


def test_stacked_series_keep_their_steady_states():
    series = pd.concat([WILD, pd.DataFrame({"time": [np.inf], "A": 1, "B": 2})])
    assert steady(read(pd.concat([series, series * 2]))).tolist() == ([False] * 5 + [True]) * 2
    dated = series.assign(time=[f"2024-01-1{time}" for time in TIMES] + ["steady"])
    assert read(dated)["time"].values.tolist() == [*TIMES, np.inf]


def test_strains_beside_a_series(saved):
    data = read([saved(WILD.to_csv(index=False), "series.csv"), saved(STRAINS, "mutants.csv")])
    assert marked(data, "knockout") == [[], [], ["A"], ["B"], []]
    assert marked(data, "perturbed") == [[], [], [], [], ["A"]]
    assert at(data, 3, np.inf, "A") == [4]
    for line in ("Knockouts    'A', 'B', in 2 experiments", "4 samples at steady state"):
        assert line in describe(data)


def test_a_table_of_doses():
    frame = pd.concat([WILD.assign(mouse="x"), WILD.assign(mouse="y", A=WILD["A"] + 1)]).rename(
        columns={"time": "hours"}
    )
    for_all = pd.DataFrame({"time (min)": [30], "amount": [2]})
    assert doses(read(frame, doses=for_all)).values.tolist() == [
        [0.5, 2, "x", "depot"],
        [0.5, 2, "y", "depot"],
    ]
    own = pd.DataFrame({"experiment": ["y"], "time": [1], "amount": [3], "target": ["A"]})
    data = read(frame, doses=own)
    assert (data.sizes["sample"], doses(data).values.tolist()) == (10, [[1, 3, "y", "A"]])
    assert "1 as a jump in 'A': 3, at time 1 h" in describe(data)
    assert "Did you mean 'A'?" in heard(frame, doses=own.assign(target="a"))[1]
    assert "'z', which is no experiment" in refusal(frame, doses=own.assign(experiment="z"))
    assert "needs a number as its amount" in refusal(frame, doses=own.assign(amount=np.nan))


def test_preparing_again_keeps_what_was_done(saved):
    settings = DataSettings(doses=saved("time,amount\n0,1\n0,1\n3,2\n", "doses.csv"), drop="C")
    data = prepare(both().assign(C=1), settings)
    assert (len(doses(data)), list(set_aside(data))) == (6, ["C"])
    xr.testing.assert_identical(prepare(data, settings), data)


def test_empty_rows_do_not_reach_the_fit():
    empty = pd.DataFrame({"time": [-1, 0.5, 3, 5, 6, 9], "u": [0, 0, 0, 0, 1, 1]})
    frame = pd.concat([WILD.assign(u=[0, 0, 0, 0, 1]), empty]).sort_values("time")
    data = prepare(frame, DataSettings(inputs="u"))
    assert data["time"].values.tolist() == [0, 1, 2, 4, 5, 6, 8]
