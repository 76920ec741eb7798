"""The factored code against the dense, literal equations."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import null_space, orth
from scipy.optimize import nnls

from kode_pipeline.inference.regression.ridge import ridge
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.inference.solvers.alternating.blocks import Blocks
from kode_pipeline.inference.solvers.alternating.criterion import Criterion
from kode_pipeline.inference.solvers.alternating.group_lasso import GroupLasso
from kode_pipeline.inference.solvers.alternating.theta_step import nonnegative_minimum
from kode_pipeline.inference.solvers.cosso import Cosso
from kode_pipeline.model.kernels.stationary import Matern32
from kode_pipeline.settings.fitting import GramSettings
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.smooth import timeline_of
from tests.inference.solvers import dense
from tests.inference.solvers.cases import gene_table, genes, stages

pytestmark = pytest.mark.filterwarnings("ignore:Algorithm 1")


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
        experiment=experiment,
        integrate=integrate,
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
    paper.problem = problem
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
        ours = literal(problem).sigmas
        errors.append(np.abs(ours - exact).max(axis=(1, 2)) / np.abs(exact).max(axis=(1, 2)))
    assert (np.diff(errors, axis=0) < 0).all()
    # What remains is the error of the 24 landmarks.
    assert errors[-1].max() < 2e-4 and errors[0].min() > 0.05


def test_the_rows_are_the_centred_measurements_in_another_basis(case):
    regression, basis = case.problem.regression(), dense.contrasts(case.experiment)
    columns = case.problem.columns(regression, np.arange(len(case.theta)))
    close(columns.transpose(0, 2, 1) @ columns, basis @ case.sigmas @ basis.T)
    close(regression.constant, basis @ case.b_column)
    close(regression.response @ basis, case.y)


def test_the_ridge_of_the_final_equations_is_the_papers_step_for_f(case):
    b, c = dense.ridge_step(case.sigma, case.b_column, case.y, case.eta)
    regression, everything = case.problem.regression(), np.arange(len(case.theta))
    columns = case.problem.columns(regression, everything)
    fit = ridge(regression, columns, case.theta / (case.n * case.eta))
    close(fit.residual @ dense.contrasts(case.experiment), case.n * case.eta * c)
    assert fit.intercept == pytest.approx(b, rel=1e-7)


@pytest.mark.parametrize("share", [0.7, 0.3, 0.1])
@pytest.mark.parametrize("uneven", [False, True])
def test_the_alternation_minimises_the_papers_loss_with_a_sum_of_norms(case, share, uneven):
    problem = case.problem
    columns = [case.integrate @ each.T for each in problem.features.of(problem.components)]
    rest = null_space(np.c_[case.b_column, columns[problem.target]].T)
    others = [m for m in range(len(columns)) if m != problem.target]
    bases, y = [orth(rest.T @ columns[m]) for m in others], rest.T @ case.y
    weight = np.where(problem.components[others, 1] < 0, 1, 1.25)
    factors = case.theta if uneven else np.ones(len(columns))

    step = GroupLasso(Blocks(problem, problem.regression()))
    top = step.level
    assert (
        not step.lasso(level=1.001 * top).theta.any() and step.lasso(level=0.999 * top).theta.any()
    )
    theta = step.lasso(factors, share * top).theta
    sizes = dense.group_lasso(bases, y / np.linalg.norm(y), share * top * weight * factors[others])
    assert_allclose(theta[others], weight * sizes, atol=1e-3)

    if support := [bases[m] for m in np.flatnonzero(theta[others])]:
        fit = np.linalg.lstsq(np.hstack(support), y / np.linalg.norm(y))[0]
        parts = np.split(fit, np.cumsum([each.shape[1] for each in support])[:-1])
        ours = (step.least_squares(theta) * step.curvature(theta) ** 0.5)[theta > 0]
        if len(fit) < len(y) / 2:
            assert_allclose(ours, list(map(np.linalg.norm, parts)), rtol=1e-4)


def test_the_criterion_is_that_of_generalised_least_squares():
    problem = genes(3, 4, 20)[0]
    paper, support, drifts = literal(problem), [1, 4], (0, 0.01, 0.04, 0.15, 0.6, 2.5, 10, 100)
    steps = np.diff(np.eye(80), axis=0)[np.diff(paper.experiment) == 0]
    features = problem.features.of(problem.components[[0, *support]]).reshape(12, -1)
    design, y = steps @ np.c_[paper.b_column, paper.integrate @ features.T], steps @ paper.y

    def criterion(drift):
        covariance = steps @ steps.T + drift * np.eye(76)
        root = np.linalg.inv(np.linalg.cholesky(covariance))
        (squares,) = np.linalg.lstsq(root @ design, root @ y)[1]
        price = 2 * 2 * (4 * np.log(76) + 2 * np.log(6))
        return 76 * np.log(squares) + np.linalg.slogdet(covariance)[1] + price

    ours = Criterion(problem, Blocks(problem, problem.regression()), np.array([1, 2, 4]))
    assert ours(support) == pytest.approx(min(map(criterion, drifts)), abs=1e-3)
    assert ours.noise(support) == Noise(drift=min(drifts, key=criterion))


@pytest.mark.parametrize("shape", [(5, 30), (40, 12)])
def test_the_nonnegative_lasso_meets_its_conditions_at_any_rank(shape):
    rng = np.random.default_rng(0)
    predictors, z = (
        rng.normal(size=shape) * rng.uniform(0.1, 9, (shape[0], 1)),
        rng.normal(size=shape[1]),
    )
    level = 0.1 * (predictors @ z).max()
    theta = nonnegative_minimum(predictors, predictors @ z - level)
    gradient = predictors @ (z - theta @ predictors)
    assert theta.min() == 0 and theta.any() and gradient.max() < level * (1 + 1e-8)
    assert_allclose(gradient[theta > 0], level)


def test_gcv_as_printed_would_interpolate_pure_noise():
    problem = genes(6, 1, 8)[0]
    paper = literal(problem)
    noise = dense.centred(np.random.default_rng(0).normal(size=8), np.zeros(8))
    sigma = paper.sigmas.sum(axis=0)
    small, large = np.trace(sigma) * np.array([1e-11, 1e-2])
    printed = [dense.gcv(sigma, paper.b_column, noise, eta) for eta in (small, large)]
    assert printed[0] < 1e-3 * printed[1]


@pytest.fixture
def rows(case):
    """The paper's y, B and Σ^m in the basis of the rows."""
    basis = dense.contrasts(case.experiment)
    return basis @ case.y, basis @ case.b_column, basis @ case.sigmas @ basis.T


