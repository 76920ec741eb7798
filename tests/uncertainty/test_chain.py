"""The chain against the dense Gaussian posterior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.uncertainty import lattice
from kode_pipeline.uncertainty.chain import Chain, regress


@pytest.mark.parametrize("drift_size", [0, 0.3, 50])
@pytest.mark.parametrize("seed", range(4))
def test_the_chain_is_the_dense_posterior(seed, drift_size):
    rng, n = np.random.default_rng(seed), 14
    retention, drift = rng.uniform(0.4, 1.3, n), drift_size * rng.uniform(size=n)
    retention[[0, 9]], drift[[0, 9]] = 0, 10
    precision = rng.integers(0, 3, n).astype(float)
    forcing, values = rng.standard_normal((2, n))
    chain = Chain(retention, drift, precision)

    passing = np.linalg.inv(np.eye(n) - np.diag(retention[1:], -1))
    mean, prior, seen = passing @ forcing, passing * drift @ passing.T, precision > 0
    marginal = prior[np.ix_(seen, seen)] + np.diag(1 / precision[seen])
    gain = prior[:, seen] @ np.linalg.inv(marginal)
    assert_allclose(chain.smooth(forcing, values), mean + gain @ (values - mean)[seen], atol=1e-9)
    assert_allclose(chain.variance, np.diag(prior - gain @ prior[seen]), atol=1e-9)
    assert_allclose(chain.sampling_variance, gain**2 @ (1 / precision[seen]), atol=1e-9)
    whitened = np.linalg.solve(np.linalg.cholesky(marginal), (values - mean)[seen])
    errors = (values - chain.predict(forcing, values)) * chain.scale
    assert_allclose(errors[seen], whitened, atol=1e-9)


def test_regress_is_least_squares_with_added_rows():
    rng = np.random.default_rng(0)
    design, response, penalty = rng.normal(size=(3, 9)), rng.normal(size=9), np.array([0, 2.0, 5])
    rows = np.r_[design.T, np.diag(penalty**0.5)]
    mean, squares, *_ = np.linalg.lstsq(rows, np.r_[response, 0, 0, 0])
    fit = regress(design, response, penalty)
    assert_allclose(fit.mean, mean)
    assert fit.squares == pytest.approx(squares[0])


def test_the_lattice_finds_the_mode_and_the_mean_from_afar():
    def log_posterior(point):
        return -((point[0] - 6) ** 2) / 4 - (point[1] + 8) ** 2 / 2

    assert lattice.climb(log_posterior, (0, 0)) == (6, -8)
    points, shares = lattice.representatives(log_posterior, (0, 0), 200)
    assert_allclose(shares @ points, [6, -8], atol=0.05)
    assert_allclose(shares @ (np.array(points) - [6, -8]) ** 2, [2, 1], rtol=0.2)
