import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression

from kode_pipeline.posterior.network.diagnostics import clear_sign, sizes_and_collinearity

ANGLE = np.linspace(0, 2 * np.pi, 40, endpoint=False)
EVEN = np.full(40, 1 / 40)


@pytest.mark.parametrize(
    ("slope", "share", "sign"),
    [
        ([1, 2, 3], [0.2, 0.3, 0.5], 1),
        ([-1e-12, -2e-12], [0.5, 0.5], -1),
        ([1, -1], [0.9, 0.1], 1),
        ([1, -1], [0.55, 0.45], 0),
        ([1, -50], [0.9, 0.1], -1),
        ([0, 0], [0.5, 0.5], 0),
    ],
)
def test_a_slope_has_the_sign_that_clearly_prevails(slope, share, sign):
    assert clear_sign(np.dot(slope, share), np.abs(slope) @ share) == sign


def test_the_index_is_the_root_of_the_variance_inflation_factor():
    rng = np.random.default_rng(0)
    effects = rng.normal(size=(4, 4)) @ rng.normal(2, 1, (4, 50))
    share = rng.dirichlet(np.ones(50))
    size, index = sizes_and_collinearity(effects, share)
    assert_allclose(size**2, np.diag(np.cov(effects, aweights=share, ddof=0)))
    for own, effect in enumerate(effects):
        sample = np.delete(effects, own, axis=0).T, effect, share
        explained = LinearRegression().fit(*sample).score(*sample)
        assert_allclose(index[own], (1 - explained) ** -0.5, rtol=1e-6)


def test_orthogonal_effects_and_an_absent_one_have_index_one():
    effects = np.array([5 + 3 * np.sin(ANGLE), np.cos(ANGLE), 0 * ANGLE])
    size, index = sizes_and_collinearity(effects, EVEN)
    assert_allclose(size, np.array([3, 1, 0]) / np.sqrt(2))
    assert_allclose(index, 1)


def test_effects_that_cannot_be_told_apart_have_a_huge_finite_index():
    effects = np.array([np.sin(ANGLE), 1 - 2 * np.sin(ANGLE), np.cos(ANGLE)])
    _, index = sizes_and_collinearity(effects, EVEN)
    assert np.isfinite(index).all()
    assert (index[:2] > 1e4).all()
    assert index[2] == pytest.approx(1)