def test_algorithm_1_at_given_penalties(case, rows):
    # The options are for time in [0, 1] and a target of variance 1.
    series, (y, b_column, sigmas) = case.problem.series, rows
    duration = np.bincount(series.experiment, series.length).max()
    sigmas, b_column, y = sigmas / duration**2, b_column / duration, y / np.sqrt(np.mean(y**2))
    eta, kappa = 1e-3, 2e-3
    b, c = dense.ridge_step(sigmas.sum(axis=0), b_column, y, eta)
    z, g = dense.theta_regression(sigmas, b_column, y, eta, b, c)
    theta = dense.theta_step(z, g, kappa)
    assert 0 < np.count_nonzero(theta) < len(theta)
    theta[theta > 0] = nnls(g[:, theta > 0], z)[0]

    ours = Cosso(literal=True, start_eta=eta, start_kappa=kappa, rounds=1)(case.problem).weights
    close(ours * len(y) * eta * duration**2, theta, 1e-6)


def test_algorithm_1_in_full(case, rows):
    (y, b_column, sigmas), theta = rows, np.ones(len(case.theta))
    fold = np.random.default_rng(0).permutation(n := len(y)) % 10
    folds = [np.flatnonzero(fold == number) for number in range(10)]
    off_b = np.eye(n) - np.outer(b_column, b_column) / np.sum(b_column**2)
    for _ in range(2):
        sigma = np.tensordot(theta, sigmas, 1)
        etas = np.logspace(2, -10, 97) * np.linalg.eigvalsh(off_b @ sigma @ off_b)[-1] / n
        eta = min(etas, key=lambda e: dense.gcv(sigma, b_column, y, e))
        b, c = dense.ridge_step(sigma, b_column, y, eta)
        z, g = dense.theta_regression(sigmas, b_column, y, eta, b, c)
        kappa = dense.cross_validated_kappa(z, g, folds, np.geomspace(1, 1e-4, 10))
        theta = dense.theta_step(z, g, kappa)
    theta[theta > 0] = nnls(g[:, theta > 0], z)[0]

    weights = Cosso(literal=True, rounds=2, tolerance=0)(case.problem).weights
    assert_allclose(weights, theta / (n * eta), rtol=1e-4)
