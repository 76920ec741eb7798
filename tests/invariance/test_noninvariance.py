"""The steps of KODE-CKX, each against a slow and plain version."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, minimize
from scipy.stats import hypergeom

from kode_pipeline.data.timeline import Timeline
from kode_pipeline.invariance.candidates import choices_of_experiments
from kode_pipeline.invariance.constrained import ConstrainedSmoother
from kode_pipeline.invariance.held_out import Experiments, gcv_penalty, leave_each_out
from kode_pipeline.invariance.ranking import log_hypergeometric_tail, rank_regulators
from kode_pipeline.kernels.components import main_effects
from kode_pipeline.regression.ridge import ridge
from kode_pipeline.regression.rows import Noise, Regression
from kode_pipeline.stages.problems import Problems
from tests.uncertainty.fitting import fitted, switching


def matern_with_slopes(time, bandwidth):
    """The covariance of the values and then the slopes."""
    rate, lag = np.sqrt(3) / bandwidth, time[:, None] - time
    step = rate * np.abs(lag)
    mixed = rate**2 * lag * np.exp(-step)
    return np.block(
        [[(1 + step) * np.exp(-step), mixed], [mixed.T, rate**2 * (1 - step) * np.exp(-step)]]
    )


def by_general_solver(time, values, count, slopes, bandwidth, penalty):
    """The constrained fit's values, with z = level + root @ u and ‖z - level‖ = ‖u‖."""
    n = len(time)
    root = np.c_[np.linalg.cholesky(matern_with_slopes(time, bandwidth)), np.arange(2 * n) < n]

    def loss(u):
        misfit = root[:n] @ u - values
        gradient = 2 * (count * misfit) @ root[:n] + 2 * penalty * np.r_[u[:-1], 0]
        return count @ misfit**2 + penalty * u[:-1] @ u[:-1], gradient

    constraint = LinearConstraint(root[n:], slopes, slopes)
    options = {"ftol": 1e-14, "maxiter": 500}
    start = np.zeros(2 * n + 1)
    best = minimize(loss, start, jac=True, constraints=constraint, method="SLSQP", options=options)
    return root[:n] @ best.x


@pytest.mark.parametrize("seed", range(3))
def test_the_constrained_smoother_agrees_with_a_general_solver(seed):
    rng, experiment = np.random.default_rng(seed), np.repeat([0, 1], [7, 4])
    time = np.cumsum(rng.uniform(0.3, 1.5, 11))
    values, slopes = rng.standard_normal((2, 11))
    count = np.array([0, 1, 2, 1, 0, 1, 1, 3, 1, 1, 0.0])
    bandwidth, penalty = np.array([3, 1.2]), np.array([0.05, 0.4])
    smoother = ConstrainedSmoother(Timeline.of(time, experiment, 2), count, bandwidth, penalty)
    path = smoother(values, slopes)
    for r in range(2):
        own = (each[experiment == r] for each in (time, values, count, slopes))
        expected = by_general_solver(*own, bandwidth[r], penalty[r])
        assert_allclose(path[experiment == r], expected, atol=1e-5)


def test_the_constrained_smoother_meets_its_derivatives_against_the_data():
    # Each knot has a twin a moment later, so the fit's own slope can be read off.
    time = np.add.outer(np.arange(8.0), [0, 1e-5]).ravel()
    timeline, count = Timeline.of(time, np.zeros(16), 2), np.tile([1.0, 0], 8)
    smoother = ConstrainedSmoother(timeline, count, np.array([3.0]), np.array([0.01]))
    path = smoother(-time, np.cos(time))
    assert_allclose(np.diff(path)[::2] / 1e-5, np.cos(time[::2]), atol=1e-3)


@pytest.fixture(scope="module")
def problems():
    return Problems(*fitted(switching(), gram={"interactions": "none"})[:3])


def test_leaving_an_experiment_out_by_downdate_equals_refitting(problems):
    noise, features = Noise(0.3, 0.5), problems.features.of(main_effects(np.arange(2)))
    series = problems.series(2)
    kept = (series.timeline.experiment[series.knot] != 1) | (np.arange(len(series.knot)) % 6 == 0)
    series = replace(series, **{n: getattr(series, n)[kept] for n in ("knot", "value", "count")})
    whole = Regression(series, noise)
    design = whole.columns(features).reshape(-1, len(whole.response))
    stacked = np.vstack([whole.constant, design, whole.response])
    downdated = leave_each_out(Experiments(series.experiment).products(stacked), penalty=0.1)
    assert len(downdated) == 4
    for left_out, coefficients in enumerate(downdated):
        rest = Regression(series, noise)
        rows = series.experiment != left_out
        rest.response, rest.constant = whole.response[rows], whole.constant[rows]
        refit = ridge(rest, whole.columns(features)[..., rows], np.full(2, 10.0))
        assert_allclose(coefficients, [refit.intercept, *refit.coefficients.ravel()], atol=1e-8)


def test_the_penalty_minimises_gcv():
    rng = np.random.default_rng(0)
    columns = np.c_[np.ones(30), rng.standard_normal((30, 10))]
    response = 5 + columns @ rng.normal(0, 0.4, 11) + rng.standard_normal(30)

    def gcv(penalty):
        ridged = columns.T @ columns + np.diag([0] + [penalty] * 10)
        rest = np.eye(30) - columns @ np.linalg.solve(ridged, columns.T)
        return np.sum((rest @ response) ** 2) / np.trace(rest) ** 2

    stacked = np.c_[columns, response]
    best = gcv_penalty(stacked.T @ stacked, 30)
    assert gcv(best) < min(gcv(best * 10**0.5), gcv(best / 10**0.5))


def test_each_experiment_proposes_its_own_driver(problems):
    problem = problems[2]
    regression = problem.regression(Noise(1.0, 0.3))
    choices = choices_of_experiments(problem, regression, main_effects(np.arange(2)))
    assert choices == [((0, -1),), ((0, -1),), ((1, -1),), ((1, -1),)]


@pytest.mark.parametrize("counts", [(0, 20, 5, 6), (3, 20, 5, 6), (5, 20, 5, 6), (4, 9, 7, 6)])
def test_the_tail_is_scipys(counts):
    hits, *urn = counts
    assert np.exp(log_hypergeometric_tail(*counts)) == pytest.approx(hypergeom.sf(hits - 1, *urn))


def test_the_tail_in_a_vast_population_is_binomial():
    assert log_hypergeometric_tail(3, 10**400, 10**399, 3) == pytest.approx(np.log(1e-3))


def test_with_all_supports_the_importance_is_that_of_causalkinetix():
    singles = [(k, -1) for k in range(5)]
    supports = [each for size in range(3) for each in combinations(singles, size)]
    ranked = sorted(supports, key=lambda support: (3, -1) not in support)
    ranking = rank_regulators(ranked, np.arange(16.0), np.array(singles), 6, best=5)
    hits = np.array([1, 1, 1, 5, 1])
    assert_allclose(ranking.frequency, [*hits / 5, np.nan])
    assert_allclose(ranking.importance[:5], -np.log10(hypergeom.sf(hits - 1, 16, 5, 5)), atol=1e-3)


def test_a_regulator_that_every_candidate_has_comes_first():
    ranked = [((0, -1), (1, -1)), ((0, -1),), ((0, -1), (2, -1)), ((0, -1), (3, -1))]
    ranking = rank_regulators(ranked, np.arange(4.0), main_effects(np.arange(6)), 6, best=2)
    assert np.argsort(-ranking.importance, kind="stable").tolist() == [0, 1, 2, 3, 4, 5]
