"""libRoadRunner must solve the file to our own simulation."""

import json
import sys
from functools import cache

import libsbml
import numpy as np
import pytest
import roadrunner

from kode_pipeline import InputError, KernelODE, KodeWarning
from kode_pipeline.model.kernels import stored
from kode_pipeline.posterior.forecasting.simulation import simulate
from kode_pipeline.posterior.sbml import write_sbml
from tests.posterior.helpers import bilinear_model, law_model, predator_and_prey

pytestmark = pytest.mark.filterwarnings("ignore:From time:kode_pipeline.KodeWarning")
TIMES = np.linspace(0, 4, 9)


def valid_model(path):
    document = libsbml.readSBMLFromFile(str(path))
    document.checkConsistency()
    faults = map(document.getError, range(document.getNumErrors()))
    assert [each.getMessage() for each in faults if each.isError() or each.isFatal()] == []
    return document.getModel().clone()


def solved(path, times=TIMES):
    model = valid_model(path)
    ids = [species.getId() for species in model.getListOfSpecies()]
    runner = roadrunner.RoadRunner(str(path))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = 1e-10
    return np.array(runner.simulate(times=times, selections=[f"[{each}]" for each in ids]))


def assert_same(model, folder, start, times=TIMES, tolerance=1e-4, **options):
    ours = simulate(model, start, times, **options).values[:, : model.sizes["target"]]
    theirs = solved(write_sbml(model, folder / "model.xml", start=start, **options), times)
    np.testing.assert_allclose(theirs, ours, tolerance, tolerance)
    return ours


@cache
def fitted(kernel, transform="none"):
    settings = {
        "data.transform": transform,
        "joint.chains": 1,
        "joint.rounds": 4,
        "validation.enabled": False,
    }
    table = predator_and_prey().query("experiment < 'e2'")
    return KernelODE(kernel=kernel, settings=settings).fit(table)


@pytest.mark.filterwarnings("error:The kernel")
@pytest.mark.parametrize(
    ("kernel", "transform"),
    [
        ("matern32", "none"),
        ("matern52", "log"),
        ("gaussian", "log1p"),
        ("linear", "log"),
        ("basis", "log1p"),
        ("kinetic", "none"),
    ],
)
def test_every_kernel_and_transform_is_written_exactly(kernel, transform, tmp_path):
    # The start lies beyond the data, where kernels go on in a line.
    path = assert_same(fitted(kernel, transform).model_, tmp_path, {"a": 3.3, "b": 0.4})
    assert np.ptp(path, axis=0).min() > 0.1


def test_by_default_it_starts_from_the_first_sample(tmp_path):
    model = fitted("kinetic")
    first = solved(write_sbml(model.model_, tmp_path / "model.xml", model.data_))[0]
    np.testing.assert_allclose(first, model.data_["value"][0], 1e-12)


@pytest.mark.parametrize(
    "term", ["x^0.5^2", "-x^2 + e", "log(x) * log2(x) - log10(x)", "max(x, 1.2) / min(pi, 2**-x)"]
)
def test_terms_mean_what_they_mean_to_us(term, tmp_path):
    model = bilinear_model({"x": {"x": -0.1}}, span=(0.1, 5))
    options = json.dumps({"terms": [term]})
    model = model.assign(kernel=("regulator", ["basis"]), kernel_options=("regulator", [options]))
    assert_same(model, tmp_path, {"x": 1.5}, tolerance=1e-5)


@pytest.mark.parametrize("bounded", [True, False])
def test_bounds_hold_in_the_file(bounded, tmp_path):
    rates = {"up": {"up": 1}, "down": {"1": -1}, "absent": {"1": 1, "up": 0.3}}
    model = bilinear_model(rates, span=(0, 4)).assign(stays_absent=("target", [0, 0, 1]))
    path = assert_same(model, tmp_path, {"up": 1, "down": 1, "absent": 0}, bounded=bounded)
    assert (path[-1, 0] < 10 and abs(path[-1, 1]) < 1e-3 and path[-1, 2] == 0) == bounded


