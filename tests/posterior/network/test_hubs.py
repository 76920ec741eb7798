from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit, logit
from scipy.stats import beta

from kode_pipeline.posterior.network import hubs
from kode_pipeline.posterior.network.hubs import with_hubs


def by_enumeration(log_factor, mean):
    """Log odds from a sum over all networks, each regulator's rate integrated numerically."""
    candidate = np.isfinite(log_factor)
    networks = np.zeros((2 ** candidate.sum(), *candidate.shape), int)
    networks[:, candidate] = list(product([0, 1], repeat=candidate.sum()))
    present, possible = networks.sum(axis=1), candidate.sum(axis=0)
    quantiles, prior = (np.arange(2000) + 0.5) / 2000, 0
    for shape in hubs._SHAPES:
        rate = beta.ppf(quantiles, shape, shape * (1 - mean) / mean)
        powers = np.arange(possible.max() + 1)[:, None]
        chance = rate**powers @ ((1 - rate) ** powers).T / len(rate)
        prior = prior + chance[present, possible - present].prod(axis=1)
    weight = prior * np.exp(networks[:, candidate] @ log_factor[candidate])
    return np.where(candidate, logit(np.tensordot(weight, networks, 1) / weight.sum()), np.nan)


def revised(log_factor, mean):
    prior = np.full(log_factor.shape, logit(mean))
    return with_hubs(prior + log_factor, prior)


@pytest.mark.parametrize("mean", [0.1, 0.4])
def test_log_odds_equal_a_sum_over_all_networks(mean):
    log_factor = np.array([[np.nan, -2, 0.5], [4, np.nan, -1], [3, -4, np.nan], [0.3, 1, -3]])
    assert_allclose(revised(log_factor, mean), by_enumeration(log_factor, mean), atol=0.03)


def test_a_weak_edge_rises_if_it_comes_from_a_hub_and_falls_if_not():
    log_factor = np.full((40, 40), -4.0)
    log_factor[:15, :3] = 10
    log_factor[30, [0, 20]] = 2
    before, after = logit(0.05) + 2, revised(log_factor, 0.05)[30]
    assert after[20] < before < 0 < after[0]


def test_little_changes_without_hubs():
    rng = np.random.default_rng(0)
    edge = rng.random((60, 60)) < 0.05
    # The exact Bayes factor of a unit normal whose mean is 3 for an edge and 0 otherwise.
    log_factor = 3 * rng.normal(3 * edge) - 4.5
    change = expit(revised(log_factor, 0.05)) - expit(logit(0.05) + log_factor)
    assert np.abs(change).max() < 0.1
    assert np.abs(change).mean() < 0.003


@pytest.mark.parametrize("mean", [1e-4, 0.4])
def test_huge_log_odds_stay_finite_and_keep_their_size(mean):
    log_factor = np.random.default_rng(0).choice([-1e6, -800, 0, 800, 1e6], (300, 5))
    log_factor[:, 0], log_factor[:, 1] = 1e6, -1e6
    with np.errstate(over="raise", divide="raise", invalid="raise"):
        assert np.abs(revised(log_factor, mean) - log_factor).max() < 20


def test_what_is_no_candidate_stays_so_and_sways_nothing():
    log_factor = np.random.default_rng(0).normal(0, 3, (6, 4))
    padded = np.pad(log_factor, ((0, 3), (0, 2)), constant_values=np.nan)
    found = revised(padded, 0.2)
    assert_array_equal(np.isnan(found), np.isnan(padded))
    assert_allclose(found[:6, :4], revised(log_factor, 0.2))
    assert np.isnan(revised(padded[6:], 0.2)).all()


def test_copies_of_targets_at_a_fraction_of_the_weight_add_little():
    prior = np.full((12, 30), -3.0)
    log_odds = prior + np.random.default_rng(0).normal(-0.5, 1.5, prior.shape)
    once = with_hubs(log_odds, prior)
    full, shared = (
        with_hubs(np.tile(log_odds, (40, 1)), np.tile(prior, (40, 1)), weight)[:12]
        for weight in (1, 1 / 40)
    )
    assert np.abs(shared - once).mean() < np.abs(full - once).mean() / 4
