"""The Kalman smoother against kernel ridge regression with dense matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import Matern

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.inference.smoothing import tuning
from kode_pipeline.inference.smoothing.clock import Clock
from kode_pipeline.inference.smoothing.matern import MaternFilter
from kode_pipeline.inference.smoothing.panels import panels
from kode_pipeline.inference.smoothing.smoother import Smoother, Tuning
from tests.designs import NAMES, Design, design

BANDWIDTHS = np.array([1.0, 2.5, 2.5, 9.0, 30.0])
PENALTIES = np.array([0.5, 0.001, 0.08, 4.0, 0.02])


@pytest.fixture(params=NAMES)
def case(request):
    return design(request.param)


def kernel(left, right, bandwidth):
    return Matern(bandwidth, nu=1.5)(left[:, None], right[:, None])


def weights(time, at, bandwidth, penalty):
    """(at, time) the weight of each sample in a ridge fit whose level is not penalised."""
    size = len(time)
    system = np.ones((size + 1, size + 1))
    system[:size, :size] = kernel(time, time, bandwidth) + penalty * np.eye(size)
    system[size, size] = 0
    return np.c_[kernel(at, time, bandwidth), np.ones(len(at))] @ np.linalg.inv(system)[:, :size]


def warp(case, slowing):
    """The clock of `Clock`'s docstring, as a function of the experiment and the time."""

    def raw(experiment, time):
        since = (time - case.time[case.experiment == experiment][0]) / case.typical_gap
        return np.log(1 + slowing * since) / slowing if slowing else since

    steps = [np.diff(raw(e, np.unique(case.time[case.experiment == e]))) for e in case.experiments]
    return lambda experiment, time: raw(experiment, time) / np.median(np.concatenate(steps))


def dense_trajectory(case, variable, tuned):
    """Value and slope at the knots and then the nodes, noise sd and mean leverage."""
    timeline, clock = case.timeline(), warp(case, tuned.slowing[variable])
    at = np.r_[timeline.time, timeline.node_time]
    owner = np.r_[timeline.experiment, timeline.experiment[timeline.node_knot]]
    value, slope = np.full((2, len(at)), np.nan)
    squares = trace = knots = 0
    for e in case.experiments:
        if not len(rows := case.measured(variable, e)):
            continue
        time, y, here = clock(e, case.time[rows]), case.values[rows, variable], owner == e
        constants = tuned.bandwidth[e, variable], tuned.penalty[e, variable]
        before, value[here], after = (
            weights(time, clock(e, at[here] + step), *constants) @ y for step in (-1e-5, 0, 1e-5)
        )
        slope[here] = (after - before) / 2e-5
        hat = weights(time, time, *constants)
        squares += np.sum((y - hat @ y) ** 2)
        trace, knots = trace + np.trace(hat), knots + len(set(time))
    return value, slope, np.sqrt(squares / (len(case.measured(variable)) - trace)), trace / knots


def dense_likelihood(case, variable, bandwidth, penalty):
    """-2 log likelihood of the contrasts within experiments, with the scale profiled out."""
    squares = volume = freedom = 0
    for e in case.experiments:
        if len(rows := case.measured(variable, e)) < 2:
            continue
        time = case.time[rows] / case.typical_gap
        contrast = np.diff(np.eye(len(rows)), axis=0)
        covariance = kernel(time, time, bandwidth) + penalty * np.eye(len(rows))
        covariance = contrast @ covariance @ contrast.T
        y = contrast @ case.values[rows, variable]
        squares += y @ np.linalg.solve(covariance, y)
        volume, freedom = volume + np.linalg.slogdet(covariance)[1], freedom + len(y)
    return freedom * np.log(squares) + volume


def dense_gcv(time, y, bandwidth, penalty):
    """Over the distinct times, each weighed by its replicates."""
    hat = weights(time, time, bandwidth, penalty)
    same = time[:, None] == time
    misfit = same @ y / same.sum(axis=1) - hat @ y
    return misfit @ misfit / (len(set(time)) - np.trace(hat)) ** 2


def panels_and_scatter(case):
    timeline = case.timeline()
    mean, count = timeline.average(case.values)
    scatter = np.nansum((case.values - mean[timeline.knot_of_sample]) ** 2, axis=0)
    return list(panels(Clock.of(timeline, 0).knot, timeline.experiment, mean, count)), scatter


def test_the_filter_factors_the_dense_covariance():
    rng = np.random.default_rng(0)
    gaps, precision, y = rng.uniform(0.05, 2, 15), rng.uniform(0.5, 40, 15), rng.normal(size=15)
    precision[[0, 6, 7, 14]] = 0
    time, seen = np.cumsum(gaps) - gaps, precision > 0
    covariance = kernel(time[seen], time[seen], 1.7) + np.diag(1 / precision[seen])
    inverse = np.linalg.inv(covariance)
    lag = np.subtract.outer(time, time[seen]) * np.sqrt(3) / 1.7
    kernel_slope = -np.sqrt(3) / 1.7 * lag * np.exp(-np.abs(lag))

    factor = MaternFilter(gaps[:, None], precision[:, None], np.array([1.7]))
    value, slope, dual = (part[:, 0] for part in factor.posterior(y[:, None]))
    assert_allclose(factor.log_determinant(), np.linalg.slogdet(covariance)[1])
    assert_allclose(factor.diagonals()[0][seen, 0], np.diag(inverse))
    across = kernel(time, time[seen], 1.7)
    assert_allclose(factor.diagonals()[1][:, 0], 1 - np.diag(across @ inverse @ across.T))
    assert_allclose(dual[seen], inverse @ y[seen])
    assert_allclose(value, kernel(time, time[seen], 1.7) @ inverse @ y[seen])
    assert_allclose(slope, kernel_slope @ inverse @ y[seen])


