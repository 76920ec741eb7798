import numpy as np
import pytest

from kode_pipeline import KodeWarning, read
from tests.reading.tables import (
    CLEAN,
    TIMES,
    A,
    B,
    holds,
    holds_replicates,
    holds_twice,
    lines,
    no_warnings,
    refusal,
    suggested,
)

pytestmark = no_warnings
FIRST, SECOND = lines("{t},{a},{b}"), lines("{t},{b},{a}")
LONG = lines("{t},A,{a}") + lines("{t},B,{b}")


def across(label, *series):
    return ",".join(map(str, [label, *np.ravel(series)])) + "\n"


ROWS = across("A", A) + across("B", B)
ROWS_TWICE = across("A", A, B) + across("B", B, A)
ONE = {
    "long": "time,variable,value\n" + LONG,
    "long, other names": "Day,Analyte,Conc (mM)\n" + LONG,
    "long, unknown names": "time,what,how much\n" + LONG,
    "long, no header": LONG,
    "long, name first": lines("A,{t},{a}\nB,{t},{b}"),
    "long, with extras": lines(
        "{t},A,{a},0.{i},mM\n{t},B,{b},0.2,mM", header="t,gene,mean,sd,unit"
    ),
    "long, name typed once": "species,year,count\nA" + lines(",{t},{a}") + "B" + lines(",{t},{b}"),
    "rows": "gene,0,1,2,4,8\n" + ROWS,
    "rows, empty corner": "A title\n\n,0,1,2,4,8\n" + ROWS,
    "rows, no corner": "0h,1h,2h,4h,8h\n" + ROWS,
    "rows, any corner": "Thing,0,1,2,4,8\n" + ROWS,
    "rows, units": "ID,0 min,1 min,2 min,4 min,8 min\n" + ROWS,
    "rows, prefixes": "ID,t0,t1,t2,t4,t8\n" + ROWS,
    "rows, from R": ",X0,X1,X2,X4,X8\n" + ROWS,
    "rows, dates": "taxon" + lines(",2024-01-1{t}").replace("\n", "") + "\n" + ROWS,
    "rows, annotated": "gene,about,0,1,2,4,8\n" + across("A,a kinase", A) + across("B,", B),
    "rows, commented header": "# From a biom file\n#OTU ID,Day0,Day1,Day2,Day4,Day8\n" + ROWS,
    "rows, label above": "gene,Time (h),,,,\n,0,1,2,4,8\n" + ROWS,
    "rows, patchy symbols": "ORF,Name,0,1,2,4,8\n" + across("A,cdc2", A) + across("B,", B),
    "rows, labelled": "Time (h),0,1,2,4,8\n" + ROWS,
    "rows, labelled below names": "sample,a,b,c,d,e\nday,0,1,2,4,8\n" + ROWS,
    "own times side by side": lines("{t},{a},{t},{b}", header="time,A,time,B"),
    "own named times": lines("{t},{a},,{t},{b}", header="time_A,A,,time_B,B"),
}
TWO = {
    "column": ("experiment,time,A,B\n" + lines("x,{t},{a},{b}") + lines("y,{t},{b},{a}"), "xy"),
    "interleaved": (lines("{t},x,{a},{b}\n{t},y,{b},{a}", header="time,Treatment,A,B"), "xy"),
    "unknown column": (lines("{t},x,{a},{b}\n{t},y,{b},{a}", header="time,Teich,A,B"), "xy"),
    "numbered mice": (lines("{t},7,{a},{b}\n{t},9,{b},{a}", header="day,Mouse,A,B"), "79"),
    "hashed labels": (lines("#1,{t},{a},{b}\n#2,{t},{b},{a}", header="id,t,A,B"), ["#1", "#2"]),
    "labels as typed": (
        lines("1.1,{t},{a},{b}\n1.10,{t},{b},{a}", header="run,t,A,B"),
        ["1.1", "1.10"],
    ),
    "label NA": (lines("NA,{t},{a},{b}\nEU,{t},{b},{a}", header="site,t,A,B"), ["NA", "EU"]),
    "label typed once": (
        "condition,t,A,B\nx" + lines(",{t},{a},{b}") + "y" + lines(",{t},{b},{a}"),
        "xy",
    ),
    "stacked": (CLEAN + SECOND, "12"),
    "stacked with headers": (CLEAN + "\nMouse 2\ntime,A,B\n" + SECOND, "12"),
    "stacked long": ("t,name,value\n" + LONG + lines("{t},A,{b}") + lines("{t},B,{a}"), "12"),
    "long": (
        lines("x,{t},A,{a}\nx,{t},B,{b}\ny,{t},A,{b}\ny,{t},B,{a}", header="id,t,gene,tpm"),
        "xy",
    ),
    "side by side": (lines("{t},{a},{b},,{t},{b},{a}", header="x,,,,y,,\nt,A,B,,t,A,B"), "xy"),
    "side by side from pandas": (
        lines("{t},{a},{b},{t},{b},{a}", header="time,A,B,time.1,A.1,B.1"),
        "12",
    ),
    "two-row header": (lines("{t},{a},{b},{b},{a}", header=",WT,,KO,\ntime,A,B,A,B"), ["WT", "KO"]),
    "two-row header, reversed": (
        lines("{t},{a},{b},{b},{a}", header="time,A,,B,\n,WT,KO,WT,KO"),
        ["WT", "KO"],
    ),
    "rows, stacked": (across("gene", TIMES, TIMES) + ROWS_TWICE, "12"),
    "rows, in headings": (
        across("gene", [f"{c}_{t}h" for c in ("wt", "ko") for t in TIMES]) + ROWS_TWICE,
        ["wt", "ko"],
    ),
    "rows, row above": (",x,,,,,y,,,,\n" + across("gene", TIMES, TIMES) + ROWS_TWICE, "xy"),
    "rows, labelled": (
        across("subject", list("xxxxxyyyyy")) + across("time", TIMES, TIMES) + ROWS_TWICE,
        "xy",
    ),
    "rows, column": (
        "condition,gene,0,1,2,4,8\n"
        + across("x,A", A)
        + across("x,B", B)
        + across("y,A", B)
        + across("y,B", A),
        "xy",
    ),
}
REPLICATED = {
    "repeated times": lines("{t},{a},{b}\n{t},{b},{a}", header="time,A,B"),
    "time typed once": lines("{t},{a},{b}\n,{b},{a}", header="time,A,B"),
    "column": "Rep,time,A,B\n" + lines("1,{t},{a},{b}") + lines("2,{t},{b},{a}"),
    "a mouse for each sample": lines("m{i},{t},{a},{b}\nn{i},{t},{b},{a}", header="mouse,t,A,B"),
    "suffix": lines("{t},{a},{b},{b},{a}", header="time,A_rep1,A_rep2,B_rep1,B_rep2"),
    "short suffix": lines("{t},{a},{b},{b},{a}", header="time,A R1,B R1,A R2,B R2"),
    "same heading": lines("{t},{a},{b},{b},{a}", header="time,A,A,B,B"),
    "merged heading": lines("{t},{a},{b},{b},{a}", header="time,A,,B,"),
    "numbered below": lines("{t},{a},{b},{b},{a}", header="time,A,,B,\n,1,2,1,2"),
    "named above": lines("{t},{a},{b},{b},{a}", header=",A,,B,\ntime,rep1,rep2,rep1,rep2"),
    "long": lines("{t},A,{a}\n{t},A,{b}\n{t},B,{b}\n{t},B,{a}", header="time,name,value"),
    "long, column": lines(
        "{t},1,A,{a}\n{t},2,B,{a}\n{t},2,A,{b}\n{t},1,B,{b}", header="t,replicate,name,value"
    ),
    "rows, dots": across("gene", [f"CT{t}.{r}" for r in (1, 2) for t in TIMES]) + ROWS_TWICE,
    "rows, from R": across("gene", [f"X{t}{r}" for r in ("", ".1") for t in TIMES]) + ROWS_TWICE,
    "rows, tags": across("gene", [f"{t}h_rep{r}" for r in (1, 2) for t in TIMES]) + ROWS_TWICE,
    "rows, numbers": across("gene", [f"T{t}_{r}" for r in (1, 2) for t in TIMES]) + ROWS_TWICE,
}