@pytest.mark.parametrize("interpolation", ["hold", "linear"])
def test_inputs_clamps_and_doses(interpolation, tmp_path):
    rates = {"a": {"a": -1, "u": 2, "gut": 0.5}, "b": {"a*c": 1, "b": -1}, "c": {"1": 1}}
    model = bilinear_model(rates, ["u", "gut"], interpolation=interpolation)
    model["uptake"] = "regulator", [np.nan] * 4 + [0.7]
    options = {
        "inputs": {"u": ([0, 1.1, 1.3, 3.2], [0.5, 3, 0, 1])},
        "clamp": {"c": 0.8},
        "doses": {"gut": {-1: 1, 0: 2, 2.2: 3}, "b": {1.1: 1.5}},
    }
    assert_same(model, tmp_path, {"a": 1, "b": 0}, **options)
    assert valid_model(tmp_path / "model.xml").getParameter("u").getValue() == 0.5


def test_an_input_can_be_set_in_the_other_simulator(tmp_path):
    model = bilinear_model({"a": {"a": -1, "u": 2}}, ["u"])
    runner = roadrunner.RoadRunner(str(write_sbml(model, tmp_path / "model.xml")))
    runner["u"], runner["[a]"] = 1.5, 1
    found = runner.simulate(times=TIMES, selections=["[a]"])[:, 0]
    np.testing.assert_allclose(found, 3 - 2 * np.exp(-TIMES), 1e-4)


def test_odd_names_stay_text(tmp_path):
    valid = ["pi", "inf", "exp", "Time", "true", "compartment", "IL_6", "pi_floor", "y"]
    odd = ["IL-6", "IL 6", "2x", "</species>", "a&lt;b & c", "NF-κB", "q\"'\t", "a\x01", "(y)"]
    names = valid + odd
    rates = {name: {names[at - 1]: 0.5, name: -1 - at / 9} for at, name in enumerate(names)}
    assert_same(bilinear_model(rates), tmp_path, dict(zip(names, range(-9, 9), strict=True)))
    model = valid_model(tmp_path / "model.xml")
    species = list(model.getListOfSpecies())
    assert [each.getId() for each in species[: len(valid)]] == valid
    assert [each.getName() for each in species] == [n.replace("\x01", r"\x01") for n in names]


def test_a_kernel_without_a_formula_is_approximated_and_says_so(tmp_path, monkeypatch):
    model = fitted("gaussian", "log1p").model_

    def opaque(x, y):
        return np.exp(-(np.subtract.outer(x, y).astype(float) ** 2) / 2)

    monkeypatch.setattr(stored, "built_kernels", lambda specs: [opaque] * len(specs))
    with pytest.warns(KodeWarning, match="cubic splines.*err by at most"):
        assert_same(model, tmp_path, {"a": 1.5, "b": 0.8}, tolerance=1e-3)
    assert "cubic splines" in (tmp_path / "model.xml").read_text()


def test_without_libsbml_the_message_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(InputError, match="extra `sbml`"):
        write_sbml(bilinear_model({"a": {"a": -1}}), tmp_path / "model.xml")


def test_laws_are_written_exactly(tmp_path):
    assert_same(law_model(), tmp_path, {"x": 0.0, "v": 2.0})


@pytest.mark.parametrize("options", [{}, {"bounded": False}, {"clamp": {"s": 2}}])
def test_terms_that_equations_share_are_reactions(options, tmp_path):
    rates = {"s": {"s*i": -0.7}, "i": {"s*i": 0.7, "i": -0.2, "1": 0.1}, "r": {"i": 0.4}}
    model = bilinear_model(rates, span=(0, 2))
    assert_same(model, tmp_path, {"s": 2, "i": 0.5, "r": 0}, **options)
    written = valid_model(tmp_path / "model.xml")
    found = [
        [{x.getSpecies(): x.getStoichiometry() for x in side} for side in (r.reactants, r.products)]
        for r in written.getListOfReactions()
    ]
    assert found[:2] == [[{"s": 1, "i": 1}, {"i": 2}], [{"i": 1}, {"r": 2}]]


def test_a_knockout_on_the_log_scale_is_at_zero(tmp_path):
    model = bilinear_model({"a": {"1": 0}, "b": {"a": 0.2, "b": -1}}, transform="log")
    model["zero_level"] = "target", [-3.0, -3.0]
    assert_same(model, tmp_path, {"b": 2}, clamp={"a": 0})
    assert (solved(tmp_path / "model.xml")[:, 0] == 0).all()


def test_written_equations_keep_their_reactions_and_names(written_fit, tmp_path):
    assert_same(written_fit.model_, tmp_path, {"a": 2.0})
    model = valid_model(tmp_path / "model.xml")
    assert model.getReaction(0).getKineticLaw().getFormula() == "fast * a"
    assert model.getParameter("fast").getValue() == pytest.approx(1.2, rel=0.05)
