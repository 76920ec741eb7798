import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.linalg import expm

from kode_pipeline import InputError, KodeWarning
from kode_pipeline.posterior.forecasting.simulation import simulate
from tests.posterior.helpers import bilinear_model

SPIRAL = bilinear_model({"a": {"a": -0.1, "b": 1}, "b": {"a": -1, "b": -0.2}})
TANK = {"a": {"u": 1}}
TIMES = np.linspace(0, 10, 11)


@pytest.mark.parametrize("origin", [0, 1.7e9])
def test_a_linear_system_follows_its_matrix_exponential(origin):
    path = simulate(SPIRAL, {"b": 2, "a": 1}, origin + TIMES)
    expected = [expm(np.array([[-0.1, 1], [-1, -0.2]]) * t) @ [1, 2] for t in TIMES]
    assert path.dims == ("time", "variable")
    assert list(path["variable"].values) == ["a", "b"]
    assert_allclose(path, expected, atol=1e-4)


def test_a_stiff_system_is_solved():
    model = bilinear_model({"a": {"a": -1e7, "b": 1e7}, "b": {"b": -0.1}})
    assert_allclose(simulate(model, {"a": 0, "b": 1}, TIMES)[-1], np.exp(-1), atol=1e-4)


def test_one_time_or_repeated_times_are_fine():
    assert simulate(SPIRAL, {"a": 1, "b": 2}, [3]).values.tolist() == [[1, 2]]
    path = simulate(SPIRAL, pd.Series({"a": 1, "b": 2}), [0, 0, 1, 1]).values
    assert (path[0] == path[1]).all()
    assert (path[2] == path[3]).all()


def test_a_simulation_goes_on_from_a_row_of_another():
    whole = simulate(SPIRAL, {"a": 1, "b": 2}, TIMES)
    assert_allclose(simulate(SPIRAL, whole[4], TIMES[4:]), whole[4:], atol=1e-4)


def test_a_brief_pulse_is_not_stepped_over():
    pulse = ([0, 500, 500.001], [0, 1, 0])
    path = simulate(bilinear_model(TANK, ["u"]), {"a": 0}, [0, 1000], {"u": pulse})
    assert path[-1, 0] == pytest.approx(0.001)


@pytest.mark.parametrize(
    ("interpolation", "expected"), [("hold", [0, 0, 0, 2, 4]), ("linear", [0, 0.5, 2, 4, 6])]
)
@pytest.mark.parametrize(
    "inputs",
    [
        {"u": ([0, 2], [0, 2])},
        {"u": {0: 0, 2: 2}},
        {"u": pd.Series([0, 2], index=[0.0, 2.0])},
        {"u": xr.DataArray([0, 2], {"time": [0, 2]})},
        pd.DataFrame({"time": [0, 2], "u": [0, 2]}),
    ],
)
def test_an_input_moves_as_the_model_says_and_keeps_its_last_value(interpolation, expected, inputs):
    model = bilinear_model(TANK, ["u"], interpolation=interpolation)
    assert_allclose(simulate(model, {"a": 0}, range(5), inputs)[:, 0], expected, atol=1e-5)


def test_an_input_may_be_a_constant_or_have_a_value_for_each_time():
    model = bilinear_model(TANK, ["u"])
    assert_allclose(simulate(model, {"a": 0}, [0, 1, 2], {"u": 2})[:, 0], [0, 2, 4])
    assert_allclose(simulate(model, {"a": 0}, [0, 1, 2], {"u": [1, 3, 9]})[:, 0], [0, 1, 4])


def test_a_clamped_variable_stays_and_still_acts():
    path = simulate(SPIRAL, {"a": 0}, TIMES, clamp={"b": 0.5})
    assert (path.sel(variable="b") == 0.5).all()
    assert_allclose(path.sel(variable="a"), 5 * (1 - np.exp(-0.1 * TIMES)), atol=1e-4)


