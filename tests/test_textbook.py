"""The textbook systems, and the judge of printed equations."""

import re

import numpy as np
import pandas as pd
import pytest

from benchmarks import textbook


def table(**equations):
    rows = [(name, *term) for name, terms in equations.items() for term in terms.items()]
    return pd.DataFrame(rows, columns=["target", "term", "coefficient"])


@pytest.mark.parametrize("name", textbook.SYSTEMS)
def test_the_rates_are_what_python_makes_of_the_text(name):
    book = textbook.SYSTEMS[name]
    states = np.random.default_rng(0).uniform(0.1, 3, (5, len(book.starts)))
    values = dict(zip(book.starts, states.T, strict=True)) | book.constants
    formulas = re.findall(r"= (.+)", book.equations.replace("^", "**"))
    expected = np.column_stack([eval(formula, values) for formula in formulas])
    np.testing.assert_allclose(book.rates(states), expected)


def test_an_example_has_its_noise_and_its_signed_network():
    example = textbook.example("van-der-pol")
    errors = (example.data["value"] - example.clean) / example.clean.std("sample")
    assert float(errors.std()) == pytest.approx(0.02, rel=0.1)
    signs = example.truth.set_index(["regulator", "target"])["sign"].to_dict()
    assert signs == {("v", "x"): 1, ("x", "v"): 0}


@pytest.mark.parametrize(
    ("production", "exact", "right"),
    [
        ({"1.01^9.8/(1.01^9.8 + w^9.8)": 1.05, "1": 0}, 1, 1),
        ({"1/(1 + w^10)": 1}, 1, 1),
        ({"1.01^9.8/(1.01^9.8 + w^9.8)": 1.15}, 1, 0),
        ({"1.2^10/(1.2^10 + w^10)": 1}, 1, 0),
        ({"1^8/(1^8 + w^8)": 1}, 1, 0),
        ({"1": 1, "w^10/(1^10 + w^10)": -1}, 0, 0),
        ({"w^10/(1^10 + w^10)": 1}, 0, 0),
        ({"1/(1 + v^10)": 1}, 0, 0),
        ({"1/(1 + w^10)": 1, "v": 1e-9}, 0, 0),
        ({"f(w)": np.nan}, 0, 0),
        ({"(w + 2)^4/(3^4 + (w + 2)^4)": 1}, 0, 0),
    ],
)
def test_only_the_true_terms_with_close_constants_are_right(production, exact, right):
    printed = table(u=production | {"u": -0.4}, v={"v": -0.4, "u": 0.5}, w={"v": 0.5, "w": -0.4})
    verdict = textbook.judge("goodwin", printed)
    assert (verdict["exact_terms"], verdict["right"]) == (exact, right)
    assert verdict["right_equations"] == 2 + right


def test_the_order_of_factors_does_not_matter():
    monod = table(x={"s/(2.1 + s)*x": 0.5}, s={"x*s/(s + 2)": -1})
    assert textbook.judge("monod", monod)["worst_constant"] == pytest.approx(0.05)
    oscillator = table(x={"v": 1}, v={"v*x*x": -1.5, "x": -1, "v": 1.5})
    assert textbook.judge("van-der-pol", oscillator)["right"]