@pytest.mark.parametrize("layout", ONE)
def test_one_series(read_text, layout):
    holds(read_text(ONE[layout]))


@pytest.mark.parametrize("layout", TWO)
def test_two_experiments(read_text, layout):
    content, names = TWO[layout]
    holds_twice(read_text(content), list(names))


@pytest.mark.parametrize("layout", REPLICATED)
def test_replicates(read_text, layout):
    holds_replicates(read_text(REPLICATED[layout]))


def test_options_turn_replicates_into_experiments_and_back(read_text):
    holds_twice(read_text(REPLICATED["column"], experiment="Rep"), ["1", "2"])
    holds_replicates(read_text(TWO["stacked"][0], stacked="replicates"))
    holds_replicates(read_text(TWO["numbered mice"][0], replicate="mouse"))


def test_several_columns_name_the_experiment(read_text):
    content = lines(
        "wt,1,{t},{a}\nwt,2,{t},{b}\nko,1,{t},{b}\nko,2,{t},{a}", header="genotype,mouse,time,A"
    )
    names = ["wt / 1", "wt / 2", "ko / 1", "ko / 2"]
    for options in ({}, {"experiment": ["genotype", "mouse"]}):
        holds(read_text(content, **options), TIMES * 4, names, A=A + B + B + A)


def test_a_dose_is_not_taken_for_a_variable(read_text):
    content = lines("{t},0,{a},{b}\n{t},2.5,{b},{a}", header="time,dose,A,B")
    with pytest.warns(KodeWarning, match="names an experiment") as caught:
        holds_twice(read_text(content), ["0", "2.5"])
    data = read_text(content, **suggested(str(caught[0].message), "inputs"))
    holds_twice(data, ["0", "2.5"])
    assert data["input_value"].values.ravel().tolist() == [0] * 5 + [2.5] * 5


