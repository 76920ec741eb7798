"""Several files, workbooks, PEtab, and objects in memory."""

import datetime as dt
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
import xlwt

from kode_pipeline import KodeWarning, read
from kode_pipeline.reading import describe, source_files
from tests.reading.tables import (
    CLEAN,
    TIMES,
    A,
    B,
    holds,
    holds_twice,
    lines,
    no_warnings,
    refusal,
    suggested,
)

pytestmark = no_warnings
SWAPPED = lines("{t},{a},{b}", header="time,B,A")
FRAME = pd.DataFrame({"time": TIMES, "A": A, "B": B})
OTHER = pd.DataFrame({"time": TIMES, "A": B, "B": A})
VALUES = np.transpose([A, B])


def cells(frame):
    return [list(frame), *frame.to_numpy(object).tolist()]


def workbook(path, merged=(), hidden=(), **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        for span in merged:
            sheet.merge_cells(span)
    book.save(path)
    return path


def test_files_are_experiments_with_variables_matched_by_name(saved):
    holds_twice(read([saved(CLEAN, "wt.csv"), saved(SWAPPED, "ko.txt")]), ["wt", "ko"])
    holds_twice(read([saved(CLEAN, "x/d.csv"), saved(SWAPPED, "y/d.csv")]), ["x/d", "y/d"])


def test_files_agree_on_the_unit_of_time(saved):
    minutes = lines("{0},{b},{a}", [60 * t for t in TIMES], header="time (min),A,B")
    data = read([saved(CLEAN.replace("time", "Time [h]"), "x.csv"), saved(minutes, "y.csv")])
    holds_twice(data, ["x", "y"])
    dated = saved(lines("2024-01-1{t},{a},{b}", header="date,A,B"), "z.csv")
    assert "'z' are dates" in refusal([saved(CLEAN), dated])


def test_files_with_different_variables(saved):
    paths = [saved(lines("{t},{a}", header="t,A"), "x.csv"), saved(lines("{t},{b}", header="t,B"))]
    holds(read(paths, **suggested(refusal(paths), "combine")))
    with pytest.warns(KodeWarning, match="'x' lacks 'B'"):
        data = read([paths[0], saved(CLEAN, "y.csv")])
    holds(data, TIMES * 2, ["x", "y"], A=A + A, B=[np.nan] * 5 + B)


def test_sheets_are_experiments(tmp_path):
    path = workbook(
        tmp_path / "book.xlsx",
        hidden=["old"],
        About=[["Counted by"], ["Date", dt.date(2024, 1, 1)], ["Plates", 3]],
        wt=[[], *([None, *row] for row in cells(FRAME))],
        ko=cells(OTHER),
        old=cells(FRAME),
    )
    holds_twice(read(path), ["wt", "ko"])
    holds(read(path, sheets="old"))
    assert "Did you mean 'wt'?" in refusal(path, sheets="WT")


def test_a_faulty_sheet_is_not_passed_over(tmp_path):
    faulty = cells(OTHER)
    faulty[3][2] = "spilt"
    path = workbook(tmp_path / "book.xlsx", wt=cells(FRAME), ko=faulty)
    assert "book.xlsx, sheet 'ko', row 4, column C ('B'): 'spilt'" in refusal(path)
    path = workbook(path, wt=cells(FRAME), ko=cells(OTHER.rename(columns={"time": "x"})))
    with pytest.warns(KodeWarning, match="sheet 'ko'"):
        holds(read(path))


@pytest.mark.parametrize(
    ("cell", "scale"),
    [
        (lambda t: dt.date(2024, 1, 1 + t), 1),
        (lambda t: dt.datetime(2024, 1, 1, 8 + t, 30), 1),
        (lambda t: dt.time(t), 1),
        (lambda t: dt.timedelta(hours=10 * t), 10),
        (str, 1),
    ],
)
def test_typed_cells(tmp_path, cell, scale):
    rows = [
        ["time", "A", "B"],
        *([cell(t), a, str(b)] for t, a, b in zip(TIMES, A, B, strict=True)),
    ]
    holds(read(workbook(tmp_path / "book.xlsx", data=rows)), np.multiply(TIMES, scale))


def test_merged_labels(tmp_path):
    table = pd.concat([FRAME.assign(mouse=1), OTHER.assign(mouse=2)])
    path = workbook(tmp_path / "book.xlsx", merged=["D2:D6", "D7:D11"], data=cells(table))
    holds_twice(read(path), ["1", "2"])


def test_old_workbooks_and_wrong_suffixes(tmp_path, saved):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for (row, column), cell in np.ndenumerate(np.array(cells(FRAME), object)):
        sheet.write(row, column, cell)
    book.save(tmp_path / "book.csv")
    holds(read(tmp_path / "book.csv"))
    holds(read(saved(CLEAN.replace(",", "\t"), "export.xls")))


def test_petab(saved):
    header = "observableId\tsimulationConditionId\tmeasurement\ttime\tnoiseParameters"
    row = "A\tlow\t{a}\t{t}\t1\nB\tlow\t{b}\t{t}\t1\nA\thigh\t{b}\t{t}\t2\nB\thigh\t{a}\t{t}\t2"
    measured = saved(lines(row, header=header), "m.tsv")
    conditions = saved("conditionId\tdose\tk\tfixed\nhigh\t5\tk1\t1\nlow\t0.5\t2\t1\n", "c.tsv")
    assert source_files(measured) == source_files(measured.parent) == [measured, conditions]
    for source in (measured, [conditions, measured], measured.parent):
        holds_twice(read(source), ["low", "high"])
    data = read(measured, **suggested(describe(read(measured)), "inputs"))
    assert data["input_value"].to_pandas().to_dict("list") == {"dose": [0.5] * 5 + [5] * 5}
    assert "c.tsv, column 'k'" in refusal(measured, inputs="k")


@pytest.mark.parametrize(
    "source",
    [
        FRAME,
        FRAME.set_index("time"),
        FRAME.set_index("time").T,
        FRAME.set_index(FRAME["time"].astype(float).rename(None)).drop(columns="time"),
        FRAME[["A", "B"]].set_index(pd.Timestamp("2024-01-01") + pd.to_timedelta(TIMES, "D")),
        FRAME.assign(time=pd.to_timedelta(TIMES, "h")),
        FRAME.set_index(np.array([7, 3, 9, 1, 4])),
        FRAME.astype(str),
        FRAME.convert_dtypes(),
        FRAME.melt("time").astype({"variable": "category"}),
        FRAME.to_dict("list"),
        FRAME.set_index("time").to_xarray(),
        xr.DataArray(VALUES, {"time": TIMES, "variable": ["A", "B"]}),
        io.StringIO(CLEAN),
    ],
)
def test_objects_in_memory(source):
    holds(read(source))


def test_several_objects():
    holds_twice(read([FRAME, OTHER]), ["1", "2"])
    holds_twice(read({"x": FRAME, "y": OTHER}), ["x", "y"])
    indexed = pd.concat({"x": FRAME, "y": OTHER}, names=["experiment", None])
    holds_twice(read(indexed), ["x", "y"])
    holds_twice(read(indexed.droplevel(1).set_index("time", append=True).to_xarray()), ["x", "y"])


def test_a_dataframe_is_left_as_it_was_and_its_faults_are_placed():
    frame = FRAME.astype(object)
    frame.iloc[3, 1] = "lost"
    before = frame.copy()
    assert "the DataFrame, row 3, column 2 ('A'): 'lost'" in refusal(frame)
    read(frame, missing="lost")
    pd.testing.assert_frame_equal(frame, before)


def test_arrays():
    holds(read(VALUES, time=TIMES), x1=A, x2=B)
    holds(read(VALUES.tolist(), time=np.array(TIMES), names=["A", "B"]))
    both = [VALUES, VALUES[:, ::-1]]
    for source in (both, np.array(both)):
        holds_twice(read(source, time=TIMES, names=["A", "B"]), ["1", "2"])
    data = read([VALUES, VALUES[:3]], time=[TIMES, [0, 5, 6]], names=["A", "B"])
    holds(data, [*TIMES, 0, 5, 6], ["1", "2"], A=A + A[:3], B=B + B[:3])


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (VALUES, {}, "with their times"),
        (VALUES.T, {"time": TIMES}, "Transpose it"),
        (VALUES, {"time": [0, 1, np.nan, 3, 4]}, "Row 2"),
        (VALUES, {"time": TIMES, "names": ["A", "A"]}, "different names"),
        ([VALUES] * 2, {"time": [TIMES] * 3}, "2 arrays but 3"),
        ([["a", "b"]] * 5, {"time": TIMES}, "real numbers"),
        (None, {}, "NoneType"),
        ([], {}, "nothing to read"),
        (pd.DataFrame(), {}, "is empty"),
        (xr.Dataset(), {}, "no time courses"),
        (FRAME, {"experimnt": "x"}, "Did you mean 'experiment'?"),
        (FRAME, {"transform": "sqrt"}, "'log1p'"),
    ],
)
def test_faults_in_memory(source, options, cause):
    assert cause in refusal(source, **options)
