import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline import InputError, KernelODE
from kode_pipeline.model import text
from kode_pipeline.model.kernels.components import NONE, blocks
from kode_pipeline.model.kernels.stored import feature_maps
from kode_pipeline.posterior import evaluation
from tests.posterior.helpers import (
    bilinear_model,
    driven_pair,
    measured,
    predator_and_prey,
)


def assert_recovers(fit, expected, tolerance):
    found = fit.coefficients().set_index(["target", "term"])["coefficient"].to_dict()
    keys = found.keys() | expected.keys()
    assert {key: found.get(key, 0) for key in keys} == pytest.approx(
        {key: expected.get(key, 0) for key in keys}, abs=tolerance
    )


def test_dcm_recovers_a_bilinear_system_from_experiments_of_unequal_length():
    fit = KernelODE("dcm", settings={"data.inputs": ["u"]}).fit(driven_pair())
    expected = {("a", "a"): -1, ("a", "u"): 1.5, ("b", "a"): 0.4, ("b", "b"): -0.7}
    assert_recovers(fit, expected | {("b", "a*u"): 0.8}, 0.03)


def test_coefficients_are_in_the_users_units():
    table = predator_and_prey()
    fit = KernelODE(kernel="linear").fit(table.assign(a=10 * table["a"], time=table["time"] / 2))
    expected = {("a", "a"): 2, ("a", "a*b"): -2, ("b", "a*b"): 0.1, ("b", "b"): -1.6}
    found = fit.coefficients().set_index(["target", "term"])["coefficient"]
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("solver", ["evidence", "adaptive-lasso"])
def test_known_forms_get_their_coefficients(solver):
    starts = np.random.default_rng(0).uniform([0.5, 0], [4, 2], (6, 2))
    table = measured(
        lambda x, _: [-0.5 * x[0], 2 * x[0] / (0.5 + x[0]) - x[1]], starts, [30] * 6, 0.2, 0.002
    )
    fit = KernelODE(basis=["x", "x/(0.5 + x)"], interactions="none", solver=solver).fit(table)
    assert_recovers(fit, {("a", "a"): -0.5, ("b", "a/(0.5 + a)"): 2, ("b", "b"): -1}, 0.08)


def test_printed_equations_are_the_vector_field():
    fit = KernelODE(basis=["x", "1 - x^2"]).fit(predator_and_prey())
    state = {"a": 1.3, "b": 0.6}
    lines = fit.equations(digits=15).replace("\n   ", "").replace("^", "**").splitlines()
    printed = [eval(line.partition("=")[2], {}, state) for line in lines]
    assert_allclose(printed, fit.derivative(state), rtol=1e-8)


def test_equations_quote_odd_names_and_show_the_transform():
    rates = {"IL-6": {"1": -2, "IL-6*u": 0.123456}, "x": {"x": -1}}
    assert text.equations(bilinear_model(rates, ["u"], "log")).splitlines() == [
        "d log('IL-6')/dt = -2 + 0.1235*log('IL-6')*u",
        "d log(x)/dt = -1*log(x)",
    ]


def test_a_kernel_component_prints_as_a_function(enzyme):
    fit = KernelODE(kernel="matern52", settings={"joint.enabled": False}).fit(enzyme.data)
    assert "f(x0)" in fit.equations().splitlines()[0]


def test_the_field_equals_the_fits_own_features_within_and_beyond_the_data(enzyme):
    own_kernels = {"x2": {"kernel": "linear"}, "x3": {"kernel": "gaussian"}}
    fit = KernelODE(
        kernel="matern52", settings={"gram.kernels": own_kernels, "joint.enabled": False}
    ).fit(enzyme.data)
    # Without its plausible equations a model has those of the refit, as in format 1.
    model, rank = fit.model_.drop_dims(["draw", "term"]), fit.model_.attrs["rank"]
    values = np.random.default_rng(0).uniform(-0.5, 2, (4, 30))
    features = np.array([each(x).T for each, x in zip(feature_maps(model), values, strict=True)])
    found = evaluation.derivative(model, dict(zip(["x1", "x2", "x3", "x0"], values, strict=True)))
    assert (model["member"][..., 1] != NONE).any()
    for j in range(3):
        real = model["member"].values[j, :, 0] != NONE
        first, second = model["member"].values[j, real].T
        columns = blocks(features[first], features[second], second != NONE, rank, rank)
        effects = np.tensordot(model["coefficient"].values[j, real], columns)
        decay = model["noise"].sel(noise_parameter="decay").values[j]
        assert_allclose(found[:, j], effects + model["intercept"].values[j] - decay * values[j])


def test_the_derivative_follows_the_chain_rule():
    model = bilinear_model({"a": {"1": 0.5, "u": 1}}, ["u"], "log")
    assert evaluation.derivative(model, {"a": 4}, {"u": 2}).item() == pytest.approx(10)


def test_components_add_up_to_the_derivative(enzyme_fit):
    grid = {name: np.array([0.2, 0.7]) for name in ["x1", "x2", "x3", "x0"]}
    rows = enzyme_fit.components_.query("target == 'x3'")
    members = {tuple(filter(None, pair)) for pair in rows[["regulator", "partner"]].values}
    total = np.zeros(2)
    decays = enzyme_fit.model_["draw_decay"][0].sel(target="x3") != 0
    for regulators in members | ({("x3",)} if decays else set()):
        effect = enzyme_fit.component("x3", regulators, {k: grid[k] for k in regulators}).values
        total += effect if effect.ndim == 1 else effect.diagonal()
    assert np.diff(total) == pytest.approx(np.diff(enzyme_fit.derivative(grid)[:, 2]))


def test_a_pair_has_its_dimensions_in_the_order_asked_for():
    model = bilinear_model({"a": {"a*b": 2}, "b": {"1": 0}}, transform="log", span=(0, 1))
    effect = evaluation.component(model, "a", ["b", "a"], {"a": 3, "b": [1, np.e]})
    assert effect.dims == ("b", "a")
    assert_allclose(effect["a"], np.exp([0, 0.5, 1]))
    assert_allclose(effect, [[0, 0, 0], [0, 1, 2]])


def test_an_absent_component_is_refused_with_those_present():
    model = bilinear_model({"a": {"a*b": 2}, "b": {"1": 0}})
    with pytest.raises(InputError, match=r"no component 'b'\. It has 'a × b'"):
        evaluation.component(model, "a", "b")
    with pytest.raises(InputError, match="same length"):
        evaluation.derivative(model, {"a": [1, 2], "b": [1, 2, 3]})
