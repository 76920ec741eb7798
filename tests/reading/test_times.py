import numpy as np
import pytest

from kode_pipeline import KodeWarning, read
from kode_pipeline.reading import set_aside
from tests.reading.tables import TIMES, A, B, holds, lines, no_warnings, refusal, suggested

pytestmark = no_warnings


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("TIME", ""),
        ("t", ""),
        ("T", ""),
        ("Time [h]", "h"),
        ("time (in d)", "d"),
        ("time_min", "min"),
        ("TimeHours", "h"),
        ("Time/s", "s"),
        ("t (ms)", "ms"),
        ("Elapsed time (sec)", "s"),
        ("Year", "years"),
        ("day", "d"),
        ("Days post infection", "d"),
        ("hpi", "h"),
        ("Zeit", ""),
        ("Timepoint", ""),
        ("generation", ""),
        ("Age (weeks)", "weeks"),
    ],
)
def test_usual_names(read_text, name, unit):
    data = read_text(lines("{a},{t},{b}", header=f"A,{name},B"))
    holds(data)
    assert (data.attrs["time_name"], data.attrs["time_unit"]) == (name, unit)


@pytest.mark.parametrize(
    ("cell", "unit"),
    [
        ("2024-03-0{0}", "d"),
        ("2024/3/{0}", "d"),
        ("2024030{0}", "d"),
        ("4530{0}", "d"),
        ("{0} Mar 2024", "d"),
        ('"March {0}, 2024"', "d"),
        ("0{0}-Mar-24", "d"),
        ("2024年3月{0}日", "d"),
        ("2{0}.03.2024", "d"),
        ("3/2{0}/24", "d"),
        ("2024-03-01T0{0}:30:00Z", "h"),
        ("13/03/2024 {0}:15 PM", "h"),
        ("{t}:00:00", "h"),
        ("0 days 0{t}:00:00", "h"),
        ("{t}h", "h"),
        ("{t} min", "min"),
        ("Day {t}", "d"),
        ("T{t}", ""),
    ],
)
def test_written_times(read_text, cell, unit):
    data = read_text(lines(cell + ",{a},{b}", [t + 1 for t in TIMES], header="date,A,B"))
    holds(data)
    assert data.attrs["time_unit"] == unit


@pytest.mark.parametrize(
    ("cells", "times"),
    [
        (["0:00:00", "0:30:00", "12:00:36", "25:30:00", "100:00:00"], [0, 0.5, 12.01, 25.5, 100]),
        (["0", "30 min", "1 h", "1h30", "2 d"], [0, 0.5, 1, 1.5, 48]),
        (["-1 h", "0 h", "1 h", "2 h", "3 h"], [-1, 0, 1, 2, 3]),
        (["2023-11", "2023-12", "2024-01", "2024-02", "2024-03"], [0, 30, 61, 92, 121]),
        (["20240130", "20240131", "20240201", "20240228", "20240301"], [0, 1, 2, 29, 31]),
        (["Jan", "Feb", "March", "May", "Sep"], [1, 2, 3, 5, 9]),
        (
            [f"2024-03-31T0{hour}:00+0{zone}:00" for hour, zone in ["01", "11", "32", "42", "52"]],
            [0, 1, 2, 3, 4],
        ),
    ],
)
def test_time_arithmetic(read_text, cells, times):
    holds(read_text(lines("{0},{a},{b}", cells, header="time,A,B")), times)


@pytest.mark.parametrize(
    ("header", "cells", "times"),
    [
        ("Year,Month", ["1999,10", "1999,12", "2000,1", "2000,4", "2001,1"], [9, 11, 12, 15, 24]),
        (
            "year,month,day",
            ["1999,12,30", "2000,1,1", "2000,1,31", "2000,2,1", "2000,3,1"],
            [0, 2, 32, 33, 62],
        ),
        ("Month,Day", ["1,30", "1,31", "2,1", "2,28", "3,1"], [0, 1, 2, 29, 30]),
        ("Year,DOY", ["1999,364", "2000,1", "2000,31", "2000,32", "2000,61"], [0, 2, 32, 33, 62]),
        ("Day,Hour", ["0,0", "0,12", "1,0", "1,6", "2,0"], [0, 0.5, 1, 1.25, 2]),
        (
            "Date,Time",
            [f"2024-05-0{each}:00" for each in ["1,8", "1,20", "2,8", "2,9", "4,7"]],
            [0, 12, 24, 25, 71],
        ),
    ],
)
def test_time_in_several_columns(read_text, header, cells, times):
    if header == "Year,Month":
        times = 1999 + np.array(times) / 12
    holds(read_text(lines("{0},{a},{b}", cells, header=f"{header},A,B")), times)


@pytest.mark.parametrize(
    ("header", "second"),
    [
        ("time (h),time (min)", [60 * t for t in TIMES]),
        ("Hours,Days", [t / 24 for t in TIMES]),
        ("Hours,Timepoint", range(5)),
        ("Day,Year", [2020] * 5),
        ("time,Age", [30 + t for t in TIMES]),
        ("Day,Date", [f"0{t + 1}/02/2024" for t in TIMES]),
        ("time,Logged", [f"2024-02-01 0{t}:00" for t in TIMES]),
    ],
)
def test_a_second_time_column_is_no_variable(read_text, header, second):
    data = read_text(lines("{t},{0},{a},{b}", second, header=f"{header},A,B"))
    holds(data)
    assert set_aside(data) == {header.split(",")[1]: "a second time column"}


@pytest.mark.parametrize(
    "name", ["T", "T (°C)", "S", "H", "D", "y", "Doubling time (h)", "T cells"]
)
def test_variables_named_a_little_like_times_are_kept(read_text, name):
    holds(read_text(lines("{a},{t},{b}", header=f"{name},time,B")), **{name: A, "B": B})


def test_day_and_month_are_asked_about(saved):
    path = saved(lines("0{0}/01/2023,{a},{b}", [t + 1 for t in TIMES], header="date,A,B"))
    message = refusal(path)
    assert "row 3, column 1 ('date')" in message
    holds(read(path, **suggested(message, "date_order")))
    holds(read(path, date_order="month-first"), [0, 31, 59, 120, 243])


def test_a_date_that_does_not_exist_is_a_fault(saved):
    days = [25, 26, 27, 28, 30]
    path = saved(lines("2023-02-{0},{a},{b}", days, header="date,A,B"))
    assert "row 6, column 1 ('date'): '2023-02-30'" in refusal(path)


def test_the_clock_passes_midnight(read_text):
    content = lines("{0}:00,{a},{b}", [22, 23, 0, 2, 6], header="time,A,B")
    with pytest.warns(KodeWarning, match="new day"):
        holds(read_text(content), [22 + t for t in TIMES])


@pytest.mark.parametrize("header", ["x,A,B", ",A,B"])
def test_an_unknown_time_column_is_asked_for(saved, header):
    path = saved(lines("{t},{a},{b}", header=header))
    holds(read(path, **suggested(refusal(path), "time")))
    assert "has no column 'when'" in refusal(path, time="when")


def test_a_table_without_a_header(saved):
    path = saved("A title\n" + lines("{t} {a} {b}"))
    holds(read(path, **suggested(refusal(path), "time")), column2=A, column3=B)
