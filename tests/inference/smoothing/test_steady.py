"""Steady states lose their noise and keep their shifts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.inference.smoothing.steady import steady_states


def shrink(values, noise_sd, exempt=False):
    column = values[:, None]
    marks = np.broadcast_to(exempt, values.shape)[:, None]
    return steady_states(column, np.ones(column.shape), marks, np.array([noise_sd]))[0][:, 0]


@pytest.mark.parametrize("noise_sd", [0.1, np.nan])
def test_rare_shifts_stand_and_the_noise_goes(noise_sd):
    truth = np.r_[3, 1, 2.1, np.full(197, 2.0)]
    values = truth + 0.1 * np.random.default_rng(0).standard_normal(200)
    found = shrink(values, noise_sd, np.arange(200) == 2)
    assert_allclose(found[:2], values[:2], atol=0.05)
    assert found[2] == values[2]
    assert found[3:].std() < 0.03


@pytest.mark.parametrize("noise_sd", [0.05, np.nan])
def test_states_that_all_differ_are_kept(noise_sd):
    values = np.linspace(0, 2, 30)
    assert_allclose(shrink(values, noise_sd), values, atol=0.04)
