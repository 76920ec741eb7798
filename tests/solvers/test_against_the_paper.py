"""The factored code against the dense, literal equations."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space
from scipy.optimize import nnls

from kode_pipeline.kernels.stationary import Matern32
from kode_pipeline.regression.ridge import ridge
from kode_pipeline.settings.fitting import GramSettings
from kode_pipeline.solvers.alternating import design as design_module
from kode_pipeline.solvers.alternating.design import Design
from kode_pipeline.solvers.alternating.loop import assign_folds
from kode_pipeline.solvers.alternating.ridge_step import RidgeStep
from kode_pipeline.solvers.cosso import Cosso
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.smooth import timeline_of
from tests.solvers import dense
from tests.solvers.cases import gene_table, genes, stages


def literal(problem):
    """The paper's y - ȳ, B and Σ^m, for the kernels that the problem's features stand for."""
    series, timeline, features = problem.series, problem.series.timeline, problem.features
    experiment = timeline.experiment[series.knot]
    integrate = dense.integrator(
        timeline.time[series.knot],
        experiment,
        timeline.node_time,
        timeline.experiment[timeline.node_knot],
        np.outer(timeline.gap, timeline.rule[1]).ravel(),
    )
    mains = problem.components[:, 1] < 0
    parts = []
    for chosen, rank in ((mains, features.rank), (~mains, features.pair_rank)):
        kernels = [each[:rank].T @ each[:rank] for each in features.value]
        parts += list(dense.sigmas(integrate, kernels, problem.components[chosen]))
    return SimpleNamespace(
        y=dense.centred(series.value, experiment),
        b_column=integrate.sum(axis=1),
        sigmas=np.array(parts),
        experiments=len(set(experiment)),
    )


def close(ours, theirs, tolerance=1e-8):
    assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max())


def with_gaps():
    table = gene_table()
    table.iloc[[0, 5, 6, 23], -1] = np.nan
    return Problems(*stages(table))[3]


PROBLEMS = {
    "more columns than rows": lambda: genes()[1],
    "more rows than columns": lambda: genes(3, 4, 20)[0],
    "one experiment": lambda: genes(3, 1, 21)[2],
    "missing values": with_gaps,
}


@pytest.fixture(params=PROBLEMS, scope="module")
def case(request):
    problem = PROBLEMS[request.param]()
    paper = literal(problem)
    paper.problem, paper.design = problem, Design(problem)
    paper.theta = np.random.default_rng(0).uniform(0.5, 2, len(problem.components))
    paper.sigma = np.tensordot(paper.theta, paper.sigmas, 1)
    paper.n = len(paper.y)
    paper.eta = 1e-3 * np.trace(paper.sigma) / paper.n
    return paper


def test_sigma_converges_to_the_double_integral():
    # Known paths, so that the integral can be taken on a fine grid with the exact kernel.
    def paths(t):
        return np.array([np.sin(t), np.exp(-t / 2)])

    table = gene_table(2, 1, 9)
    times = np.linspace(0, 4, 9)
    table["time"], table.iloc[:, -2:] = times, paths(times).T
    fine = (np.arange(1600) + 0.5) / 400
    integrate = dense.integrator(times, np.zeros(9), fine, np.zeros(1600), np.full(1600, 1 / 400))

    errors = []
    for nodes, rank in ((1, 1), (2, 3), (3, 5), (8, 24)):
        ranks = dict.fromkeys(("rank", "pair_rank", "refit_rank"), rank)
        data, smoothed, _ = stages(table, nodes)
        smoothed["state"].values[:] = paths(timeline_of(smoothed).node_time).T
        factors = gram(data, smoothed, GramSettings(kernel="matern32", **ranks))
        kernels = []
        for x, low, high in zip(paths(fine), factors["lower"], factors["upper"], strict=True):
            scaled = (x - float(low)) / float(high - low)
            kernel = Matern32()(scaled, scaled)
            kernel = kernel - kernel.mean(axis=0) - kernel.mean(axis=1)[:, None] + kernel.mean()
            kernels.append(kernel / np.diag(kernel).mean())
        problem = Problems(data, smoothed, factors)[0]
        exact = dense.sigmas(integrate, kernels, problem.components)
        columns = Design(problem).columns(np.arange(3))
        ours = columns.transpose(0, 2, 1) @ columns
        errors.append(np.abs(ours - exact).max(axis=(1, 2)) / np.abs(exact).max(axis=(1, 2)))
    assert (np.diff(errors, axis=0) < 0).all()
    # What remains is the error of the 24 landmarks.
    assert errors[-1].max() < 2e-4 and errors[0].min() > 0.05


def test_the_factors_give_each_sigma(case):
    columns = case.design.columns(np.arange(len(case.theta)))
    close(columns.transpose(0, 2, 1) @ columns, case.sigmas)
    close(case.design.constant, case.b_column)
    close(case.design.centre(case.problem.series.value), case.y)
    close(case.design.correlate(case.y), columns @ case.y)


def test_the_whitened_rows_have_the_same_inner_products(case):
    whitened = case.problem.columns(case.problem.regression(), [0, 4]).reshape(8, -1)
    ours = case.design.columns(np.array([0, 4])).reshape(8, -1)
    close(whitened @ whitened.T, ours @ ours.T)


@pytest.mark.parametrize("absent", [[], [8, 20]])
def test_the_shared_sum_equals_the_sum_over_pairs(absent, monkeypatch):
    problem = genes(7)[0]
    problem = replace(problem, components=np.delete(problem.components, absent, axis=0))
    theta = np.where(problem.components[:, 1] < 0, 0.7, 1.3)
    calls, shortcut = [], Design._gram_of_pairs
    monkeypatch.setattr(Design, "_gram_of_pairs", lambda *a: calls.append(1) or shortcut(*a))
    monkeypatch.setattr(design_module, "_PIECE", 1)
    close(Design(problem).gram(theta), np.tensordot(theta, literal(problem).sigmas, 1))
    assert calls


def test_the_ridge_step(case):
    b, c = dense.ridge_step(case.sigma, case.b_column, case.y, case.eta)
    fit = RidgeStep(case.design, case.theta).fit(case.y, case.n * case.eta)
    close(fit.residual / fit.penalty, c)
    assert fit.intercept == pytest.approx(b, rel=1e-7)


def test_the_ridge_of_the_final_equations_is_the_same_step(case):
    b, c = dense.ridge_step(case.sigma, case.b_column, case.y, case.eta)
    regression, everything = case.problem.regression(), np.arange(len(case.theta))
    columns = case.problem.columns(regression, everything)
    fit = ridge(regression, columns, case.theta / (case.n * case.eta))
    close(fit.coefficients, case.theta[:, None] * case.design.correlate(c))
    assert fit.intercept == pytest.approx(b, rel=1e-7)


def test_the_smoothing_matrix(case):
    step, penalty = RidgeStep(case.design, case.theta), np.array([case.n * case.eta])
    # A acts on centred responses only.
    experiment = case.problem.series.timeline.experiment[case.problem.series.knot]
    responses = null_space((np.unique(experiment)[:, None] == experiment).astype(float)).T
    ours = np.array([y - step.residuals(y, penalty)[0] for y in responses])
    close(ours, responses @ dense.smoothing_matrix(case.sigma, case.b_column, case.eta).T)


def test_gcv_and_its_minimum(case):
    etas = case.eta * np.logspace(-3, 4, 15)
    theirs = [dense.gcv(case.sigma, case.b_column, case.y, e, case.experiments) for e in etas]
    step = RidgeStep(case.design, case.theta)
    assert_allclose(step.gcv(case.y, case.n * etas), theirs, rtol=1e-6)
    best = step.gcv(case.y, np.array([step.fit(case.y).penalty]))
    assert best <= min(theirs) * 1.002


def test_gcv_as_printed_would_interpolate_pure_noise():
    problem = genes(6, 1, 8)[0]
    paper = literal(problem)
    noise = dense.centred(np.random.default_rng(0).normal(size=8), np.zeros(8))
    sigma = paper.sigmas.sum(axis=0)
    small, large = np.trace(sigma) * np.array([1e-11, 1e-2])
    printed = [dense.gcv(sigma, paper.b_column, noise, eta, 0) for eta in (small, large)]
    assert printed[0] < 1e-3 * printed[1]


def test_the_theta_step_at_given_penalties(case):
    # The options are for time in [0, 1] and a target of variance 1.
    series = case.problem.series
    duration, spread = np.bincount(series.experiment, series.length).max(), case.y.std()
    sigmas, b_column, y = case.sigmas / duration**2, case.b_column / duration, case.y / spread
    eta, kappa = 1e-3, 2e-3
    b, c = dense.ridge_step(sigmas.sum(axis=0), b_column, y, eta)
    theta = dense.theta_step(*dense.theta_regression(sigmas, b_column, y, eta, b, c), kappa)
    assert 0 < np.count_nonzero(theta) < len(theta)

    _, ours = next(Cosso(start_eta=eta, start_kappa=kappa)._rounds(case.problem))
    close(ours * case.n * eta * duration**2, theta, 1e-6)


def test_algorithm_1_in_full(case):
    folds, theta = assign_folds(case.problem.series, 10, 0), np.ones(len(case.theta))
    off_b = np.eye(case.n) - np.outer(case.b_column, case.b_column) / np.sum(case.b_column**2)
    for _ in range(3):
        sigma = np.tensordot(theta, case.sigmas, 1)
        etas = np.logspace(2, -10, 97) * np.linalg.eigvalsh(off_b @ sigma @ off_b)[-1] / case.n
        eta = min(etas, key=lambda e: dense.gcv(sigma, case.b_column, case.y, e, case.experiments))
        b, c = dense.ridge_step(sigma, case.b_column, case.y, eta)
        z, g = dense.theta_regression(case.sigmas, case.b_column, case.y, eta, b, c)
        kappa = dense.cross_validated_kappa(z, g, folds, np.geomspace(1, 1e-4, 20))
        theta = dense.theta_step(z, g, kappa)
    theta[theta > 0] = nnls(g[:, theta > 0], z)[0]

    weights = Cosso(rounds=3, tolerance=0)(case.problem).weights
    assert_allclose(weights, theta / (case.n * eta), rtol=1e-4)
