"""What the names of a scheme are taken for, beside a data set."""

import math

import numpy as np
import pytest

from kode_pipeline import InputError
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.model.language import bind, describe, parse
from kode_pipeline.model.language.binding import start_times


def data(*variables, first=0.0, **more):
    times = first + np.arange(10.0)
    values = 1 + np.outer(np.arange(10.0), np.ones(len(variables)))
    return time_courses(values, times, ["a"] * 10, variables, times[:, None], ["light"], **more)


ANIMALS = data("hare", "lynx", "IL-6", "S")
DOSE = {"time": [0.0], "amount": [5.0], "experiment": ["a"], "target": ["gut"]}


def test_names_are_sorted_into_their_roles():
    text = "S + I -> 2 I; beta*S*I\nI -> R; gamma*I*light\ncases := rho*I\nR(0) = 0\nrho = 0.5"
    own = data("cases", "other")
    binding = bind(parse(text), own)
    assert binding.variables == ["other", "S", "I", "R"]
    assert binding.constants == ["beta", "gamma", "S(0)", "I(0)"]
    assert binding.scheme.open == ["other"]
    lines = describe(binding, own)
    assert {"  d other/dt = ?", "Unmeasured: S, I, R", "Starts, at time 0: R = 0"} <= set(lines)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("d hare/dt = a*hares", "column 15: 'hares' is no column. Did you mean 'hare'"),
        ("d hare/dt = -b*hare*lnyx", "Did you mean 'lynx'"),
        ("d hare/dt = a*Hare", "Did you mean 'hare'"),
        ("d hare/dt = a*ligth", "Did you mean 'light'"),
        ("d hare/dt = a*IL6", "Did you mean 'IL-6'"),
        ("d hare/dt = a*IL-6", "in backticks"),
        ("d hare/dt = a*s*hare", "Did you mean 'S'"),
        ("d haer/dt = a*haer", "Did you mean 'hare'"),
        ("hare -> lynx\nlynxx -> S", "line 2, column 1: .*Did you mean 'lynx'"),
        ("d hare/dt = sin(t)", "written time"),
        ("d hare/dt = e^(-hare)", "exp"),
        ("d hare/dt = weight*hare", "set aside"),
        ("d hare/dt = alpha*hare\nalpah = 2", "no formula has the constant 'alpah'.*'alpha'"),
        ("d hare/dt = a*hare\nhare = 2", r"hare\(0\)"),
        ("d hare/dt = a*hare\nfox(0) = 2", "'fox' is no variable"),
        ("d hare/dt = a*hare\nhare(0) = lynx", "a start may have"),
        ("d hare/dt = a*hare\na = 1\na per experiment", "both fixed and"),
        ("d hare/dt = a*hare\na ~ 3\na in [0, 1]", "outside its range"),
        ("d light/dt = a", "is an input"),
        ("d hare/dt = a\nhare := 2", "both an equation and a definition"),
    ],
)
def test_a_slip_does_not_become_a_constant(text, words):
    with pytest.raises(InputError, match=words):
        bind(parse(text), ANIMALS, {"weight": "it is constant"})


@pytest.mark.parametrize("name", ["k_hare", "Khare", "hare0", "s", "alpha", "hares\nhares ~ 1"])
def test_names_that_are_meant_are_constants(name):
    assert bind(parse(f"d hare/dt = hare*{name}"), ANIMALS).constants == [name.split()[0]]


def test_pi_is_a_number_only_in_a_wave():
    assert bind(parse("S' = a*sin(2*pi*time)"), data("S")).constants == ["a"]
    assert bind(parse("S' = pi*S"), data("S")).constants == ["pi"]


def test_an_unmeasured_start_is_positive_only_for_an_amount():
    scheme = bind(parse("x' = v + u\nv' = -k*x\nu' = x - u"), data("x")).scheme
    assert (scheme.range_of("v(0)")[0], scheme.range_of("u(0)")[0]) == (-math.inf, 0)


def test_a_depot_starts_empty_and_must_be_named():
    own = data("blood", first=0.5, doses=DOSE)
    binding = bind(parse("gut -> blood\nblood ->"), own)
    assert (binding.constants, start_times(binding, own)) == (["k1", "k2"], {"a": 0})
    with pytest.raises(InputError, match="doses go into 'gut'"):
        bind(parse("blood ->"), own)


@pytest.mark.parametrize(
    ("text", "first", "expected"),
    [("x ->\nx(0) = 1", 2, 0), ("x ->", 2, 2), ("x ->\nx(0) = 1", 1900, 1900)],
)
def test_a_written_start_holds_at_time_zero_unless_that_is_far(text, first, expected):
    own = data("x", first=first)
    assert start_times(bind(parse(text), own), own) == {"a": expected}