@pytest.mark.parametrize("slowing", [(0, 0), (0.25, 0.25), (0.75, 0)], ids=str)
def test_fit_slope_noise_and_leverage_equal_the_dense_regression(case, slowing):
    rng, shape = np.random.default_rng(1), (len(case.experiments), 2)
    tuned = Tuning(rng.uniform(1, 8, shape), 10 ** rng.uniform(-3, 0, shape), np.array(slowing))
    found = Smoother(case.timeline(), case.values).trajectories(tuned)
    for variable in range(2):
        value, slope, noise, leverage = dense_trajectory(case, variable, tuned)
        assert_allclose(found.value[:, variable], value, atol=1e-8)
        assert_allclose(found.slope[:, variable], slope, rtol=1e-5, atol=1e-5)
        assert_allclose([found.noise[variable], found.leverage[variable]], [noise, leverage])


def test_the_restricted_likelihood_is_the_dense_one_up_to_a_constant(case):
    knots, scatter = panels_and_scatter(case)
    found = tuning.restricted_likelihood(knots, BANDWIDTHS, PENALTIES, scatter)
    for variable in range(2):
        trials = zip(BANDWIDTHS, PENALTIES, strict=True)
        expected = [dense_likelihood(case, variable, *trial) for trial in trials]
        assert_allclose(np.diff(found[variable]), np.diff(expected), atol=1e-6)


def test_gcv_equals_the_dense_one(case):
    for panel in panels_and_scatter(case)[0]:
        found = tuning.gcv(panel, BANDWIDTHS, PENALTIES)
        for place, variable in np.ndindex(found.shape[:2]):
            if len(rows := case.measured(variable, panel.experiments[place])):
                series = case.time[rows] / case.typical_gap, case.values[rows, variable]
                trials = zip(BANDWIDTHS, PENALTIES, strict=True)
                expected = [dense_gcv(*series, *trial) for trial in trials]
                assert_allclose(found[place, variable], expected, rtol=1e-6)


def test_the_pooled_tuning_is_about_as_likely_as_the_best_on_a_grid():
    case = design("ragged")
    tuned = Smoother(case.timeline(), case.values).tune_pooled(settling=False)
    grid = [(w, p) for w in np.geomspace(1, 50, 10) for p in np.geomspace(1e-4, 10, 12)]
    for variable in range(2):
        found = tuned.bandwidth[0, variable], tuned.penalty[0, variable]
        best = min(dense_likelihood(case, variable, *trial) for trial in grid)
        assert dense_likelihood(case, variable, *found) < best + 2


def test_the_papers_rule_gives_each_experiment_a_penalty_that_gcv_favours():
    case = design("uneven")
    tuned = Smoother(case.timeline(), case.values).tune_separately(seed=0)
    for e, variable in np.ndindex(tuned.penalty.shape):
        rows = case.measured(variable, e)
        fixed = case.time[rows] / case.typical_gap, case.values[rows, variable]
        fixed += (tuned.bandwidth[e, variable],)
        best = min(dense_gcv(*fixed, penalty) for penalty in np.logspace(-6, 2, 9))
        assert dense_gcv(*fixed, tuned.penalty[e, variable]) <= best * 1.001


def test_the_clock_slows_only_for_a_variable_that_settles():
    time, experiment = np.tile(np.arange(40.0), 6), np.repeat(np.arange(6), 40)
    settles, swings = np.sin(3 * np.log1p(time) + experiment), np.sin(time / 2 + experiment)
    truth = np.c_[settles, swings]
    values = truth + 0.05 * np.random.default_rng(0).standard_normal(truth.shape)
    smoother = Smoother(Timeline.of(time, experiment, 1), values)
    tuned, even = smoother.tune_pooled(settling=True), smoother.tune_pooled(settling=False)
    assert tuned.slowing[0] > 0
    assert tuned.slowing[1] == 0
    assert not even.slowing.any()
    paths = [smoother.trajectories(each) for each in (tuned, even)]
    errors = [np.std(each.value[: len(time), 0] - settles) for each in paths]
    assert errors[0] < 0.8 * errors[1]
    assert paths[0].noise[0] == pytest.approx(0.05, rel=0.2)


def test_an_experiment_with_one_time_is_fitted_by_its_mean():
    time, experiment, values = design("even")
    case = Design(np.r_[time, 5, 5], np.r_[experiment, 3, 3], np.r_[values, [[1, 30], [2, 50]]])
    smoother = Smoother(case.timeline(), case.values)
    paths = smoother.trajectories(smoother.tune_pooled(settling=True))
    assert_allclose(paths.value[len(time)], [1.5, 40])
    assert_allclose(paths.slope[len(time)], 0, atol=1e-9)
