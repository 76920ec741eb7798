import pickle
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import odeint

from kode_pipeline import InputError
from kode_pipeline.inference.regression.ridge import ridge
from kode_pipeline.model.kernels.formulas import parse
from kode_pipeline.plugins import registry
from kode_pipeline.plugins.interfaces import KnownTerms
from kode_pipeline.stages.problems import Problems
from tests.inference.solvers.cases import stages

X = np.array([0.2, 1.0, 3.5])


def basis(terms):
    return registry.create("kernel", "basis", {"terms": terms})


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (" x ", X),
        ("x/(0.1+x)", X / (0.1 + X)),
        ("x^2", X**2),
        ("x**2", X**2),
        ("1 + x^2*3", 1 + 3 * X**2),
        ("-x^2", -(X**2)),
        ("x^-1", 1 / X),
        ("2^x^2", 2 ** (X**2)),
        ("x^(1/2)", np.sqrt(X)),
        ("exp(-x)", np.exp(-X)),
        ("e^x", np.exp(X)),
        ("sin(2*pi*x)", np.sin(2 * np.pi * X)),
        ("log(x) - log10(x)", np.log(X) - np.log10(X)),
        ("max(x - 1, 0)", [0, 0, 2.5]),
        ("1e-3*x", X / 1000),
        ("-" * 198 + "x", X),
        ("(" * 99 + "x" + ")" * 99, X),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_a_term_means_what_it_says(term, expected):
    assert_allclose(basis([term]).expand(X), np.transpose([expected]), atol=1e-14)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        ("", "is no formula"),
        ("2x", "write products with *"),
        ("x/(1+x", "Close every bracket"),
        ("x # + 1", "is no formula"),
        ("x\0", "is no formula"),
        ("x/(K+x)", "contains 'K'. Write x for the variable"),
        ("X", "contains 'X'"),
        ("ln(x)", "Did you mean 'log'?"),
        ("sqr(x)", "Did you mean 'sqrt'?"),
        ("exp", "needs brackets"),
        ("exp(x, x)", "must give exp one argument"),
        ("max(x)", "must give max two arguments"),
        ("x(1-x)", "cannot contain"),
        ("np.exp(x)", "cannot contain 'np.exp(x)'"),
        ("x.real", "cannot contain"),
        ("x[0]", "cannot contain"),
        ("x > 1", "cannot contain"),
        ("x % 2", "cannot contain"),
        ("x, x^2", "cannot contain"),
        ("0,5*x", "cannot contain"),
        ("1j*x", "cannot contain"),
        ("True*x", "cannot contain"),
        ("exp(x, out=x)", "cannot contain"),
        ("lambda: x", "cannot contain"),
        ("print(x)", "calls 'print', which is not known"),
        ("1", "does not contain x"),
        (1, "does not contain x"),
        ("x * 9^9^9^9", "no finite number"),
        ("x + 1/0", "no finite number"),
        ("1e999*x", "no finite number"),
        ("(" * 5000 + "x" + ")" * 5000, "longer than 200 characters"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_a_bad_term_is_explained(term, words):
    with pytest.raises(InputError, match=re.escape(words)) as fault:
        basis(["x^3", term])
    assert len(str(fault.value)) < 500


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.sampled_from([*"x29.e+-*/^(),_ ", "exp(", "max(", "pi"]), max_size=12))
def test_any_text_is_a_function_or_a_message(pieces):
    try:
        function = parse("".join(pieces))
    except InputError as error:
        assert str(error).startswith("The term")
    else:
        with np.errstate(all="ignore"):
            assert function(X).shape == X.shape


def test_lists_of_terms():
    assert basis("x^2").terms == ("x^2",)
    with pytest.raises(InputError, match="given twice"):
        basis(["x^2", "x ** 2"])
    with pytest.raises(InputError, match="at least 1"):
        basis([])


@pytest.mark.filterwarnings("error")
def test_a_term_may_lack_a_value_outside_the_data_and_survives_pickling():
    kernel = pickle.loads(pickle.dumps(basis(["log(x)", "x^1000"])))
    assert isinstance(kernel, KnownTerms)
    assert_allclose(
        kernel.expand(np.array([-1, 1, 10])), [[np.nan, 1], [0, 1], [np.log(10), np.inf]]
    )


def test_the_true_term_gives_the_true_rate():
    times = np.linspace(0, 3, 25)
    paths = [odeint(lambda x, _: -2 * x / (0.5 + x), [start], times)[:, 0] for start in (3, 4, 5)]
    table = pd.DataFrame({"time": np.tile(times, 3), "experiment": np.repeat([1, 2, 3], 25)})
    table["x"] = np.concatenate(paths)
    problem = Problems(*stages(table, basis=["x/(0.5 + x)"]))[0]
    regression = problem.regression()
    fit = ridge(regression, problem.columns(regression, [0]), np.array([1e6]))
    rate = fit.intercept + fit.coefficients[0] @ problem.features.of(problem.components)[0]
    x = problem.series.state
    assert_allclose(rate, -2 * x / (0.5 + x), atol=0.01)
