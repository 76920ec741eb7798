from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.integrator import FINE, solve
from kode_pipeline.model.scenario import Course, Dose, Scenario
from tests.posterior.helpers import bilinear_model

TIMES = np.linspace(0, 6, 13)


def linear_model(matrix):
    return bilinear_model({t: dict(zip("ab", row)) for t, row in zip("ab", matrix)})  # noqa: B905


def field_of(models):
    return VectorField(models[0]).using(Equations.join([Equations.of(each) for each in models]))


def test_each_draw_in_each_scenario_follows_its_matrix_exponential():
    stiff = [[-1e6, 1e6], [0, -0.1]]
    matrices = np.array([[[-0.1, 1], [-1, -0.2]], stiff, [[-2, 0], [2, -0.5]]])
    models = [linear_model(matrix) for matrix in matrices]
    scenarios = [Scenario(np.array([1.0, 2]), TIMES), Scenario(np.array([0.0, -3]), 9 + TIMES[:4])]
    solved = solve(field_of(models), Bounds.of(models[0]), scenarios, 1e-6)
    for scenario, paths in zip(scenarios, solved, strict=True):
        elapsed = scenario.times - scenario.times[0]
        expected = [[expm(m * t) @ scenario.start for t in elapsed] for m in matrices]
        assert_allclose(paths, expected, atol=2e-3)


def test_a_limit_on_the_steps_ends_a_stiff_path_alone():
    models = [linear_model([[-rate, 0], [0, -1]]) for rate in (1, 1e6)]
    scenario = Scenario(np.ones(2), TIMES)
    easy, stiff = solve(field_of(models), Bounds.of(models[0]), [scenario], most_steps=60)[0]
    assert_allclose(easy[:, 0], np.exp(-TIMES), atol=0.04)
    assert np.isnan(stiff[1:]).all()


@pytest.mark.parametrize("transform", ["none", "log1p"])
def test_paths_side_by_side_agree_with_one_alone_under_bounds_courses_and_doses(transform):
    rates = {"a": {"u": 1, "gut": 0.5, "1": -1.1}, "b": {"a": 1.5, "b": -0.3}, "c": {"b": -0.2}}
    model = bilinear_model(rates, ["u", "gut"], transform, span=(0, 2))
    model["uptake"] = "regulator", [np.nan] * 4 + [1.3]
    for_a_while = Course(np.array([0.0, 1, 2, 3]), np.array([np.nan, 1, 2, np.nan]), True)
    courses = {3: Course(np.array([0.0, 2.2, 4]), np.array([0.0, 2, 0]), True), 2: for_a_while}
    doses = [Dose(-1, 4, 1), Dose(1.5, 0, 1), Dose(3.3, 4, 2)]
    scenario = Scenario(np.array([0.3, 0, 1]), TIMES, courses, doses)
    field, bounds = VectorField(model), Bounds.of(model)
    alone = solve(field, bounds, [scenario], FINE)[0]
    other = replace(scenario, times=TIMES[:3], doses=())
    together = solve(field, bounds, [other, scenario], 1e-5, most_steps=2000)[1]
    assert_allclose(together, alone, atol=0.01)
    assert alone[0, :, 0].min() == pytest.approx(0, abs=1e-5)
    assert alone[0, :, 1].max() == pytest.approx(bounds.ceiling[1], abs=1e-4)
    assert_allclose(alone[0, 3:5, 2], [1.5, 2])
    depot = np.exp(-1.3 * (TIMES + 1)) + 2 * np.exp(-1.3 * (TIMES - 3.3)) * (TIMES > 3.3)
    assert_allclose(alone[0, :, 4], depot, atol=1e-5)
