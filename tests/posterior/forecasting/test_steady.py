import warnings

import pytest
from numpy.testing import assert_allclose

from kode_pipeline import InputError, KodeWarning
from kode_pipeline.posterior.forecasting.steady import steady_state
from tests.posterior.helpers import bilinear_model

CHAIN = bilinear_model({"a": {"u": 1, "a": -0.5}, "b": {"1": 1, "a": 1, "b": -2}}, ["u"])


def test_it_solves_the_linear_system_under_inputs_and_clamps():
    with warnings.catch_warnings(action="error"):
        state = steady_state(CHAIN, inputs={"u": 2})
    assert state.dims == ("variable",) and state.attrs["settled"]
    assert_allclose(state, [4, 2.5], atol=1e-4)
    assert_allclose(steady_state(CHAIN, inputs={"u": 2}, clamp={"a": 0}), [0, 0.5], atol=1e-4)


def test_a_variable_far_slower_than_the_others_is_waited_for():
    slow = {"a": {"1": 1, "a": -1}, "b": {"1": 1, "b": -1}, "c": {"1": 3e-5, "c": -1e-5}}
    assert_allclose(steady_state(bilinear_model(slow)), [1, 1, 3], atol=1e-3)


def test_the_start_decides_between_steady_states_and_defaults_to_the_unperturbed_data():
    binding = bilinear_model({"a": {"a*b": -1}, "b": {"a*b": -1}})
    binding["baseline"] = "regulator", [3.0, 1]
    assert_allclose(steady_state(binding), [2, 0], atol=1e-4)
    assert_allclose(steady_state(binding, {"b": 5}), [0, 2], atol=1e-4)


def test_an_oscillator_says_that_it_does_not_settle():
    model = bilinear_model({"a": {"b": 1}, "b": {"1": 2, "a": -1}})
    with pytest.warns(KodeWarning, match="do not settle: 'a', 'b' oscillate"):
        state = steady_state(model)
    assert not state.attrs["settled"]
    assert_allclose(state, [2, 0], atol=0.2)


def test_a_weakly_damped_oscillator_settles():
    model = bilinear_model({"a": {"b": 1}, "b": {"1": 2, "a": -1, "b": -0.05}})
    assert_allclose(steady_state(model), [2, 0], atol=1e-3)


def test_a_state_that_only_a_bound_holds_is_not_called_settled():
    with pytest.warns(KodeWarning, match="a bound holds 'a'"):
        assert not steady_state(bilinear_model({"a": {"1": 1}})).attrs["settled"]


def test_an_input_must_be_constant():
    with pytest.raises(InputError, match="one number for the input 'u'"):
        steady_state(CHAIN, inputs={"u": [1, 2]})
