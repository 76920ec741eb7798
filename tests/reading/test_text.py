"""Encodings, delimiters, numbers and clutter: an ordinary file gives what the clean one does."""

import gzip

import numpy as np
import pytest

from kode_pipeline import KodeWarning, read
from kode_pipeline.reading import set_aside
from tests.reading.tables import CLEAN, A, B, holds, lines, no_warnings, refusal, suggested

pytestmark = no_warnings
BODY = lines("{t},{a},{b}")
SAME = {
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode()),
    "windows lines": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac lines": CLEAN.replace("\n", "\r"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.strip(),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lines('{t};"{a}";"{b}"', header="time;A;B")
    .replace(".", ",")
    .replace(";", ","),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "pipes": CLEAN.replace(",", " | "),
    "aligned": lines("  {t:<6} {a:<8} {b}", header="  time   A    B"),
    "aligned with a unit": lines("{t} {a} {b}", header="Time (h) A B"),
    "spaces and a commented header": lines("{t} {a} {b}", header="# made by a model\n# t A B"),
    "spaces after commas": CLEAN.replace(",", " , "),
    "quotes": lines('"{t}","{a}","{b}"', header='"time","A","B"'),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "exponents": lines("{t:E},{a:e},{b:+.4e}", header="time,A,B").replace("e+01", "D+01"),
    "title": "Growth of strain 7, second try\n\n" + CLEAN,
    "padded title": "Growth,,\n,,\n" + CLEAN + ",,\n,,\n",
    "export details": "Date,2024-05-01\nTime,10:32:11\nTemperature,37\nReads,5\n\n" + CLEAN,
    "comments": "# time, in hours\n" + CLEAN.replace("\n2,", "\n#1.5,9,9\n2,") + "# end, 3\n",
    "units": "time,A,B\nh,mM,1/s\n" + BODY,
    "labels and units": "time,A,B\n,Value,Value\n(h),(°C),(%)\n" + BODY,
    "a unit of 1": "time,A,B\ns,1,mol\n" + BODY,
    "a run stopped early": CLEAN + "0,,\n0,,\n",
    "percent comments": lines("{t} {a} {b}", header="% model 3\n% t A B"),
    "group row": ",Measured,\n" + CLEAN,
    "group row beside the time": "time,Measured,\n,A,B\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n"),
    "empty columns": lines(",{t},,{a},{b},", header=",time,,A,B,"),
    "trailing delimiters": lines("{t},{a},{b},", header="time,A,B"),
    "pandas index": lines("{i},{t},{a},{b}", header=",time,A,B"),
    "index saved twice": lines("{i},{i},{t},{a},{b}", header=",Unnamed: 0,time,A,B"),
    "R index": lines("{0},{t},{a},{b}", "12345", header="X,time,A,B"),
    "R row names": lines('"{0}" {t} {a} {b}', "12345", header='"time" "A" "B"'),
    "sample names": lines("S{i},{t},{a},{b}", header="Sample ID,time,A,B"),
    "sample numbers": lines("10{i},{t},{a},{b}", header="sample_no,time,A,B"),
    "notes": lines("{t},{a},{b},{0}", ["", '"cloudy,\nredo"', "", "3", ""], header="t,A,B,Notes"),
    "error bars": lines("{t},{a},0.{i},{b},1.{i}", header="time,A,A_sd,B,B SEM"),
    "footer": CLEAN + "\nMeasured by the night shift\n",
    "time last": lines("{a},{b},{t}", header="A,B,time"),
    "reversed": "time,A,B\n" + "\n".join(BODY.split()[::-1]),
    "shuffled": "time,A,B\n" + "\n".join(np.array(BODY.split())[[2, 0, 4, 1, 3]]),
    "units in cells": lines("{t} h,{a} mM,{b}%", header="time,A,B"),
}


@pytest.mark.parametrize("form", SAME)
def test_form_gives_the_clean_result(read_text, form):
    holds(read_text(SAME[form]))


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (CLEAN + "Total,12,47.25\n", "row 7"),
        (CLEAN + "\nMean,2.4,9.45\nSD,1.3,2\n", "row 8, row 9"),
        (lines("{t},{a},{b},{0}", ["", "redo", "", "", ""], header="time,A,B"), "column4"),
        (lines("{t},{a},{b},,{0}", ["3.2", "", "", "", ""], header="time,A,B"), "column5"),
        (
            lines("{t},{a},{b},{0}", ["lag", "lag", "log", "log", "log"], header="t,A,B,phase"),
            "phase",
        ),
    ],
)
def test_what_is_left_out_is_named(read_text, content, warning):
    with pytest.warns(KodeWarning, match=warning):
        holds(read_text(content))


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Größe (µm)"),
        ("cp1251", "Заяц беляк"),
        ("cp932", "ウサギの個体数"),
        ("gbk", "细胞密度"),
        ("cp949", "포도당 농도"),
        ("mac_roman", "lièvre"),
    ],
)
def test_code_pages_are_guessed_aloud(read_text, encoding, name):
    text = CLEAN.replace("A", name).replace("\n", "\r" if encoding == "mac_roman" else "\r\n")
    with pytest.warns(KodeWarning, match="--encoding"):
        holds(read_text(text.encode(encoding)), **{name: A, "B": B})
    holds(read_text(text.encode(encoding), encoding=encoding), **{name: A, "B": B})


