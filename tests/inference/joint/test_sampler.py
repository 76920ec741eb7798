"""The Gibbs sampler against the posterior that enumerating all supports gives."""

from itertools import combinations

import numpy as np
from scipy.special import softmax
from scipy.stats import multivariate_normal

from kode_pipeline.inference.joint.sampler import EMPTY, LinearModels, TermPrior, sweep

USES = np.array([[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1]], float)
COPIES, ROWS, SLOTS, RIDGE = 300, 12, 3, 2.0


def sampled(columns, y, precision, positive, negative, edge):
    """Each of many identical targets is a chain of its own."""
    pull, fitted = np.tile((precision @ y)[None, :, None], COPIES), np.zeros((1, ROWS, COPIES))
    blocks = np.tile(precision, (COPIES, 1, 1, 1))
    models = LinearModels(columns[None], blocks, pull, fitted, np.full(COPIES, RIDGE))
    prior = TermPrior(
        *(np.tile(each, (COPIES, 1)) for each in (positive, negative, edge)), USES, None
    )
    slots, rng = np.full((COPIES, SLOTS), EMPTY), np.random.default_rng(0)
    return np.mean([sweep(models, slots, prior, 1.0, rng) for _ in range(25)][5:], axis=(0, 1))


def test_edge_probabilities_are_those_of_all_supports():
    rng = np.random.default_rng(3)
    columns, root = rng.normal(size=(ROWS, 5)), rng.normal(size=(ROWS, ROWS)) / 4
    covariance = np.eye(ROWS) / 2 + root @ root.T
    y = columns @ [0.5, 0, 0.4, 0, 0] + rng.multivariate_normal(np.zeros(ROWS), covariance)
    odds, edge = np.array([0.5, 0.2, 1.0, 0.6, 2.0]), np.array([-0.5, 0.3, -1.0])

    supports = [list(s) for size in range(SLOTS + 1) for s in combinations(range(5), size)]
    has = np.array([USES[s].any(axis=0) for s in supports])
    log_posterior = [
        multivariate_normal.logpdf(y, cov=covariance + columns[:, s] @ columns[:, s].T / RIDGE)
        + np.log(odds[s]).sum()
        for s in supports
    ]
    exact = softmax(log_posterior + has @ edge) @ has
    assert exact.min() < 0.3 and exact.max() > 0.6
    found = sampled(columns, y, np.linalg.inv(covariance), odds / 2, odds / 2, edge)
    assert np.allclose(found, exact, atol=0.02)


def test_a_sign_that_the_prior_dislikes_needs_more_evidence_and_a_barred_term_never_enters():
    columns = np.random.default_rng(0).normal(size=(ROWS, 5))
    only = np.array([0, 0, 1.0, 0, 0])
    rising, falling = (
        sampled(columns, size * columns[:, 2], np.eye(ROWS), only, only / 50, np.full(3, -2.0))
        for size in (0.9, -0.9)
    )
    assert rising[1] > 2 * falling[1] > 0
    assert not rising[[0, 2]].any()
