"""Subjects, statistics and counters that look like variables, and variables that look like them."""

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import read
from kode_pipeline.data.interventions import knockouts
from tests.reading.tables import (
    TIMES,
    A,
    B,
    at,
    experiments,
    heard,
    holds,
    holds_replicates,
    holds_twice,
    lines,
    no_warnings,
    refusal,
    suggested,
)

pytestmark = no_warnings
SUM = list(np.add(A, B))
MEAN = list(np.add(A, B) / 2)


def wide(names, *columns):
    return pd.DataFrame(np.transpose([TIMES, *columns]), columns=["time", *names])


def in_rows(header, *labels):
    rows = (f"{label},{str(row)[1:-1]}\n" for label, row in zip(labels, [A, B, A, B], strict=False))
    return header + "\n" + "".join(rows)


@pytest.mark.parametrize("header", ["day,soil,density", "day,formulation,conc"])
def test_a_long_table_names_its_second_reading(saved, header):
    path = saved(lines("{t},A,{a}\n{t},B,{b}", header=header))
    data, warned = heard(path)
    holds(data)
    holds(read(path, **suggested(warned, "name_column")))
    assert experiments(read(path, **suggested(warned, "experiment"))) == ["A", "B"]


def test_numbered_genes_in_a_long_table(read_text):
    data = read_text(lines("{t},7157,{a}\n{t},672,{b}", header="time,gene,expression"))
    holds(data, **{"7157": A, "672": B})


@pytest.mark.parametrize("names", [["Mouse 1", "Mouse 2"], ["Rat A", "Rat B"], ["0 uM", "10 uM"]])
def test_a_column_for_each_experiment(names):
    frame = wide([*names, "Mean"], A, B, MEAN)
    data, warned = heard(frame)
    holds(data, TIMES * 2, names, signal=A + B)
    assert "--layout wide" in warned
    assert list(read(frame.drop(columns="Mean"), layout="wide")["variable"]) == names


@pytest.mark.parametrize("names", [["101", "102"], ["0", "0.5"], ["Control", "Taxol"]])
def test_columns_that_may_be_experiments(names):
    frame = wide(names, A, B)
    data, warned = heard(frame)
    assert (list(data["variable"]), "--layout plate" in warned) == (names, True)
    holds(read(frame, layout="plate"), TIMES * 2, names, signal=A + B)


def test_headings_of_a_variable_and_an_experiment():
    frame = wide(["WT_A", "WT_B", "KO_A", "KO_B"], A, B, B, A)
    assert "--layout plate" in heard(frame)[1]
    holds_twice(read(frame, layout="plate"), ["WT", "KO"])
    frame = wide(["A_rat1", "B_rat1", "A_rat2", "B_rat2", "u"], A, B, B, A, [0, 0, 1, 1, 1])
    data = heard(frame, inputs=["u"])[0]
    holds_twice(data, ["rat1", "rat2"])
    assert at(data, "rat2", 2, "u") == [1]


@pytest.mark.parametrize("labels", [["m1", "m2"], ["1", "2"]])
@pytest.mark.parametrize("header", ["Subject,0,1,2,4,8", "dose,Day 0,Day 1,Day 2,Day 4,Day 8"])
def test_a_row_for_each_experiment(saved, header, labels):
    path = saved(in_rows(header, *labels))
    data, warned = heard(path)
    holds(data, TIMES * 2, labels, signal=A + B)
    holds(read(path, **suggested(warned, "experiment")), TIMES * 2, labels, signal=A + B)
    assert list(read(path, layout="rows")["variable"]) == labels


def test_variables_in_the_headings_of_subjects_in_rows():
    headings = [f"{name}_{time}h" for name in "AB" for time in TIMES]
    frame = pd.DataFrame([A + B, B + A], pd.Index(["P1", "P2"], name="id"), headings)
    holds_twice(read(frame, **suggested(heard(frame)[1], "experiment")), ["P1", "P2"])


def test_subjects_beside_variables_in_rows(read_text):
    holds_twice(read_text(in_rows("mouse,organ,0,1,2,4,8", "x,A", "x,B", "y,B", "y,A")), ["x", "y"])


def test_numbers_on_both_sides(saved):
    path = saved(in_rows("time,0,1,2,4,8", 672, 675, 1026, 7157))
    assert "--layout rows" in heard(path)[1]
    assert at(read(path, layout="rows"), 0, 4, "675") == [B[3]]