def test_counts_of_mice_are_a_variable(read_text):
    data = read_text(lines("{t},{0},{b}", [3, 5, 3, 5, 3], header="Year,Mouse,Owl"))
    holds(data, Mouse=[3, 5, 3, 5, 3], Owl=B)


def test_numbered_columns_are_variables_until_told(read_text):
    content = lines("{t},{a},{b},{b},{a}", header="time,A_1,A_2,B_1,B_2")
    with pytest.warns(KodeWarning, match="different variables") as caught:
        holds(read_text(content), A_1=A, A_2=B, B_1=B, B_2=A)
    holds_replicates(read_text(content, **suggested(str(caught[0].message), "numbered_columns")))
    holds(read_text(lines("{t},{a},{b}", header="time,x_1,x_2")), x_1=A, x_2=B)


def test_decimal_headings_are_not_replicates(read_text):
    holds(read_text("gene,t0.1,t0.2,t0.3,t1.5,t2.5\n" + ROWS), [0.1, 0.2, 0.3, 1.5, 2.5])


def test_sensors_named_like_times_are_variables(read_text):
    data = read_text(lines("2024-01-1{t},{a},{b},{a}", header="when,T1,T2,T3"))
    holds(data, T1=A, T2=B, T3=A)


def test_series_with_different_times(read_text):
    later = "".join(f"{t + 0.5},{b},{a}\n" for t, a, b in zip(TIMES, A, B, strict=True))
    times = TIMES + [t + 0.5 for t in TIMES]
    holds(read_text(CLEAN + "\n" + later), times, ["1", "2"], A=A + B, B=B + A)
    with pytest.raises(ValueError, match="row 7: the time goes back") as caught:
        read_text(CLEAN + later)
    data = read_text(CLEAN + later, **suggested(str(caught.value), "stacked"))
    holds(data, times, ["1", "2"], A=A + B, B=B + A)


def test_a_series_that_lacks_its_first_time(read_text):
    data = read_text(CLEAN + SECOND.split("\n", 1)[1])
    holds(data, TIMES + TIMES[1:], ["1", "2"], A=A + B[1:], B=B + A[1:])


def test_long_or_wide_is_asked(saved):
    path = saved(lines("{t},x,{a},{b}\n{t},y,{b},{a}", header="time,species,A,B"))
    message = refusal(path)
    holds_twice(read(path, **suggested(message, "layout")), ["x", "y"])
    options = suggested(message, "name_column") | suggested(message, "value_column")
    with pytest.warns(KodeWarning, match="'B': not the long table's values"):
        holds(read(path, **options), x=A, y=B)


def test_variables_with_their_own_times_are_not_filled_in(read_text):
    data = read_text("time,variable,value\n" + lines("{t},A,{a}\n{t}.5,B,{b}"))
    gaps = [np.nan] * 5
    times = np.ravel([TIMES, np.add(TIMES, 0.5)], "F")
    holds(data, times, A=np.ravel([A, gaps], "F"), B=np.ravel([gaps, B], "F"))


def test_a_variable_in_two_rows_is_asked_about(saved):
    path = saved("gene,0,1,2,4,8\n" + ROWS + across("A", B) + across("B", A))
    message = refusal(path)
    assert "row 4: 'A'" in message
    holds_replicates(read(path, **suggested(message, "stacked")))
    holds_twice(read(path, stacked="experiments"), ["1", "2"])


def test_faults_in_turned_tables_name_the_cell_as_saved(saved):
    for corner in ("gene", "time"):
        path = saved(f"{corner},0,1,2,4,8\n" + ROWS.replace("9.25", "oops"))
        assert "row 3, column 5 (" in refusal(path)


def test_a_slip_in_a_label(read_text):
    content = lines("{t},Hare,{a}\n{t},B,{b}", header="time,species,n").replace("4,Hare", "4,hare")
    with pytest.warns(KodeWarning, match="'hare' is read as 'Hare'"):
        holds(read_text(content), Hare=A, B=B)
    with pytest.warns(KodeWarning, match="kept apart"):
        holds(read_text(lines("{t},dl,{a}\n{t},Dl,{b}", header="time,gene,value")), dl=A, Dl=B)


def test_header_row(read_text):
    holds(read_text("time,old,older\n5,1,2\n6,2,3\n" + CLEAN, header_row=4))


def test_any_prefix_gives_times_once_the_layout_is_named(saved):
    path = saved(across("ORF", [f"alpha{t}" for t in TIMES]) + ROWS)
    holds(read(path, **suggested(refusal(path), "layout")))


def test_plurals_are_counts_and_a_switch_is_pointed_out(read_text):
    content = lines("{t},{i},{0}", [0, 0, 1, 1, 1], header="day,Patients,treatment")
    with pytest.warns(KodeWarning, match="'treatment'.*--inputs"):
        holds(read_text(content), Patients=range(5))
