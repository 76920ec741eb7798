"""The evidence solver against dense covariances and against listing every support."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp

from kode_pipeline.inference.regression.likelihood import Likelihood, Pool
from kode_pipeline.inference.regression.rows import Errors, Noise, Regression
from kode_pipeline.inference.solvers.evidence import Evidence, errors
from kode_pipeline.inference.solvers.evidence.candidates import Candidates
from kode_pipeline.inference.solvers.evidence.noise import NoiseModels
from kode_pipeline.inference.solvers.evidence.rounds import Rounds
from kode_pipeline.inference.solvers.evidence.search import Search, Visited
from kode_pipeline.settings import resolve
from kode_pipeline.stages.problems import Problems
from tests.stages.tables import courses, up_to_gram

OPTIONS = Evidence(least_share=0)


def problem_of(target, seed=0, noise=0.3, settings=None):
    """Three variables, and so six components, with too much noise for any to be certain."""
    table = courses(experiments=3, times=9, noise=noise, seed=seed).drop(columns="d")
    table.loc[[4, 11], "b"] = np.nan
    return Problems(*up_to_gram(table, resolve(settings or {})))[target]


def dense_log_evidence(model, features):
    """y ~ N(b·constant, σ²(I + s²ΨΨᵀ)), with flat priors on b and on log σ."""
    regression = model.regression
    y, constant = regression.response, regression.constant
    columns = model.scale * regression.columns(features.reshape(-1, features.shape[-1]))
    covariance = np.eye(len(y)) + columns.T @ columns
    precision = np.linalg.inv(covariance)
    information = constant @ precision @ constant
    squares = y @ precision @ y - (constant @ precision @ y) ** 2 / information
    volume = np.linalg.slogdet(covariance)[1] + np.log(information)
    misfit = (len(y) - 1) * np.log(squares + model.floor)
    return model.log_prior + regression.log_jacobian - (volume + misfit) / 2


def log_prior(problem, mask):
    members = problem.components[mask]
    regulators = set(members.ravel()) - {-1}
    others = len(regulators - {problem.target}) * np.log(0.3 / 0.7)
    own = OPTIONS.own_cost * (problem.target in regulators)
    return others - own - OPTIONS.pair_cost * (members[:, 1] >= 0).sum()


def every_support(problem, models):
    """All masks with their log posterior."""
    features = Candidates(problem, OPTIONS).features(np.arange(len(problem.components)))
    masks = np.array(list(product([False, True], repeat=len(features))))
    values = np.array(
        [
            logsumexp(
                [OPTIONS.temper * dense_log_evidence(model, features[mask]) for model in models]
            )
            + log_prior(problem, mask)
            for mask in masks
        ]
    )
    return masks, values - logsumexp(values)


@pytest.mark.parametrize("support", [[], [1], [0, 2, 4]])
def test_a_support_and_its_neighbours_have_the_dense_evidence(support):
    problem, support = problem_of(1), np.array(support, int)
    features = Candidates(problem, OPTIONS).features(np.arange(6))
    models = [
        Likelihood(problem.regression(Noise(0.7, 0.4)), 2.0),
        Likelihood(problem.regression(Noise(-0.1, 3)), 0.3, log_prior=-2, floor=0.2),
    ]
    masks = np.isin(np.arange(6), support) ^ np.eye(7, 6, dtype=bool)
    dense = np.array([[dense_log_evidence(model, features[m]) for m in masks] for model in models])
    assert_allclose(Pool(models, features).neighbourhood(support), dense, atol=1e-8)
    absent = np.setdiff1d(np.arange(6), support)
    for model, expected in zip(models, dense, strict=True):
        fit = model.fit(features[support])
        assert fit.log_evidence == pytest.approx(expected[-1])
        assert_allclose(fit.gains(features[absent]), expected[absent] - expected[-1], atol=1e-8)


def test_a_search_that_goes_on_lists_every_support():
    problem, everything = problem_of(2), np.arange(6)
    candidates = Candidates(problem, OPTIONS)
    models = [Likelihood(problem.regression(Noise(decay, 0.3)), 1.5) for decay in (0, 0.7)]
    pool, prior = Pool(models, candidates.features(everything)), candidates.prior(everything)[0]
    search = Search(pool, prior, OPTIONS.temper)
    search.expand(np.zeros(6, bool))
    for _ in range(64):
        search.advance()
    visited = Visited(everything, *search.visited())
    masks, expected = every_support(problem, models)
    order = np.argsort(-expected)
    assert (visited.masks == masks[order]).all()
    assert_allclose(visited.log_posterior, expected[order], atol=1e-8)


@pytest.mark.parametrize(("target", "seed"), list(product(range(3), range(3))))
def test_the_default_search_agrees_with_listing_every_support(target, seed):
    problem = problem_of(target, seed)
    rounds = Rounds(problem, OPTIONS)
    outcome = rounds.settle()
    masks, log_posterior = every_support(problem, rounds.likelihoods())
    assert outcome.visited.best.tolist() == np.flatnonzero(masks[log_posterior.argmax()]).tolist()
    has = [[k in problem.components[mask] for k in range(3)] for mask in masks]
    assert_allclose(expit(outcome.log_odds), np.exp(log_posterior) @ has, atol=0.02)


@pytest.mark.parametrize("lasting", [0, 1.7])
def test_the_added_errors_have_their_dense_covariance(lasting):
    series, noise = problem_of(1).series, Noise(0.6, 0.2)
    count = len(series.start)
    extra, weight = np.random.default_rng(0).uniform(0.5, 2, (2, count))
    added = Errors(extra, lasting, errors.persistence(series, 1.3), weight)
    plain, identity = Regression(series, noise), np.eye(count)
    root = np.linalg.inv(plain.whiten(identity).T)
    middle = series.timeline.time[series.knot[series.start]] + series.length / 2
    together = series.experiment[:, None] == series.experiment
    correlation = np.exp(-np.abs(middle[:, None] - middle) / 1.3) * together
    size = np.sqrt(lasting * plain.spans)
    covariance = root @ root.T + np.diag(extra) + np.outer(size, size) * correlation
    whitener = weight[:, None] * np.linalg.inv(np.linalg.cholesky(covariance))

    regression = Regression(series, noise, added)
    assert_allclose(regression.whiten(identity).T, whitener, atol=1e-10)
    assert_allclose(regression.whiten_transposed(identity), whitener, atol=1e-10)
    assert regression.log_jacobian == pytest.approx(np.linalg.slogdet(whitener)[1])


def test_the_decay_of_exact_data_is_found_precisely():
    problem = Problems(*up_to_gram(courses(noise=0)))[3]
    models = NoiseModels(problem.series, problem.series.spread, OPTIONS)
    best = models.survey(Candidates(problem, OPTIONS).features(np.zeros(0, int)))[0]
    assert models.noise(best).decay == pytest.approx(0.5, rel=0.01)


def test_linear_features_are_delayed_and_leave_the_own_slope_to_the_decay():
    problem = problem_of(0, noise=0, settings={"gram.kernel": "linear", "smooth.nodes": 8})
    own, other = Candidates(problem, OPTIONS).features(np.array([0, 2]))[:, 0]
    assert own.std() < 1e-6
    timeline = problem.series.timeline
    time = timeline.node_time[:64]
    earlier = np.interp(time - 0.3 * timeline.typical_gap, time, problem.features.value[2, 0, :64])
    assert_allclose(other[:64], earlier, atol=1e-10)


def test_doubt_weakens_only_the_odds_above_even():
    problem = problem_of(2, noise=0.04)
    plain, doubted = (Evidence(trust=trust)(problem).log_odds for trust in (None, 2))
    assert plain[1] > 10 and plain[0] < 0
    assert_allclose(doubted[:2], [plain[0], 2 * np.log(1 + plain[1] / 2)])