@pytest.mark.parametrize(
    "names",
    [
        ["body_wt", "liver_wt"],
        ["Wt", "Dose"],
        ["EXP1", "EXP2"],
        ["site1", "site2"],
        ["0", "1"],
        ["MYC", "MXD1", "MAX"],
        ["live", "dead", "total"],
        ["leaf", "leaf_N"],
        ["lake_upper", "lake_lower"],
        ["A", "A|B", "B"],
        ["Rep1", "Rep2", "Cap"],
        ["age_1", "age_2", "age_mean"],
        ["Temperature", "OD"],
    ],
    ids=",".join,
)
def test_variables_with_misleading_names(names):
    assert list(read(wide(names, *[A, B, A[::-1]][: len(names)]))["variable"]) == names


def test_rows_of_statistics(saved):
    rows = "{t},1,{a},{b}\n{t},2,{b},{a}\n{t},Mean,5,{i}\n{t},SD,1,{i}"
    data, warned = heard(saved(lines(rows, header="time,replicate,A,B")))
    holds_replicates(data)
    assert "'Mean', 'SD'" in warned
    rows = "{t},A,mean,{a}\n{t},A,sd,1\n{t},B,mean,{b}\n{t},B,sd,2"
    holds(heard(saved(lines(rows, header="time,gene,stat,value")))[0])
    holds(heard(saved(lines("{t},{a},{b}", header="time,A,B") + "Mean,2,9\nCV%,3,4\nn,5,5\n"))[0])


@pytest.mark.parametrize("labels", [["SD", "HFD"], ["low", "average"]])
def test_groups_with_the_names_of_statistics(read_text, labels):
    rows = f"{{t}},{labels[0]},{{a}},{{b}}\n{{t}},{labels[1]},{{b}},{{a}}"
    holds_twice(read_text(lines(rows, header="time,group,A,B")), labels)


def test_a_total_in_any_layout():
    frame = wide(["A", "Total", "B"], A, SUM, B)
    for table in (frame, frame.melt("time"), frame.set_index("time").T.rename_axis("gene")):
        data, warned = heard(table)
        holds(data)
        assert "'Total'" in warned
    holds(read(frame, variables=["A", "Total"]), A=A, Total=SUM)


def test_columns_of_statistics():
    holds(read(wide(["A", "A_lower", "A_upper", "B", "B SEM", "B N"], A, B, B, B, A, A)))
    holds_replicates(
        read(wide(["A_rep1", "A_rep2", "A_mean", "B_rep1", "B_rep2"], A, B, MEAN, B, A))
    )
    assert at(read(wide(["rep1", "rep2", "mean"], A, B, MEAN)), 0, 1, "signal") == [A[1], B[1]]


def test_ranks_and_strata_are_not_counted_twice():
    data = heard(wide(["k__B", "k__B|p__F", "k__B|p__P"], SUM, A, B))[0]
    holds(data, **{"k__B|p__F": A, "k__B|p__P": B})
    holds(heard(wide(["A", "A|g__X.s__y", "A|unclassified", "B"], A, B, SUM, B))[0])


def test_counters():
    holds(read(wide(["visit", "A", "B"], range(1, 6), A, B)))
    frames = pd.DataFrame({"frame": [*range(1, 6)] * 2, "A": A + B, "B": B + A})
    holds(read(frames, time_step=2), [0, 2, 4, 6, 8] * 2, ["1", "2"], A=A + B, B=B + A)


def test_visits_from_a_baseline(read_text):
    visits = ["Baseline", *(f"Week {time}" for time in TIMES[1:])]
    holds(read_text(lines("{0},{a},{b}", visits, header="visit,A,B")))


def test_days_since_the_start_beside_a_date(read_text):
    days = [10 + time for time in TIMES]
    holds(
        read_text(
            lines("2008,10,{0},{t},{a},{b}", days, header="year,month,day,days since start,A,B")
        )
    )


@pytest.mark.parametrize(
    ("heading", "none", "label"),
    [("Knockout", "WT", "a"), ("knockout", "scramble", "ΔA"), ("KO", "none", "A-KO")],
)
def test_spellings_of_a_knockout(read_text, heading, none, label):
    rows = f"{{t}},{none},{{a}},{{b}}\n{{t}},{label},{{b}},{{a}}"
    data = read_text(lines(rows, header=f"time,{heading},A,B"))
    assert np.sum(knockouts(data), axis=0).tolist() == [5, 0]


def test_a_loose_heading_needs_known_names(saved):
    rows = "{t},A,{a},{b}\n{t},X,{b},{a}"
    data, warned = heard(saved(lines(rows, header="time,KO,A,B")))
    assert ("knockout" in data, "'X' in 'KO'" in warned) == (False, True)
    assert "'X' is not a measured" in refusal(saved(lines(rows, header="time,knockout,A,B")))
