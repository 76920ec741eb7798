"""The banded algebra against dense matrices, and against the Kalman smoother's normal equations."""

import numpy as np
import pytest

from kode_pipeline.inference.joint.states import StepCovariance


def random_model(seed, steps, count=3):
    rng = np.random.default_rng(seed)
    after, before = np.eye(count) + 0.4 * rng.normal(size=(2, 2, steps, count, count))
    q, r = rng.uniform(0.1, 1, (2, steps, count)), rng.uniform(0.1, 3, (2, steps + 1, count))
    return rng, after, before, q, r


def dense_steps(after, before):
    steps, count, _ = after.shape
    matrix = np.zeros((steps, count, steps + 1, count))
    for i in range(steps):
        matrix[i, :, i], matrix[i, :, i + 1] = -before[i], after[i]
    return matrix.reshape(steps * count, -1)


@pytest.mark.parametrize("steps", [1, 2, 7])
def test_the_precision_is_the_dense_inverse(steps):
    rng, after, before, q, r = random_model(steps, steps)
    covariance, z = StepCovariance(after, before, q, r), rng.normal(size=q.shape)
    precision = covariance.precision()
    for s in range(2):
        g = dense_steps(after[s], before[s])
        w = np.linalg.inv(np.diag(q[s].ravel()) + g * r[s].ravel() @ g.T)
        assert np.allclose(covariance.solve(z)[s].ravel(), w @ z[s].ravel())
        assert np.allclose(precision.at_points[s].ravel(), np.diag(g.T @ w @ g))
        for j in range(3):
            assert np.allclose(precision.by_variable[j, s], w[j::3, j::3])


def test_the_move_minimises_both_errors():
    rng, after, before, q, r = random_model(0, 6)
    error, miss = rng.normal(size=q.shape), rng.normal(size=r.shape)
    covariance = StepCovariance(after, before, q, r)
    move = miss - r * covariance.points_of(covariance.solve(error + covariance.steps_of(miss)))
    g, wq, wr = dense_steps(after[0], before[0]), 1 / q[0].ravel(), 1 / r[0].ravel()
    side = wr * miss[0].ravel() - g.T @ (wq * error[0].ravel())
    assert np.allclose(move[0].ravel(), np.linalg.solve(g.T * wq @ g + np.diag(wr), side))
