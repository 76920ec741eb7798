import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from kode_pipeline import InputError
from kode_pipeline.posterior.forecasting.simulation import simulate
from tests.posterior.helpers import bilinear_model

TIMES = np.linspace(0, 6, 13)
ORAL = bilinear_model({"drug": {"gut": 1.5, "drug": -0.4}}, ["gut"])
ORAL["uptake"] = "regulator", [np.nan, 1.5]


def bateman(elapsed):
    return np.where(elapsed > 0, 1.5 / 1.1 * (np.exp(-0.4 * elapsed) - np.exp(-1.5 * elapsed)), 0)


@pytest.mark.parametrize(
    "doses",
    [
        {"gut": {0: 2, 2.2: 2}},
        {"gut": ([0, 2.2], 2)},
        pd.DataFrame({"time": [2.2, 0], "target": "gut", "amount": 2}),
    ],
)
def test_oral_doses_follow_the_bateman_function(doses):
    path = simulate(ORAL, {"drug": 0}, TIMES, doses=doses)[:, 0]
    assert_allclose(path, 2 * bateman(TIMES) + 2 * bateman(TIMES - 2.2), atol=1e-4)


def test_a_depot_remembers_a_dose_before_the_start():
    path = simulate(ORAL, {"drug": bateman(1.0)}, 1 + TIMES, doses={"gut": {0: 1}})
    assert_allclose(path[:, 0], bateman(1 + TIMES), atol=1e-4)


def test_a_jump_is_in_the_users_units_and_follows_a_sample_at_its_time():
    model = bilinear_model({"a": {"1": -0.5}}, transform="log")
    path = simulate(model, {"a": 2}, TIMES, doses={"a": {2: 3}})[:, 0]
    assert_allclose(path, (2 + 3 * np.e * (TIMES > 2)) * np.exp(-0.5 * TIMES), rtol=1e-4)


def test_a_clamp_may_follow_a_course():
    model = bilinear_model({"a": {"b": 1}, "b": {"b": -1}})
    path = simulate(model, {"a": 0}, [0, 1, 2], clamp={"b": ([0, 2], [0, 4])})
    assert_allclose(path.T, [[0, 1, 4], [0, 2, 4]], atol=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"doses": {"Gut": {0: 1}}}, "Did you mean 'gut'"),
        ({"doses": {"gut": 5}}, r"as \{time: amount\}"),
        ({"doses": {"gut": ([0, 1, 2], [1, 2])}}, "2 amounts for 3 times"),
        ({"doses": pd.DataFrame({"time": [0]})}, "needs the columns"),
        ({"start": {"drug": 0, "gut": 1}}, "'gut' is a depot"),
    ],
)
def test_a_wrong_dose_is_named(change, message):
    with pytest.raises(InputError, match=message):
        simulate(ORAL, **({"start": {"drug": 0}, "times": TIMES} | change))


def test_written_equations_refuse_a_dose_that_they_would_lose(written_fit):
    with pytest.raises(InputError, match="comes before the first time, 1"):
        written_fit.simulate({"a": 1}, [1, 2], doses={"b": {0: 5}})
