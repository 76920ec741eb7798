"""The filter against the dense Gaussian posterior."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.checks.bands.equation import posterior
from kode_pipeline.inference.regression.kalman import Kalman
from kode_pipeline.inference.regression.tuning import representatives


@pytest.mark.parametrize("process_size", [0, 0.3, 50])
@pytest.mark.parametrize("seed", range(4))
def test_the_filter_is_the_dense_posterior(seed, process_size):
    rng, n = np.random.default_rng(seed), 14
    retention, process = rng.uniform(0.4, 1.3, n), process_size * rng.uniform(size=n)
    retention[[0, 9]], process[[0, 9]] = 0, 10
    precision = rng.integers(0, 3, n).astype(float)
    forcing, values = rng.standard_normal((2, n))
    kalman = Kalman(retention, process, precision)

    passing = np.linalg.inv(np.eye(n) - np.diag(retention[1:], -1))
    mean, prior, seen = passing @ forcing, passing * process @ passing.T, precision > 0
    marginal = prior[np.ix_(seen, seen)] + np.diag(1 / precision[seen])
    gain = prior[:, seen] @ np.linalg.inv(marginal)
    assert_allclose(kalman.smooth(forcing, values), mean + gain @ (values - mean)[seen], atol=1e-9)
    assert_allclose(kalman.variance, np.diag(prior - gain @ prior[seen]), atol=1e-9)
    assert_allclose(kalman.sampling_variance, gain**2 @ (1 / precision[seen]), atol=1e-9)
    whitened = np.linalg.solve(np.linalg.cholesky(marginal), (values - mean)[seen])
    errors = (values - kalman.predict(forcing, values)) * kalman.scale
    assert_allclose(errors[seen], whitened, atol=1e-9)


def test_the_posterior_is_least_squares_with_added_rows():
    rng = np.random.default_rng(0)
    design, response, penalty = rng.normal(size=(3, 9)), rng.normal(size=9), np.array([0, 2.0, 2])
    rows = np.r_[design.T, np.diag(penalty**0.5)]
    mean, squares, *_ = np.linalg.lstsq(rows, np.r_[response, 0, 0, 0])
    fit, root = posterior(design, response, 2)
    assert_allclose(root * fit.mean, mean)
    assert fit.squares == pytest.approx(squares[0])


def test_representatives_find_the_mean_and_variance_from_afar():
    def log_posterior(point):
        return -((point[0] - 6) ** 2) / 4 - (point[1] + 8) ** 2 / 2

    def move(point):
        return [(point[0] + x, point[1] + y) for x, y in [(1, 0), (-1, 0), (0, 1), (0, -1)]]

    points, shares = representatives(log_posterior, (0, 0), move, sum, 200)
    assert_allclose(shares @ points, [6, -8], atol=0.05)
    assert_allclose(shares @ (np.array(points) - [6, -8]) ** 2, [2, 1], rtol=0.2)
