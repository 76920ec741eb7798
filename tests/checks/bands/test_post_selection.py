"""The paper's band against its formulas in dense form, and c₀ against brute force."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear

from kode_pipeline import systems
from kode_pipeline.checks.bands.cutoff import simultaneous_cutoff, sphere
from kode_pipeline.checks.bands.post_selection import Refits, naive_band
from kode_pipeline.inference.regression.supports import (
    all_supports,
    as_members,
    removals,
    sampled_family,
)
from kode_pipeline.model.kernels.components import candidates
from kode_pipeline.stages.intervals import equation_of
from kode_pipeline.stages.problems import Problems
from tests.checks.bands.fitting import fitted

Z_95 = 1.959964
TARGET = 2


@pytest.fixture(scope="module")
def equation():
    """Without decay or drift, as in the paper."""
    fit = fitted(systems.example("enzyme", experiments=2, times=15).data)
    fit.model["noise"].values[:] = 0
    problems = Problems(fit.data, fit.smoothed, fit.gram)
    equation = equation_of(problems, fit.data["value"].values, fit.smoothed, fit.model, TARGET)
    assert len(equation.members)
    return equation


def grams(equation, support):
    """The paper's Σ^m times the model's θ, the unpenalised columns, and y."""
    timeline = equation.series.timeline
    same = timeline.experiment[:, None] == timeline.experiment[timeline.node_knot]
    weights = np.outer(timeline.gap, timeline.rule[1]).ravel()
    integral = (same & (timeline.node_time < timeline.time[:, None])) * weights
    known = dict(zip(map(tuple, equation.members), equation.weights, strict=True))
    features = equation.features.of(as_members(support)) @ integral.T
    matrices = [f.T * known.get(m, 1) @ f for m, f in zip(support, features, strict=True)]
    return matrices, np.c_[np.eye(2)[timeline.experiment], timeline.time], equation.series.value


def smoothing_matrix(equation, support, multipliers):
    """A = I - Q₂ (Q₂ᵀ (Σ + I) Q₂)⁻¹ Q₂ᵀ"""
    matrices, free, y = grams(equation, support)
    total = np.eye(len(y)) + sum(t * m for t, m in zip(multipliers, matrices, strict=True))
    rest = np.linalg.qr(free, mode="complete")[0][:, free.shape[1] :]
    return np.eye(len(y)) - rest @ np.linalg.solve(rest.T @ total @ rest, rest.T)


def test_theta_is_refitted_by_the_papers_least_squares(equation):
    refits = Refits(equation)
    matrices, free, y = grams(equation, refits.selected)
    c = y - smoothing_matrix(equation, refits.selected, np.ones(len(matrices))) @ y
    intercept = np.linalg.lstsq(free, y - c - sum(matrices) @ c)[0][-1]
    centring = np.eye(len(y)) - free[:, :2] @ np.linalg.pinv(free[:, :2])
    predictors = centring @ np.transpose([matrix @ c for matrix in matrices])
    response = centring @ (y - c / 2 - intercept * free[:, -1])
    expected = lsq_linear(predictors, response, bounds=(0, np.inf), method="bvls").x
    assert_allclose(refits.multipliers(refits.selected), expected, rtol=1e-3, atol=1e-6)


def test_the_naive_band_is_the_papers_formula(equation):
    refits, y = Refits(equation), equation.series.value
    matrix = smoothing_matrix(equation, refits.selected, refits.multipliers(refits.selected))
    noise_sd = np.sqrt(np.sum((y - matrix @ y) ** 2) / (len(y) - np.trace(matrix)))
    band = naive_band(refits, 0.95)
    assert_allclose(band.fit, matrix @ y, atol=1e-6)
    assert_allclose(band.standard_error, noise_sd * np.linalg.norm(matrix, axis=1), rtol=1e-5)
    assert_allclose(band.cutoff, Z_95, rtol=1e-6)


def test_the_cutoff_for_a_family_of_one_is_the_normal_quantile(equation):
    refits = Refits(equation)
    cutoff = refits.cutoff([refits.selected], 0.95, 20_000, np.random.default_rng(0))
    assert_allclose(cutoff, Z_95, atol=0.03)


def test_the_cutoff_for_a_small_family_matches_brute_force(equation):
    refits, rng = Refits(equation), np.random.default_rng(0)
    family = all_supports(np.array([[0, -1], [1, -1], [1, 2]]), 3)
    matrices = np.array([smoothing_matrix(equation, s, refits.multipliers(s)) for s in family])
    rows = matrices / np.linalg.norm(matrices, axis=2, keepdims=True)
    largest = np.abs(rows @ rng.standard_normal((rows.shape[1], 40_000))).max(axis=0)
    expected = np.quantile(largest, 0.95, axis=1)
    assert expected.max() > Z_95 + 0.15
    assert_allclose(refits.cutoff(family, 0.95, 20_000, rng), expected, atol=0.04)


@pytest.mark.parametrize("dimension", [4, 50])
def test_the_cutoff_for_orthogonal_rows_is_sidaks(dimension):
    largest = np.abs(sphere(np.random.default_rng(0), 40_000, dimension)[:, :4]).max(axis=1)
    assert simultaneous_cutoff(largest[:, None], dimension, 0.95) == pytest.approx(2.4909, abs=0.02)


def test_a_sampled_family_has_the_visited_supports_and_their_neighbours():
    components = candidates(0, np.ones(8, bool), np.zeros(8, bool), "all")
    visited = [((1, -1), (2, 3)), ((4, -1), (5, -1))]
    family = sampled_family(visited, components, 30, np.random.default_rng(0))
    assert len(set(family)) == 30
    assert family[0] == visited[0]
    assert {*visited, *removals(visited[0])} < set(family)
