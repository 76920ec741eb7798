"""The measure of change over time is calibrated, and agrees with the analysis of variance."""

import numpy as np
import pytest
from scipy import stats

from kode_pipeline.data.change import change_over_time

DESIGNS = {
    "replicates": (np.tile(np.repeat([0, 1, 2, 4, 8, 24.0], 3), 2), np.repeat(["a", "b"], 18)),
    "no replicates": (np.arange(12.0), np.zeros(12)),
    "steady states": (np.r_[np.arange(10.0), [np.inf] * 6], np.r_[[0] * 10, 1:7]),
}
NOISE = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "counts": lambda rng, shape: rng.poisson(np.exp(rng.normal(2, 2, shape[1])), shape) * 1.0,
    "gaps": lambda rng, shape: np.where(rng.random(shape) < 0.01, np.nan, rng.normal(size=shape)),
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("noise", NOISE)
def test_noise_is_called_change_at_about_the_stated_rate(design, noise):
    time, experiment = DESIGNS[design]
    values = NOISE[noise](np.random.default_rng(0), (len(time), 4000))
    assert 0.015 < (change_over_time(values, time, experiment).p_value < 0.05).mean() < 0.06


def test_two_times_give_the_analysis_of_variance():
    values, time = np.random.default_rng(0).normal(size=(12, 5)), np.repeat([0.0, 1.0], 6)
    expected = stats.f_oneway(values[:6], values[6:])
    found = change_over_time(values, time, np.zeros(12))
    np.testing.assert_allclose(found, [expected.pvalue, expected.statistic])


@pytest.mark.parametrize("design", ["replicates", "no replicates"])
def test_small_changes_rank_above_large_noise_and_levels(design):
    time, experiment = DESIGNS[design]
    noise = np.random.default_rng(0).normal(size=(len(time), 4))
    rank = np.unique(time, return_inverse=True)[1]
    level, pulse = 50.0 * (experiment == "b"), np.exp(-((rank - 3.0) ** 2) / 4)
    values = noise * [100, 1, 0.01, 0.05] + np.column_stack([0 * time, level, rank / 50, pulse])
    assert set(change_over_time(values, time, experiment).ranking()[:2]) == {2, 3}


def test_too_few_samples_do_not_pass_for_no_change():
    change = change_over_time(np.array([[1.0, 1], [2, 1]]), np.arange(2.0), np.zeros(2))
    assert change.p_value.tolist() == [0, 1]
