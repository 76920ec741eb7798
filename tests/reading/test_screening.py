"""What the fit may rely on, and what the user is told."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kode_pipeline import KodeWarning, read
from kode_pipeline.reading import describe, set_aside
from kode_pipeline.settings.data import DataSettings
from kode_pipeline.stages.data import prepare
from tests.reading.tables import CLEAN, TIMES, A, B, holds, lines, no_warnings, refusal, suggested

pytestmark = no_warnings
FRAME = pd.DataFrame({"time": TIMES, "A": A, "B": B})
NAN = np.nan


def test_unusable_variables_are_set_aside_with_one_warning_for_each_reason():
    frame = FRAME.assign(flat=2, level=0, empty=NAN, rare=[1, 2, NAN, NAN, 3])
    with pytest.warns(KodeWarning) as caught:
        data = read(frame)
    holds(data)
    assert list(set_aside(data)) == ["flat", "level", "empty", "rare"]
    assert [str(each.message).split(":")[0] for each in caught] == [
        "Set aside 'flat', 'level'",
        "Set aside 'empty'",
        "Set aside 'rare'",
    ]


def test_too_few_times():
    assert "too few times" in refusal(FRAME[:3])
    assert "too few times" in refusal(FRAME[:1])
    assert "too few times" in refusal(FRAME.assign(time=[0, 0, 1, 1, 2]))
    assert "too few times" in refusal(FRAME.assign(tube=list("abcde")), experiment="tube")
    assert "'A', 'B': constant" in refusal(FRAME.assign(A=1, B=2))
    holds(read(FRAME[:4]), TIMES[:4], A=A[:4], B=B[:4])


def test_an_experiment_with_one_time_is_set_aside():
    frame = pd.concat([FRAME.assign(experiment="x"), FRAME[:1].assign(experiment="lone")])
    with pytest.warns(KodeWarning, match="'lone'"):
        holds(read(frame), experiments=["x"])


@pytest.mark.parametrize(("experiments", "times"), [(500, 3), (1, 10_000), (3, 2)])
def test_extreme_shapes(experiments, times):
    values = np.random.default_rng(0).normal(size=(experiments * times, 2))
    frame = pd.DataFrame(values, columns=["A", "B"]).assign(t=np.tile(range(times), experiments))
    data = read(frame)
    assert len(set(data["experiment"].values)) == experiments
    np.testing.assert_array_equal(data["value"], values)


def test_choosing_variables():
    holds(read(FRAME, variables="B"), B=B)
    holds(read(FRAME, drop="B"), A=A)
    holds(read(FRAME.assign(day=B), variables=["A", "day"]), A=A, day=B)
    for option in ("variables", "drop", "inputs", "experiment"):
        assert "Did you mean 'B'?" in refusal(FRAME, **{option: "BB"})
    assert "No variable" in refusal(FRAME, inputs=["A", "B"])


@pytest.mark.parametrize(
    "cells",
    [[0, 1, NAN, NAN, 0], ["off", "ON", "on", "on", "off"], [False, True, True, True, False]],
)
def test_inputs_hold_their_value(cells):
    data = read(FRAME.assign(light=cells), inputs="light")
    holds(data)
    assert data["input_value"].to_pandas().to_dict("list") == {"light": [0, 1, 1, 1, 0]}


def test_inputs_of_a_long_table():
    frame = FRAME.assign(light=[0, 1, 1, 1, 0])
    for long in (frame.melt("time"), frame.melt(["time", "light"])):
        assert read(long, inputs="light").equals(read(frame, inputs="light"))


def test_faulty_inputs(saved):
    late = saved(lines("{t},{a},{0}", ["", 1, 0, 0, 1], header="time,A,u"))
    assert "row 2, column 3 ('u'): the input 'u' has no value" in refusal(late, inputs="u")
    clash = saved(lines("{t},{a},0\n{t},{b},{0}", [0, 0, 1, 0, 0], header="time,A,u"))
    assert "row 7, column 3 ('u'): the input 'u' is both 0 and 1" in refusal(clash, inputs="u")
    with pytest.warns(KodeWarning, match="'u': a constant input"):
        assert read(FRAME.assign(u=1), inputs="u").sizes["input"] == 0


def test_transforms_keep_the_users_units(saved):
    path = saved(CLEAN.replace("7.0", "0"))
    message = refusal(path, transform="log")
    assert "row 4, column 3 ('B')" in message
    data = read(path, **suggested(message, "transform"))
    assert data.attrs["transform"] == "log1p"
    holds(data, A=A, B=[*B[:2], 0, *B[3:]])
    assert "--transform none" in refusal(FRAME - 5, transform="log1p")


def test_preparing_again_changes_nothing_and_warns_no_more(saved, tmp_path):
    content = lines(
        "x,{t},{a},{b},{i},1,0,7\ny,{t},{b},{a},0,1,0,8", header="tube,h,A,B,u,c,v,junk"
    )
    settings = DataSettings(
        time="h", experiment="tube", inputs=["u", "v"], drop="junk", transform="log"
    )
    with pytest.warns(KodeWarning):
        data = prepare([saved(content)], settings)
    xr.testing.assert_identical(prepare(data, settings), data)
    xr.testing.assert_identical(prepare(data, DataSettings()), data)
    data.to_netcdf(tmp_path / "data.nc")
    assert describe(xr.load_dataset(tmp_path / "data.nc")) == describe(data)
    assert read(tmp_path / "data.nc").equals(data)
    assert str(tmp_path) not in str(data.attrs)


def test_an_edited_dataset_is_checked_again():
    data = read(FRAME)
    holds(read(data.isel(sample=slice(None, None, -1))))
    data["value"][1, 0] = np.inf
    assert "'A' at time 1 of experiment '1'" in refusal(data)


def test_description(read_text):
    content = lines("x,{t},{a},{b},{i},ok\ny,{t},{b},{a},0,", header="run,Time [h],A,B,u,note")
    data = read_text(content.replace("x,4,3.5", "x,4,"), inputs="u")
    assert describe(data).splitlines() == [
        "Source       'data.csv'",
        "Layout       wide",
        "Time         'Time [h]', from 0 to 8 h",
        "Experiments  2, with 10 samples",
        "             'x': 5 times from 0 to 8 h",
        "             'y': 5 times from 0 to 8 h",
        "Variables    2: 'A', 'B'",
        "Inputs       1: 'u'",
        "Gaps         1 of 20 values not measured, most in 'A' (1)",
        "Set aside    'note': notes",
        "Notes        The experiments are named by 'run'.",
    ]
    assert describe(data, brief=True).startswith("Read 2 variables and 1 input in 2 experiments")


def test_an_input_that_was_set_aside_is_not_ignored():
    with pytest.warns(KodeWarning):
        data = read(FRAME.assign(phase=list("aabbb")))
    assert "'phase' cannot be an input" in refusal(data, inputs="phase")


@pytest.mark.parametrize("scale", [1e140, 1e80, 1e-85, 1e-160])
def test_a_scale_that_would_overflow_is_refused_by_name(scale):
    table = pd.DataFrame({"time": TIMES, "A": A, "B": np.multiply(B, scale)})
    assert f"row 4, column 3 ('B'): 'B' reaches a size of {12.5 * scale:.3g}" in refusal(table)
    assert "'B' reaches" in refusal(table, inputs="B")
    assert read(table, transform="log").sizes["variable"] == 2


def test_times_too_close_to_compute_with_are_refused():
    assert "smaller unit" in refusal(pd.DataFrame({"time": np.multiply(TIMES, 1e-160), "A": A}))
