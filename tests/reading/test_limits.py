"""Detection limits: stated in cells, by flags or by the user, and evident floors."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kode_pipeline import read
from kode_pipeline.data import storage
from kode_pipeline.data.dataset import limits
from kode_pipeline.reading import describe
from kode_pipeline.settings.data import DataSettings
from kode_pipeline.stages.data import prepare
from tests.reading.tables import CASES, TIMES, A, B, heard, holds, lines, refusal, suggested

NAN = np.nan
CELLS = [*A[:4], "<0.8"]
FLAGGED = [*A[:4], 0.8], [0, 0, 0, 0, 1]
SHEET = pd.DataFrame({"sample": list("pqrst"), "time": TIMES})
ROWS = "A,1.5,2.25,4,3.5,<0.8\nB,10,8.5,7,9.25,12.5\n"


def holds_limit(data, limit=0.8, **others):
    holds(data, A=[*A[:4], NAN], **others)
    np.testing.assert_array_equal(data["limit"].sel(variable="A"), [NAN] * 4 + [limit])
    assert data["limit"].count() == 1


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (lines("{t},{0},{b}", CELLS, header="time,A,B"), {}),
        (lines("{t};{0};{b}", [*A[:4], "≤ 0.8"], header="time;A;B").replace(".", ","), {}),
        (lines("{t},{0},{b}", [*A[:4], "BLQ (<0.8)"], header="time,A,B"), {}),
        (lines("{t},{0},{b}", [*A[:4], "<LOD"], header="time,A,B"), {"limit": "A=0.8"}),
        (lines("{t},{a},{b}", header="time,A,B"), {"limit": {"A": 0.8}}),
        (lines("{t},{a},{b}", header="time,A,B"), {"limit": 0.8}),
        (lines("{t},{0},{1},{b}", *FLAGGED, header="time,A,A_cens,B"), {}),
        (lines("{t},A,{0}\n{t},B,{b}", CELLS, header="time,variable,value"), {}),
        (lines("{t},A,{0},{1}\n{t},B,{b},0", *FLAGGED, header="time,name,value,CENS"), {}),
        ("gene,0,1,2,4,8\n" + ROWS, {}),
        ("gene,p,q,r,s,t\n" + ROWS, {"samples": SHEET}),
        (lines("{0},{1},{b}", "pqrst", CELLS, header="sample,A,B"), {"samples": SHEET}),
        (
            lines(
                "1,{t},0,{1},A,{0},{1},0.8\n1,{t},0,0,B,{b},0,0.1",
                [*A[:4], "."],
                FLAGGED[1],
                header="ID,TIME,EVID,MDV,DVID,DV,BLQ,LLOQ",
            ),
            {},
        ),
    ],
)
def test_a_limit_in_each_layout(read_text, content, options):
    holds_limit(read_text(content, **options), B=B)


def test_a_limit_in_a_row_for_each_subject():
    text = "subject,0,1,2,4,8\n" + ROWS
    data, _ = heard(io.StringIO(text), experiment="subject")
    np.testing.assert_array_equal(data["limit"][:, 0], [NAN] * 4 + [0.8] + [NAN] * 5)


def test_an_unstated_limit_is_the_least_positive_measurement(saved):
    path = saved(lines("{t},{0}", [0, *A[1:4], "BLQ"], header="time,A"))
    data, warned = heard(path)
    assert data["limit"].values[-1, 0] == 2.25
    assert suggested(warned, "limit") == {"limit": "A=2.25"}
    assert "limit" not in read(path, missing="BLQ")


def test_limits_follow_their_samples(tmp_path):
    first, second = pd.DataFrame({"time": TIMES, "A": CELLS}), pd.DataFrame({"time": TIMES, "B": B})
    data = read([first[::-1], second], combine="merge", transform="log")
    holds_limit(data, B=B)
    assert limits(data)[4, 0] == np.log(0.8)
    assert "'A': 1 value at or below 0.8" in describe(data)
    storage.save(data, tmp_path / "data.nc")
    xr.testing.assert_equal(prepare(tmp_path / "data.nc", DataSettings()), data)

    alone = prepare([first.assign(A=B), first], DataSettings())
    np.testing.assert_array_equal(alone["limit"][:, 0], [NAN] * 9 + [0.8])
    assert np.isnan(limits(read(second))).all()


@pytest.mark.parametrize("method", ["total", "median-ratio", "clr"])
def test_a_limit_is_normalised_like_the_values_beside_it(method):
    options = {"normalize": method, "limit": {"A": 0.8}}
    data = read(pd.DataFrame({"time": TIMES, "A": A, "B": B}), **options)
    limit, beside = data["limit"].values[4, 0], data["value"].values[4, 1]
    assert (np.exp(limit - beside) if method == "clr" else limit / beside) == pytest.approx(0.064)
    xr.testing.assert_equal(read(data, **options), data)


def test_what_cannot_have_a_limit_is_refused(saved):
    path = saved(lines("{t},{0},{b}", CELLS, header="time,A,B"))
    assert "row 6, column 2 ('A'): 'A' is an input" in refusal(path, inputs="A")
    assert "Did you mean 'A'" in refusal(path, limit={"a": 1})
    assert "decimal point" in refusal(path, limit="A=0,5")
    assert "too rarely above the detection limit" in refusal(path, limit=100)


def test_a_flag_that_shows_no_limit_is_not_used():
    shared = pd.DataFrame({"time": TIMES, "A": A, "B": B, "CENS": FLAGGED[1]})
    survival = waves(0).drop(columns="y").assign(censored=[0] * 60 + [1] * 20)
    for table in (shared, survival):
        data, warned = heard(table)
        assert data["value"].shape == (len(table), 2 if table is shared else 1)
        assert "limit" not in data
        assert "is not used" in warned


def test_half_the_limit_is_found():
    path = CASES / "half-limit.csv"
    table, (data, warned) = pd.read_csv(path), heard(path, transform="log")
    assert "'virus' is 0.5 in 33 cells" in warned
    assert "--no-find-limits" in warned
    least = table["virus"][table["virus"] > 0.5].min()
    expected = np.where(table.iloc[:, 2:] == 0.5, least, NAN)
    np.testing.assert_array_equal(data["limit"], expected)
    assert read(path, limit="virus=1")["limit"].max() == 1
    # The fit reads its data again, and must not undo the choice.
    assert "limit" not in prepare(read(path, find_limits=False), DataSettings())


def waves(seed, experiments=4):
    rng, time = np.random.default_rng(seed), np.tile(np.arange(20.0), experiments)
    phase = np.repeat(rng.uniform(0, 6, experiments), 20)
    x = 3 + 2 * np.sin(time / 2 + phase) + rng.normal(0, 0.1, len(time))
    labels = np.repeat(range(experiments), 20)
    return pd.DataFrame({"experiment": labels, "time": time, "x": x, "y": x**2 + time})


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_a_floor_is_found_however_it_is_written(share):
    table = waves(0)
    low = table["x"] < 1.8
    data, _ = heard(table.assign(x=table["x"].mask(low, 1.8 * share)))
    np.testing.assert_array_equal(data["limit"].notnull(), np.c_[low, np.zeros(80, bool)])


REAL_ZEROS = {
    "never added": lambda t: t.assign(x=t["x"].mask(t["experiment"] < 2, 0)),
    "a product": lambda t: t.assign(x=t["x"].mask(t["time"] == 0, 0)).query("time < 6"),
    "a fold change": lambda t: t.assign(x=(t["x"] + 1).mask(t["time"] == 0, 1)).query("time < 6"),
    "counts": lambda t: t.assign(x=(t["x"] * 20).round().mask(t["x"] < 2, 0)),
    "used up": lambda t: t.assign(x=(t["x"] - 2).clip(0)),
    "failed readings": lambda t: t.assign(x=t["x"].mask(t.index % 7 == 3, 0)),
    "a knockout": lambda t: t.assign(
        x=t["x"].mask(t["time"] > 12, 0), knockout=np.where(t["time"] > 12, "x", "")
    ),
    "a code for missing": lambda t: t.assign(x=t["x"].mask(t["time"] > 12, -999)),
}


@pytest.mark.parametrize("kind", REAL_ZEROS)
def test_real_zeros_are_no_floor(kind):
    for seed in range(3):
        assert "limit" not in heard(REAL_ZEROS[kind](waves(seed)))[0]


def test_normalised_counts_have_no_floor():
    rng = np.random.default_rng(0)
    counts = rng.poisson(rng.uniform(1, 3, 300), (48, 300)) / rng.uniform(0.5, 2, (48, 1))
    for values in (counts, np.log2(counts + 0.5)):
        assert "limit" not in heard(values, time=np.arange(48))[0]


def test_real_zeros_stay_beside_a_low_floor():
    table = waves(1, experiments=8)
    low, absent = table["x"] < 2, table["experiment"] == 0
    data, _ = heard(table.assign(x=(table["x"] ** 3).mask(low | absent, 0)))
    np.testing.assert_array_equal(data["limit"][:, 0].notnull(), low & ~absent)
