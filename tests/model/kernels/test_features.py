import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import RBF, Matern

from kode_pipeline.model.kernels.features import FeatureMap
from kode_pipeline.plugins import registry

SPAN = (-20.0, 60.0)
X = SPAN[0] + 80 * np.random.default_rng(0).beta(1, 2, 70)
SHARE = np.random.default_rng(1).dirichlet(np.full(70, 5))
THEIRS = {"matern32": Matern(nu=1.5), "matern52": Matern(nu=2.5), "gaussian": RBF()}


def fitted(name, rank, x=X, **options):
    return FeatureMap.fit(registry.create("kernel", name, options), x, SHARE, SPAN, rank)


def centred_kernel(name):
    """Scaled to a mean variance of 1 along the data."""
    centring = np.eye(len(X)) - SHARE
    matrix = centring @ THEIRS[name](X[:, None] / np.ptp(SPAN)) @ centring.T
    return matrix / (SHARE @ np.diag(matrix))


@pytest.mark.parametrize("name", THEIRS)
def test_features_converge_to_the_centred_kernel(name):
    expected = centred_kernel(name)
    features = [fitted(name, rank)(X) for rank in (1, 2, 4, 24)]
    errors = [np.linalg.norm(f @ f.T - expected) / np.linalg.norm(expected) for f in features]
    assert (np.diff(errors) < 0).all()
    assert errors[2] < 1e-2
    assert errors[3] < min(3e-4, errors[2] / 10)


@pytest.mark.parametrize("name", THEIRS)
def test_features_are_the_kernels_principal_components(name):
    root = np.sqrt(SHARE)
    variances = np.linalg.eigvalsh(root[:, None] * centred_kernel(name) * root)[::-1][:4]
    features = fitted(name, 4)(X)
    covariance = features.T * SHARE @ features
    assert_allclose(SHARE @ features, 0, atol=1e-9)
    assert_allclose(covariance, np.diag(variances), rtol=0.02, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "options"),
    [*((name, {}) for name in THEIRS), ("linear", {}), ("basis", {"terms": ["x", "x/(30 + x)"]})],
)
def test_the_slope_equals_finite_differences_within_and_beyond_the_range(name, options):
    features = fitted(name, 4, **options)
    x = np.r_[-24, np.linspace(-19.5, 59.5, 25), 75, 300]
    expected = (features(x + 1e-3) - features(x - 1e-3)) / 2e-3
    assert_allclose(features.slope(x), expected, atol=1e-3 * np.abs(expected).max())


@pytest.mark.parametrize(("end", "outwards"), [(SPAN[0], -1), (SPAN[1], 1)])
def test_beyond_the_range_features_follow_their_tangent(end, outwards):
    features = fitted("matern52", 4)
    inner, edge, far = features(end + outwards * np.array([-1e-3, 0, 40]))
    assert_allclose(far, edge + 40 * (edge - inner) / 1e-3, atol=1e-3)


@pytest.mark.parametrize("name", [*THEIRS, "linear"])
def test_two_values_give_one_standardised_feature_and_one_value_gives_none(name):
    is_on = X > 10
    switch, share_on = np.where(is_on, SPAN[1], SPAN[0]), SHARE @ is_on
    expected = (is_on - share_on) / np.sqrt(share_on * (1 - share_on))
    features = fitted(name, 4, switch)(switch)
    assert features.shape == (len(X), 1)
    assert_allclose(features @ features.T, np.outer(expected, expected), atol=1e-8)
    assert fitted(name, 4, np.full(len(X), 7.0))(X).shape == (len(X), 0)


def test_known_terms_are_all_spanned_whatever_the_rank():
    features = fitted("basis", 1, terms=["x", "x*x", "x/(30 + x)"])(X)
    design, terms = np.c_[np.ones(len(X)), features], np.c_[X, X * X, X / (30 + X)]
    assert features.shape[1] == 3
    assert_allclose(design @ np.linalg.lstsq(design, terms)[0], terms, atol=1e-7)
