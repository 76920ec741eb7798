"""The language: what it reads, what it refuses, and that its text reads back."""

import math
from contextlib import suppress

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from kode_pipeline import InputError
from kode_pipeline.model.language import parse, to_text
from kode_pipeline.model.language.formulas import NEGATIVE, apply, formula_text, number, symbol
from kode_pipeline.model.language.program import Program

EVERYTHING = """
d hare/dt = a*hare - b*hare*lynx        # a comment
d lynx/dt = -c*lynx + ?
d moss/dt = ?(light, moss)
    - g*moss
S + I -> 2 I; beta*S*I/N
I -> ; gamma*I
2A <-> `IL-6`
N := S + I + R
R(0) = 0
c = 0.8
a ~ 0.5
b in [-inf, 1]
beta, gamma per experiment
"""
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)


def rate(text, variable="x", **values):
    scheme = parse(text)
    program = Program([scheme.rates[variable]], list(values), scheme.meanings)
    return float(program([float(each) for each in values.values()], ())[0])


def test_every_kind_of_line_is_read():
    scheme = parse(EVERYTHING)
    rates = {name: formula_text(formula) for name, formula in scheme.rates.items()}
    assert rates == {
        "hare": "a*hare - b*hare*lynx",
        "lynx": "-c*lynx",
        "moss": "?(light, moss) - g*moss",
        "S": "-beta*S*I/N",
        "I": "beta*S*I/N - gamma*I",
        "A": "-2*k3*A^2 + 2*k4*`IL-6`",
        "IL-6": "k3*A^2 - k4*`IL-6`",
    }
    assert (scheme.open, scheme.fixed, scheme.guesses) == (["lynx"], {"c": 0.8}, {"a": 0.5})
    assert scheme.starts == {"R": number(0)}
    assert (scheme.range_of("b"), scheme.range_of("a")) == ((-math.inf, 1), (0, math.inf))
    assert scheme.per_experiment == ["beta", "gamma"]


def test_a_scheme_reads_back_from_its_text():
    text = to_text(parse(EVERYTHING))
    assert to_text(parse(text)) == text
    assert len(text.splitlines()) == 13


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dx/dt = -x^2", -4),
        ("x' = 2^3^2", 512),
        ("d(x)/dt = 8/x/2 - 1 - 1", 0),
        ("d x/dt = x**-1", 0.5),
        ("d x/dt = (0 - x)^3", -8),
        ("d x/dt = max(1, x, 1.5) − 2×x", -2),
        ("d log(x)/dt = 3", 6),
        ("d log1p(x)/dt = 3", 9),
        ("J0: 2 x => ; k*x; k = 3", -12),
        ("x -> 2 x\r\nk1 = 0.5", 1),
        ("0 -> x; 5\nd x/dt = -x", 3),
        ("d x/dt = u\nu := 2*v\nv := x +\n 1", 6),
    ],
)
def test_formulas_mean_what_they_do_in_mathematics(text, expected):
    assert rate(text, x=2) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "column", "words"),
    [
        ("d x/dt = 2 x", 12, "a\\*b"),
        ("d x/dt = a*(x + 1", 12, "not closed"),
        ("d x/dt = exq(x)", 10, "Did you mean 'exp'"),
        ("d x/dt = a*x +", 15, "the line ends"),
        ("d x/dt = a*?", 12, r"\?\(x, y\)"),
        ("d x/dt = ? + ?", 14, "once"),
        ("d x/dt = x^1000", 12, "between -100 and 100"),
        ("d x/dt = x^9^9^9", 14, "between -100 and 100"),
        ("d x/dt = 1e999", 10, "too large"),
        ("d x/dt = __import__('os')", 10, "no function"),
        ("d x/dt = x.real", 11, "no meaning"),
        ("d x/dt = 'IL-6'", 10, "backticks"),
        ("d IL-6/dt = 1", 5, "backticks"),
        ("d y/dt = 2", 1, "already has an equation"),
        ("A -> B -> C", 8, "one arrow"),
        ("k = 2*a", 5, ":="),
        ("k in [2, 1]", 6, "low to high"),
        ("y(3) = 1", 3, "only a start"),
        ("u := u + 1", 1, "circle"),
        ("d x/dt = " + "(" * 60 + "x" + ")" * 60, 60, "nested more than 50"),
        ("d x/dt = " + "-" * 5000 + "x", 60, "nested more than 50"),
        ("d x/dt = x" + "*x" * 5000, 111, "nested more than 50"),
        ("#" * 60_000, 49_990, "longer than 50,000"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_fault_has_its_line_its_column_and_a_fix(line, column, words):
    with pytest.raises(InputError, match=f"line 2, column {column}: .*{words}"):
        parse("d y/dt = 1\n" + line)


PIECES = "d|x|y|k|/dt|=|:=|~|?|(|)|[|]|,|;|:|+|-|*|/|^|->|<->|"
PIECES += "0|2|1e9|inf|in|per experiment|exp|min|`|'|\n|#|(0)"


@seeded
@given(st.lists(st.sampled_from(PIECES.split("|")), max_size=14), st.text(max_size=3), st.data())
def test_any_text_is_refused_or_reads_back(pieces, noise, data):
    at = data.draw(st.integers(0, len(EVERYTHING)))
    soup = " ".join(pieces)
    for text in (
        soup,
        f"x' = {soup}",
        f"x' = 1\n{soup}",
        EVERYTHING[:at] + noise + EVERYTHING[at + 1 :],
    ):
        scheme = None
        with suppress(InputError):
            scheme = parse(text)
        if scheme:
            assert to_text(parse(to_text(scheme))) == to_text(scheme)


def _grown(parts):
    positive = parts.map(lambda each: apply("+", number(1.5), apply("sin", each)))
    return st.one_of(
        st.builds(apply, st.sampled_from(["+", "*", "min", "max"]), parts, parts),
        st.builds(apply, st.sampled_from([NEGATIVE, "cos", "tanh", "abs"]), parts),
        st.builds(apply, st.sampled_from(["exp", "log", "log1p", "sqrt"]), positive),
        st.builds(apply, st.just("/"), parts, positive),
        st.builds(apply, st.just("^"), positive, positive),
        st.builds(apply, st.just("^"), parts, st.sampled_from([number(2), number(3)])),
    )


TREES = st.recursive(
    st.sampled_from([*map(symbol, "xy"), number(-2.5), number(3)]), _grown, max_leaves=5
)


@settings(seeded, max_examples=60)
@given(TREES)
def test_values_and_derivatives_are_those_of_sympy(tree):
    text, point = formula_text(tree), [0.7310, -1.2345]
    read = parse(f"z' = {text}").rates["z"]
    value, slopes = Program([read], ["x", "y"], varied=2).with_slopes(point, ())
    assert Program([tree], ["x", "y"])(point, ()) == pytest.approx(value)
    names = {"min": sympy.Min, "max": sympy.Max, "log1p": lambda x: sympy.log(1 + x)}
    other = sympy.lambdify(sympy.symbols("x y"), sympy.sympify(text, names), "math")
    assert value[0] == pytest.approx(other(*point))
    central = [(other(*(point + h)) - other(*(point - h))) / 2e-6 for h in 1e-6 * np.eye(2)]
    assert slopes[0] == pytest.approx(central, rel=1e-5, abs=1e-6)


def test_definitions_that_double_are_not_written_out():
    chain = "\n".join(f"u{k + 1} := (u{k} + u{k})/2" for k in range(300))
    assert rate(f"x' = u300\nu0 := x\n{chain}", x=2) == 2
