import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import norm

from kode_pipeline.data.dataset import time_courses
from kode_pipeline.model import observation
from kode_pipeline.model.designs import designs


@pytest.mark.parametrize("mean", [-4.0, 0.2, 1.0, 5.0])
@pytest.mark.parametrize("low", [-np.inf, 0.0])
def test_a_censored_cell_gives_the_moments_of_the_exact_posterior(mean, low):
    x = np.linspace(-12, 12, 48001)
    below, above = norm.cdf(1, x, 0.3) - norm.cdf(low, x, 0.3), norm.sf(low, x, 0.3)
    exact = norm.pdf(x, mean, 0.7) * np.where(x > 0, below, above - norm.sf(1, x, 0.3))
    exact /= exact.sum()
    value, variance = observation.censored(*map(np.array, (mean, 0.49, 0.09, low, 1.0)))
    precision = 1 / 0.49 + 1 / variance
    assert (mean / 0.49 + value / variance) / precision == pytest.approx(exact @ x, abs=1e-4)
    assert 1 / precision == pytest.approx(exact @ (x - exact @ x) ** 2, abs=1e-4)


def test_the_odds_of_a_stray_cell_are_those_of_a_mixture():
    error = np.linspace(-3, 3, 7)
    good, stray = 0.98 * norm.pdf(error, 0, 0.5), 0.02 * norm.pdf(error, 0, 1.5)
    found = expit(observation.stray_log_odds(error, 0.25, 2.0, 0.02))
    assert np.allclose(found, stray / (good + stray))


@pytest.mark.parametrize("power", [0, 1, 2])
def test_the_data_choose_constant_count_or_proportional_noise(power):
    rng = np.random.default_rng(0)
    level = rng.lognormal(size=(400, 3))
    squares = rng.normal(size=level.shape) ** 2 * level**power * [1, 5, 0.1]
    shape = observation.likeliest_shape(squares, np.ones(level.shape), level)
    assert (shape.power if shape.share > 0.5 else 0) == power


def test_repeats_share_a_design_unless_their_start_or_their_input_differs():
    time, starts, doses = np.arange(6.0), [1, 1.02, 3, 1], [0, 0, 0, 2]
    value = np.concatenate([start * np.exp(-time / 3) for start in starts])[:, None]
    stimulus = np.repeat(doses, 6)[:, None]
    data = time_courses(value, np.tile(time, 4), np.repeat(list("abcd"), 6), ["x"], stimulus, ["u"])
    assert designs(data).tolist() == [0, 0, 1, 2]