def test_a_nonnegative_variable_waits_at_zero_and_rises_again():
    model = bilinear_model({"a": {"u": 1}, "b": {"a": 1}}, ["u"])
    path = simulate(model, {"a": 1, "b": 0}, range(6), {"u": ([0, 3], [-1, 1])}, nonnegative=True)
    assert_allclose(path.T, [[1, 0, 0, 0, 1, 2], [0, 0.5, 0.5, 0.5, 1, 2.5]], atol=1e-4)


@pytest.mark.parametrize(("transform", "shift"), [("log", 0), ("log1p", 1)])
def test_a_transform_is_undone(transform, shift):
    model = bilinear_model({"a": {"1": 0.1}}, transform=transform)
    expected = (3 + shift) * np.exp(0.1 * TIMES) - shift
    assert_allclose(simulate(model, {"a": 3}, TIMES)[:, 0], expected, rtol=1e-5)


def test_zero_is_refused_on_the_log_scale():
    with pytest.raises(InputError, match=r"'a' cannot be 0.*log scale"):
        simulate(bilinear_model({"a": {"1": 1}}, transform="log"), {}, TIMES, clamp={"a": 0})


def test_only_a_path_that_leaves_the_data_draws_a_warning():
    model = bilinear_model({"a": {"1": 1}})
    with warnings.catch_warnings(action="error"):
        simulate(model, {"a": 0}, TIMES)
    with pytest.warns(KodeWarning, match=r"From time 7.6, 'a' is outside .*\(-10 to 10\)"):
        simulate(model, {"a": 4.5}, TIMES)


@pytest.mark.parametrize(
    "rates", [{"a": {"a": 5}, "b": {"1": 0}}, {"a": {"a*b": 1}, "b": {"a": 1}}]
)
def test_divergence_is_an_error_that_names_the_variable(rates):
    with pytest.raises(InputError, match="diverges: 'a' reaches"):
        simulate(bilinear_model(rates), {"a": 1, "b": 1}, TIMES, bounded=False)


def test_an_endless_integration_is_stopped():
    with pytest.raises(InputError, match="too fast to follow"):
        simulate(bilinear_model({"a": {"b": 1}, "b": {"a": -1}}), {"a": 1, "b": 0}, [0, 1e12])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": {}}, "No value is given for 'hare' in the start"),
        ({"start": {"hare": 1, "Hare": 1}}, "'Hare' in the start.*Did you mean 'hare'"),
        ({"start": {"hare": 1, "u": 1}}, "'u' is an input"),
        ({"start": {"hare": np.nan}}, "finite numbers for 'hare'"),
        ({"start": {"hare": "many"}}, "'hare', not 'many'"),
        ({"start": {"hare": [1, 2]}}, "one number for 'hare'"),
        ({"start": [1]}, "by name"),
        ({"start": {"hare": -1}, "nonnegative": True}, "'hare' starts at -1"),
        ({"inputs": None}, "No value is given for 'u' in the inputs"),
        ({"inputs": {"u": 1, "v": 1}}, "'v' in the inputs is not an input"),
        ({"inputs": {"u": [1, 2]}}, "2 values of the input 'u' for 11 times"),
        ({"inputs": {"u": ([1, 2], [1, 2])}}, "'u' starts at time 1"),
        ({"inputs": {"u": pd.Series([1, 2])}}, "row numbers"),
        ({"clamp": {"lynx": 0}}, "'lynx' in the clamp"),
        ({"times": [0, 2, 1]}, "1 comes after 2"),
        ({"times": 5}, "list of numbers for the times"),
        ({"times": pd.date_range("2020", periods=2)}, "finite numbers for the times"),
    ],
)
def test_a_wrong_argument_is_named(change, message):
    arguments = {"start": {"hare": 1}, "times": TIMES, "inputs": {"u": 0}} | change
    with pytest.raises(InputError, match=message):
        simulate(bilinear_model({"hare": {"u": 1}}, ["u"]), **arguments)
