"""The lasso's path, its working sets and its cross-validation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import lars_path

from kode_pipeline.solvers.alternating import lasso as lasso_module
from kode_pipeline.solvers.alternating.design import Design
from kode_pipeline.solvers.alternating.homotopy import trace
from kode_pipeline.solvers.alternating.lasso import Lasso, Predictors
from kode_pipeline.solvers.alternating.ridge_step import RidgeStep
from kode_pipeline.solvers.alternating.theta_step import ThetaStep, Tuning
from tests.solvers.cases import genes

NOTHING = np.zeros(0, int)


def regression(seed, rows, columns):
    """Correlated predictors of very different sizes, so that many leave the path again."""
    rng = np.random.default_rng(seed)
    g = rng.normal(size=(rows, columns)).cumsum(axis=0) * rng.lognormal(size=columns)
    return g, rng.normal(size=rows).cumsum() + g[:, :3].sum(axis=1)


def solve(g, z, levels):
    path = trace((g.T @ g).__getitem__, g.T @ z, levels[-1])
    theta = np.zeros((len(levels), g.shape[1]))
    theta[:, path.members] = path.at(levels)
    return theta, path


def assert_optimal(g, z, theta, level, factors=1.0):
    ratio = g.T @ (z - g @ theta) / (level * factors)
    assert theta.min() >= 0
    assert ratio.max() < 1 + 1e-5
    assert_allclose(ratio[theta > 0], 1, atol=1e-5)


@pytest.mark.parametrize(("rows", "columns"), [(60, 12), (40, 150), (150, 300)])
def test_the_path_equals_scikit_learns(rows, columns):
    g, z = regression(0, rows, columns)
    alphas, _, theirs = lars_path(g, z, method="lasso", positive=True, max_iter=2000)
    deep = alphas > 1e-4 * alphas[0]
    levels, theirs = rows * alphas[deep], theirs.T[deep]
    ours, path = solve(g, z, levels)
    assert_allclose(ours, theirs, atol=1e-7 * theirs.max())
    entered = (theirs > 0).any(axis=0)
    entry = dict(zip(path.members, path.entry, strict=True))
    expected = levels[(theirs > 0).argmax(axis=0) - 1][entered]
    assert_allclose([entry[j] for j in np.flatnonzero(entered)], expected)


@pytest.mark.parametrize("seed", range(40))
def test_degenerate_paths_stay_optimal(seed):
    g, z = regression(seed, 2 + seed % 9 * 3, 40)
    g = np.c_[g, g[:, :5], np.zeros(len(z)), (g[:, 0] + g[:, 1]) / 2, -g[:, 2]]
    levels = (g.T @ z).max() * np.geomspace(1, 1e-5, 12)
    theta, _ = solve(g, z, levels)
    assert theta[0].max() < 1e-12
    for each, level in zip(theta, levels, strict=True):
        assert_optimal(g, z, each, level)


@pytest.fixture(scope="module")
def wide():
    problem = genes(14, 4, 15)[0]
    design = Design(problem)
    z = design.centre(problem.series.value)
    residual = RidgeStep(design, np.ones(len(problem.components))).fit(z).residual
    g = Predictors(design, residual).rows(np.arange(len(problem.components))).T
    return design, residual, g, z


def step_of(wide):
    design, residual, _, z = wide
    tuning = Tuning(np.array_split(np.arange(len(z)), 5), np.geomspace(1, 1e-3, 8), 1.0)
    return ThetaStep(Predictors(design, residual), z, tuning, NOTHING)


@pytest.mark.parametrize("held", [10**9, 0])
def test_small_working_sets_change_nothing(wide, held, monkeypatch):
    design, residual, g, z = wide
    monkeypatch.setattr(lasso_module, "BATCH", 2)
    monkeypatch.setattr(lasso_module, "MOST_HELD", held)
    lasso = Lasso(Predictors(design, residual), z, np.ones(g.shape[1]), NOTHING)
    levels = lasso.top * np.geomspace(1, 1e-3, 8)
    folds, expected = np.array_split(np.arange(len(z)), 7), 0
    for fold in folds:
        kept = np.setdiff1d(np.arange(len(z)), fold)
        theta, _ = solve(g[kept], z[kept], levels * len(kept) / len(z))
        expected += ((z[fold] - theta @ g[fold].T) ** 2).sum(axis=1)
    assert_allclose(lasso.held_out_errors(folds, levels, NOTHING), expected, rtol=1e-7)

    _, whole = solve(g, z, levels)
    scores = step_of(wide).scores()
    assert_allclose(scores[whole.members] ** 2, whole.entry, rtol=1e-7)
    assert np.delete(scores, whole.members).max() < scores[whole.members].min()


def test_single_precision_never_understates_a_gradient(wide):
    design, residual, g, z = wide
    vectors = np.random.default_rng(0).normal(size=(50, len(z))) * np.logspace(-60, 60, 50)[:, None]
    excess = Predictors(design, residual).ceilings(vectors[:, None]) - vectors @ g
    excess /= np.outer(np.linalg.norm(vectors, axis=1), np.linalg.norm(g, axis=0))
    assert 0 <= excess.min() <= excess.max() < 1e-5


def test_factors_weigh_free_and_bar_components(wide):
    _, _, g, z = wide
    step = step_of(wide)
    plain, level = step.lasso()
    assert_optimal(g, z, plain, level)
    factors = np.random.default_rng(0).uniform(0.5, 2, len(plain))
    factors[plain.argmax()] = np.inf
    assert_optimal(g, z, step.lasso(factors, level).theta, level, factors)

    free = (g.T @ z).argmax()
    theta = step.lasso(np.where(np.arange(len(plain)) == free, 0, np.inf), level).theta
    assert theta[free] == pytest.approx(g[:, free] @ z / (g[:, free] @ g[:, free]), rel=1e-5)
    assert_allclose(step.curvature(plain), (g**2).sum(axis=0) * (plain > 0))
    assert not step.lasso(np.full(len(plain), np.inf)).theta.any()


@pytest.mark.parametrize("factor", [-1, np.nan])
def test_bad_factors_are_refused(wide, factor):
    with pytest.raises(ValueError, match="none negative or NaN"):
        step_of(wide).lasso(np.full(wide[2].shape[1], factor))
