import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import RBF, Matern

from kode_pipeline import testing
from kode_pipeline.plugins import registry


@pytest.mark.parametrize(
    ("name", "theirs"),
    [("matern32", Matern(0.3, nu=1.5)), ("matern52", Matern(0.3, nu=2.5)), ("gaussian", RBF(0.3))],
)
def test_stationary_kernels_equal_scikit_learns(name, theirs):
    x, y = np.linspace(0, 1, 7), np.array([0.1, 0.5, 0.55])
    ours = registry.create("kernel", name, {"length_scale": 0.3})
    assert_allclose(ours(x, y), theirs(x[:, None], y[:, None]))


@pytest.mark.parametrize("name", ["matern32", "matern52", "gaussian", "linear", "basis"])
def test_each_passes_the_checks_for_plugins(name):
    testing.check_kernel(registry.create("kernel", name, {}))