def test_one_stray_byte_does_not_spoil_utf8(read_text):
    content = b"# 37 \xb0C\n" + CLEAN.replace("A", "β-Größe").encode()
    with pytest.warns(KodeWarning, match="--encoding"):
        holds(read_text(content), **{"β-Größe": A, "B": B})


@pytest.mark.parametrize("names", [("NA", "1e5"), ("007", "null"), ("a b", "A.1"), ("T", "=1+1")])
def test_names_stay_as_typed(read_text, names):
    expected = dict(zip(names, (A, B), strict=True))
    holds(read_text(f"time,{names[0]},{names[1]}\n{BODY}"), **expected)
    long = lines(f"{{t}},{names[0]},{{a}}\n{{t}},{names[1]},{{b}}", header="time,gene,value")
    holds(read_text(long), **expected)
    rows = [",".join(map(str, [name, *values])) for name, values in expected.items()]
    holds(read_text("\n".join(["gene,0,1,2,4,8", *rows])), **expected)


@pytest.mark.parametrize("gap", ["", " ", "NA", "n/a", "NaN", "null", "#N/A", "#DIV/0!", "-", "."])
def test_missing_values_are_not_filled_in(read_text, gap):
    holds(read_text(CLEAN.replace("2.25", gap)), A=[A[0], np.nan, *A[2:]], B=B)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "2,000", "−3.5", "1,000,000", "7"], [1234.5, 2000, -3.5, 1e6, 7]),
        (["1.234,5", "2.000", "3,5", "1,500", "7"], [1234.5, 2000, 3.5, 1.5, 7]),
        (["1\u00a0234,5", "2 000", "3,5", "1'500", "7"], [1234.5, 2000, 3.5, 1500, 7]),
        (["1.234", "2.000", "3.500", "1.500", "7"], [1.234, 2, 3.5, 1.5, 7]),
        (["1,234", "2,000", "0,500", "1,500", "7"], [1.234, 2, 0.5, 1.5, 7]),
    ],
)
def test_the_clear_numbers_settle_the_others(read_text, cells, values):
    holds(read_text(lines("{t}\t{0}", cells, header="time\tA")), A=values)


def test_thousands_or_decimals_is_asked(saved):
    path = saved(lines("{t}\t1,{i}00", header="time\tA"))
    message = refusal(path)
    assert "row 2, column 2" in message
    holds(read(path, **suggested(message, "decimal")), A=[1000, 1100, 1200, 1300, 1400])
    holds(read(path, decimal="comma"), A=[1, 1.1, 1.2, 1.3, 1.4])


def test_text_among_numbers_names_the_cell(saved):
    path = saved("A title\n" + CLEAN.replace("7.0", "failed"))
    message = refusal(path)
    assert "data.csv, row 5, column 3 ('B'): 'failed'" in message
    holds(read(path, **suggested(message, "missing")), A=A, B=[*B[:2], np.nan, *B[3:]])
    assert set_aside(read(path, drop="B")) == {"B": "dropped on request"}


def test_a_code_for_missing_is_pointed_out(read_text):
    content = CLEAN.replace("7.0", "-999")
    with pytest.warns(KodeWarning, match="row 4, column 3") as caught:
        read_text(content)
    options = suggested(str(caught[0].message), "missing")
    holds(read_text(content, **options), A=A, B=[*B[:2], np.nan, *B[3:]])


def test_a_short_line_is_pointed_out(read_text):
    with pytest.warns(KodeWarning, match="row 4: the line ends after 2 of 3"):
        holds(read_text(CLEAN.replace(",7.0", "")), A=A, B=[*B[:2], np.nan, *B[3:]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (" \n\n", "is empty"),
        (",,\n,,\n", "is empty"),
        ("time,A,B\n", "no rows of data"),
        ("time\n1\n2\n", "single column"),
        ("name,colour\nhare,white\n", "no column of numbers"),
        ('{"time": [1, 2]}', "not a plain table"),
        (bytes(range(256)) * 4, "not a table of text"),
        (b"PK\x03\x04 broken", "not a workbook"),
        (b"\x89HDF\r\n\x1a\n broken", "not a netCDF file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "damaged gzip"),
        (CLEAN.replace("2.25", "inf"), "row 3, column 2 ('A'): inf"),
        (CLEAN.replace("2.25", "2,25"), "row 3, column 4: this number stands under no heading"),
        (CLEAN.replace("2.25", '"2.25'), "row 3, column 2: a quotation mark"),
        (CLEAN.replace(",4.0", "").replace(",", " "), "row 4: the line ends after 2 of 3"),
        (CLEAN.replace("\n2,", "\n,"), "row 4, column 1 ('time'): the time is missing"),
        (CLEAN.replace("\n2,", "\ntwo,"), "row 4, column 1 ('time'): 'two' is not a time"),
        (lines("{t},{a},{b},{a}", header="time,A,B,A"), "column 2 and column 4 are both named 'A'"),
        (CLEAN + "\ntime,B,A\n" + BODY, "row 8: a second table"),
    ],
)
def test_faults_name_their_cause(saved, content, cause):
    assert cause in refusal(saved(content))


def test_missing_files_and_folders(saved):
    path = saved(CLEAN)
    assert "Did you mean 'data.csv'?" in refusal(path.with_name("dta.csv"))
    assert "is a folder" in refusal(path.parent)
    assert "given twice" in refusal([path, str(path)])
    assert "not a text encoding" in refusal(path, encoding="klingon")
