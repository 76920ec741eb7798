import numpy as np
import pytest
import sympy

from kode_pipeline import InputError
from kode_pipeline.model import text
from kode_pipeline.model.language import parse
from tests.posterior.helpers import bilinear_model, law_model, law_rates


def test_shared_terms_print_as_reactions():
    rates = {"S": {"S*I": -0.7}, "I": {"S*I": 0.7, "I": -0.2}, "R": {"I": 0.2, "R": -0.03}}
    assert text.equations(bilinear_model(rates), named=True).splitlines() == [
        "d R/dt = -k3*R",
        "S + I -> 2 I; k1*S*I",
        "I -> R; k2*I",
        "k1 ~ 0.7",
        "k2 ~ 0.2",
        "k3 ~ 0.03",
    ]


def test_constants_avoid_the_datas_names_and_odd_names_read_back():
    model = bilinear_model({"k1": {"IL-6": 2}, "IL-6": {"1": 0}}, transform="log")
    scheme = parse(text.equations(model, named=True))
    assert (list(scheme.rates), scheme.guesses) == (["k1", "IL-6"], {"k1_": 2})
    k1, other = sympy.symbols("k1"), sympy.Symbol("IL-6")
    assert text.to_sympy(model)["k1"] == 2 * k1 * sympy.log(other)


def test_sympy_has_the_laws_and_names_the_functions():
    rates = text.to_sympy(law_model())
    assert float(rates["x"].subs({"x": 1.3, "v": 0.4})) == pytest.approx(law_rates(1.3, 0.4)[0])
    assert [str(each) for each in rates["v"].atoms(sympy.core.function.AppliedUndef)] == ["f1(x)"]


def test_a_name_is_never_run_or_typeset_as_code():
    name = r"__import__('os')} \input{x} 5%"
    model = bilinear_model({name: {name: -2e-7}})
    assert text.to_sympy(model)[name].free_symbols == {sympy.Symbol(name)}
    shown = r"\text{\_\_import\_\_('os')\} \textbackslash{}input\{x\} 5\%}"
    line = text.equations(model, format="latex").splitlines()[1]
    assert line == rf"\frac{{d\,{shown}}}{{dt}} &= -2 \cdot 10^{{-7}}\,{shown}"


def test_a_depots_uptake_is_printed_from_format_3_on():
    old = bilinear_model({"a": {"gut": 0.5}}, ["gut"]).assign(uptake=("regulator", [np.nan, 0.7]))
    new = old.assign(observation_variance=(("power", "target"), np.zeros((3, 1))))
    assert text.equations(old) == "d a/dt = 0.5*gut"
    assert text.equations(new) == "d a/dt = 0.5*gut\nd gut/dt = -0.7*gut"
    assert text.coefficients(new).iloc[-1].tolist() == ["gut", "gut", -0.7]


def test_an_unknown_format_is_refused():
    with pytest.raises(InputError, match="'text' or 'latex'"):
        text.equations(law_model(), format="tex")
