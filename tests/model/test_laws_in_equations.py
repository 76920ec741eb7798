"""Terms of up to three laws: every reader of them agrees with the formulas written out."""

import numpy as np
import pytest

from kode_pipeline.model import text
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import TargetRate, VectorField
from kode_pipeline.posterior.evaluation import component
from tests.posterior.helpers import law_model, law_rates


def test_the_field_is_the_formula():
    points = np.random.default_rng(0).uniform(0.1, 3, (2, 20))
    assert VectorField(law_model())(points) == pytest.approx(np.array(law_rates(*points)))


def test_each_draw_has_its_own_constants():
    field = VectorField(law_model())
    other = VectorField(law_model(half=2.0)).equations
    points = np.random.default_rng(0).uniform(0.1, 3, (2, 20))
    rates = field.using(Equations.join([field.equations, other]).collected()).at(points)
    assert rates[:, 0] == pytest.approx(np.array(law_rates(*points)))
    assert rates[:, 1] == pytest.approx(np.array(law_rates(*points, half=2.0)))


def test_one_target_alone_has_the_same_rate():
    points = np.random.default_rng(0).uniform(0.1, 3, (2, 20))
    alone = TargetRate(VectorField(law_model()), 0)
    assert alone(points)[0] == pytest.approx(law_rates(*points)[0])
    assert alone.components == [(0,), (0, 1), (1,)]


def test_laws_print_tidily():
    assert text.equations(law_model()).splitlines()[:2] == [
        "d x/dt = 1 - 0.5*x - 2*x/(0.5 + x) + 3*0.8^2/(0.8^2 + v^2) - 0.1*x^2*v",
        "d v/dt = -1*v + 0.2*tanh((x + 1)/2) + f(x)*v",
    ]


def test_a_component_has_the_terms_of_just_its_regulators():
    x, v = np.array([0.5, 1, 2]), np.array([1.0, 3])
    pair = component(law_model(), "x", ["x", "v"], {"x": x, "v": v})
    assert pair.values == pytest.approx(-0.1 * np.outer(x**2, v))
    alone = component(law_model(), "x", "x", x)
    assert alone.values == pytest.approx(-0.5 * x - 2 * x / (0.5 + x))
