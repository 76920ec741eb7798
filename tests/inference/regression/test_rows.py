"""The whitened rows against dense covariances, the paper's loss and known integrals."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from kode_pipeline.data.doses import Schedule
from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.regression.rows import Noise, Regression, Series
from tests.designs import NAMES, design

NOISES = [Noise(), Noise(decay=0.8), Noise(drift=3), Noise(decay=2.5, drift=0.3)]


@pytest.fixture(params=NAMES)
def case(request):
    return design(request.param)


def regression_of(case, variable, noise, nodes=2):
    timeline = case.timeline(nodes)
    mean, count = timeline.average(case.values[:, variable])
    knot, unused = np.flatnonzero(count), np.zeros(len(timeline.node_time))
    return Regression(Series(timeline, knot, mean[knot], count[knot], unused, unused, 1, 1), noise)


def measurements(case, variable):
    """The mean and count at each measured time, and the pairs that follow one another."""
    table = pd.DataFrame({"e": case.experiment, "time": case.time, "y": case.values[:, variable]})
    table = table.dropna().groupby(["e", "time"])["y"].agg(["mean", "size"]).reset_index()
    return table, [(i, j) for i, j in pairwise(table.index) if table["e"][i] == table["e"][j]]


def faded_integral(function, start, end, decay):
    return quad(lambda s: np.exp(-decay * (end - s)) * function(s), start, end)[0]


def row_integrals(case, variable, function, decay):
    table, steps = measurements(case, variable)
    time = table["time"].to_numpy()
    return np.array([faded_integral(function, time[i], time[j], decay) for i, j in steps])


@pytest.mark.parametrize("noise", NOISES, ids=str)
@pytest.mark.parametrize("variable", [0, 1])
def test_whitening_undoes_the_dense_covariance(case, variable, noise):
    table, steps = measurements(case, variable)
    difference = np.zeros((len(steps), len(table)))
    for row, (i, j) in enumerate(steps):
        difference[row, [i, j]] = -np.exp(-noise.decay * (table["time"][j] - table["time"][i])), 1
    built_up = row_integrals(case, variable, np.ones_like, 2 * noise.decay)
    built_up /= faded_integral(np.ones_like, 0, case.typical_gap, 2 * noise.decay)
    covariance = difference / table["size"].to_numpy() @ difference.T
    covariance += np.diag(noise.drift * built_up)
    whitener = np.linalg.inv(np.linalg.cholesky(covariance))
    constant = row_integrals(case, variable, np.ones_like, noise.decay)

    regression, identity = regression_of(case, variable, noise), np.eye(len(steps))
    assert_allclose(regression.whiten(identity), whitener.T, atol=1e-10)
    assert_allclose(regression.whiten_transposed(identity), whitener, atol=1e-10)
    assert_allclose(regression.log_jacobian, -np.linalg.slogdet(covariance)[1] / 2)
    assert_allclose(regression.response, whitener @ difference @ table["mean"], atol=1e-9)
    assert_allclose(regression.constant, whitener @ constant, atol=1e-10)


@pytest.mark.parametrize("variable", [0, 1])
@pytest.mark.parametrize(("b", "size"), [(0, 0), (0.7, 0), (-0.3, 0.02)])
def test_without_decay_and_drift_the_loss_is_the_papers(case, variable, b, size):
    rate = size * np.polynomial.Polynomial([1, -2, 0.9, -0.06])
    rows = case.measured(variable)
    time, y = case.time[rows], case.values[rows, variable]
    intercepts = np.eye(len(case.experiments))[case.experiment[rows]]
    left = y - b * time - rate.integ()(time)
    left -= intercepts @ np.linalg.lstsq(intercepts, left)[0]
    # Replicates scatter about their mean by an amount that no equation can change.
    scatter = y - pd.Series(y).groupby([case.experiment[rows], time]).transform("mean")

    regression = regression_of(case, variable, Noise())
    effect = regression.columns(rate(regression.series.timeline.node_time))
    residual = regression.response - b * regression.constant - effect
    assert_allclose(residual @ residual + scatter @ scatter, left @ left, rtol=1e-10)


@pytest.mark.parametrize("noise", NOISES, ids=str)
def test_carry_back_is_the_transpose_of_columns(case, noise):
    regression = regression_of(case, 0, noise, nodes=3)
    matrix = regression.columns(np.eye(len(regression.series.timeline.node_time)))
    residual = np.random.default_rng(0).standard_normal(matrix.shape[1])
    assert_allclose(regression.carry_back(residual), matrix @ residual, atol=1e-12)


@pytest.mark.parametrize("nodes", [1, 2, 3])
def test_a_polynomial_of_the_rules_degree_is_integrated_exactly(case, nodes):
    polynomial = np.polynomial.Polynomial(np.linspace(1, 2, 2 * nodes))
    regression = regression_of(case, 0, Noise(), nodes)
    found = regression.integrate(polynomial(regression.series.timeline.node_time))
    assert_allclose(found, row_integrals(case, 0, polynomial, 0), rtol=1e-11)


@pytest.mark.parametrize("decay", [1e-9, 1.5, 5000])
def test_a_constant_is_integrated_exactly_at_any_decay(decay):
    regression = regression_of(design("ragged"), 0, Noise(decay))
    found = regression.integrate(np.ones(len(regression.series.timeline.node_time)))
    assert_allclose(found, -np.expm1(-decay * regression.series.length) / decay)


def test_the_true_equation_leaves_no_residual(case):
    # x = 2 + sin t solves dx/dt = -1.3 x + 2.6 + 1.3 sin t + cos t.
    exact = case._replace(values=0 * case.values + 2 + np.sin(case.time)[:, None])
    regression = regression_of(exact, 0, Noise(decay=1.3, drift=0.5), nodes=6)
    time = regression.series.timeline.node_time
    effect = regression.columns(1.3 * np.sin(time) + np.cos(time))
    assert_allclose(regression.response, 2.6 * regression.constant + effect, atol=1e-9)


def test_projecting_the_intercept_out_leaves_the_least_squares_residual():
    regression = regression_of(design("ragged"), 0, Noise(0.8, 0.3))
    constant, response = regression.constant[:, None], regression.response
    expected = response - constant @ np.linalg.lstsq(constant, response)[0]
    assert_allclose(regression.without_constant(response), expected, atol=1e-12)


@pytest.mark.parametrize("decay", [1.3, 0, -0.2])
def test_the_true_equation_leaves_no_residual_at_steady_states_or_doses(decay):
    # dx/dt = -decay (x - 2) rests at 2, and x jumps by 3 at time 1.4.
    time = np.array([0, 1, 2, 4, np.inf, np.inf])
    timeline = Timeline.of(time, np.array([0, 0, 0, 0, 0, 1]), 2)
    moving = np.exp(-decay * time[:4]) + 3 * np.exp(-decay * (time[:4] - 1.4)) * (time[:4] > 1.4)
    doses = Schedule(np.array([0, 0, 1]), np.array([1.4, 9, 0]), np.array([3.0, 5, 5]))
    unused = np.zeros(len(timeline.node_time))
    value = 2 + np.r_[moving, 0, 0]
    series = Series(timeline, np.arange(6), value, np.ones(6), unused, unused, 1, 1, None, doses)
    regression = Regression(series, Noise(decay, 0.5))
    assert len(regression.response) == 5
    assert_allclose(regression.response, 2 * decay * regression.constant, atol=1e-12)
    matrix = regression.columns(np.eye(len(unused)))
    assert_allclose(matrix.sum(axis=0), regression.constant)
    assert_allclose(regression.carry_back(np.arange(5.0)), matrix @ np.arange(5.0))
