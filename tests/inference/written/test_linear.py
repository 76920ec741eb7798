"""The linearised model against dense algebra, and its steps against closed forms."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import multivariate_normal

from kode_pipeline.data.dataset import time_courses
from kode_pipeline.inference.written.constants import Constant, Constants
from kode_pipeline.inference.written.descent import refined, settle
from kode_pipeline.inference.written.problem import Problem
from kode_pipeline.inference.written.subsets import Subsets
from kode_pipeline.model.language import bind, parse
from kode_pipeline.settings import Settings
from kode_pipeline.stages.smooth import smooth

TIMES = np.arange(13.0) / 4


def problem_of(text):
    rng = np.random.default_rng(0)
    values = np.c_[np.exp(-TIMES), TIMES * np.exp(-TIMES)] + 0.02 * rng.normal(size=(13, 2))
    data = time_courses(values, TIMES, ["a"] * 13, ["A", "B"])
    return Problem.of(bind(parse(text), data), data, smooth(data, Settings().smooth), False)


@pytest.mark.parametrize("process", [0.0, 0.1])
def test_the_evidence_and_the_freedom_are_those_of_a_dense_gaussian(process):
    problem = problem_of("A -> B; A\nB -> ; 0.8*B")
    fit = settle(problem, problem.first, problem.noise._replace(process=np.full(2, process)))
    step = expm(np.array([[-1, 0], [1, -0.8]]) / 4)
    carry = np.block(
        [
            [np.linalg.matrix_power(step, max(i - j, 0)) * (i >= j) for j in range(13)]
            for i in range(13)
        ]
    )
    noise = np.diag(np.tile(fit.noise.variance[0], 13))
    covariance = carry * fit.process.ravel() @ carry.T + noise
    density = multivariate_normal(carry[:, :2] @ problem.first.states[0], covariance)
    assert fit.log_evidence() == pytest.approx(
        density.logpdf(problem.cells.value.ravel()), abs=1e-3
    )
    freedom = np.diag(noise @ np.linalg.inv(covariance))
    np.testing.assert_allclose(fit.freedom().ravel(), freedom, atol=1e-4)


def test_the_gradient_is_that_of_the_cost():
    problem = problem_of("A -> B; V*A^n/(K + A^n)\nB -> \nA(0) = a")
    noise = problem.noise._replace(process=np.zeros(2), variance=np.full((1, 2), 1e-8))
    fit = settle(problem, problem.first, noise, tries=30)
    for unit, slope in zip(1e-4 * np.eye(5), fit.gradient, strict=True):
        ends = [settle(problem, fit.point._replace(u=u), noise).cost for u in (unit, -unit)]
        assert (ends[0] - ends[1]) / 4e-4 == pytest.approx(slope, rel=1e-2)


@pytest.mark.parametrize("rate", [3.0, 1e6])
def test_a_refined_mesh_solves_stiff_equations_too(rate):
    problem = problem_of(f"A -> B; {rate}*A\nB -> ; B\nA(0) = 1\nB(0) = 0")
    fit = refined(settle(problem, problem.first, problem.noise._replace(process=np.zeros(2))))
    exact = rate / (rate - 1) * (np.exp(-TIMES) - np.exp(-rate * TIMES))
    np.testing.assert_allclose(fit.linear.expected[:, 1], exact, atol=1e-4)


def test_coordinates_undo_values_within_every_kind_of_range():
    ranges = [(0, np.inf), (2, np.inf), (-np.inf, 1), (-1, 1), (1e-3, 1e3), (-np.inf, np.inf)]
    constants = Constants([Constant("k", 0.5, *each) for each in ranges], 1)
    for u in np.random.default_rng(0).normal(0, 3, (20, 6)):
        values = constants.values(u)
        assert ((constants.low < values) & (values < constants.high)).all()
        np.testing.assert_allclose(constants.coordinates(values), u, atol=1e-8)
        slopes = (constants.values(u + 1e-6) - constants.values(u - 1e-6)) / 2e-6
        np.testing.assert_allclose(constants.slopes(u), slopes, rtol=1e-4)


def test_sets_of_terms_are_drawn_as_often_as_enumeration_says():
    rng = np.random.default_rng(0)
    columns, target = rng.normal(size=(6, 3)), rng.normal(size=6) * 2
    odds = np.log([0.5, 1, 2])
    subsets = Subsets(columns.T @ columns, columns.T @ target, odds, np.array([0, 0, 1]))
    sets = [tuple(k for k in range(3) if bits >> k & 1) for bits in range(8)]
    exact = np.exp(
        [
            multivariate_normal(cov=np.eye(6) + columns[:, s] @ columns[:, s].T).logpdf(target)
            + odds[list(s)].sum()
            for s in sets
        ]
    )
    visits = subsets.sample((), 1500, rng)
    np.testing.assert_allclose([visits[s] / 1500 for s in sets], exact / exact.sum(), atol=0.04)
