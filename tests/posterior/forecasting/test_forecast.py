from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm

from kode_pipeline import InputError, KodeWarning
from kode_pipeline.data import storage
from kode_pipeline.model.equations import Equations
from kode_pipeline.posterior.forecasting import simulation
from kode_pipeline.posterior.forecasting.band import Band, middle_and_spread
from kode_pipeline.posterior.forecasting.simulation import forecast, simulate
from kode_pipeline.posterior.forecasting.steady import steady_band
from tests.posterior.helpers import bilinear_model

TIMES = np.arange(4.0)


def ramps(slopes, sd=0.0, noise=0.0):
    """Equally plausible equations da/dt = slope · b, db/dt = 0."""
    models = [bilinear_model({"a": {"b": slope}, "b": {"1": 0}}) for slope in slopes]
    equations = Equations.join([Equations.of(each) for each in models])
    equations = replace(equations, weight=np.full(len(slopes), 1 / len(slopes)))
    band = Band(*np.outer([sd, 1e-9, noise], [1, 1]))
    return models[0].assign(equations.stored() | band.stored())


def test_the_band_is_the_draws_spread_with_the_common_error_and_the_noise():
    model = ramps([1, 0.5, 1.5], sd=0.3, noise=0.2)
    band = forecast(model, {"a": 0, "b": 2}, TIMES, level=0.8).sel(variable="a")
    variance = np.pi / 2 * (2 * TIMES / 3) ** 2 + 0.3**2 * (TIMES > 0)
    assert_allclose(band["median"], 2 * TIMES, atol=1e-9)
    assert_allclose(
        [band["lower"], band["upper"]],
        norm.interval(0.8, 2 * TIMES, variance**0.5 + 1e-99),
        atol=1e-9,
    )
    noisy = forecast(model, {"a": 0, "b": 2}, TIMES, level=0.8, noise=True).sel(variable="a")
    assert_allclose(noisy["upper"], norm.ppf(0.9, 2 * TIMES, np.sqrt(variance + 0.2**2)))


def test_a_clamped_variable_has_no_band_and_silences_its_draws():
    band = forecast(ramps([1, 0.5, 1.5], sd=0.3), {"a": 1}, TIMES, clamp={"b": 0})
    assert (band.sel(variable="b").to_array() == 0).all()
    assert_allclose(band["upper"][1:, 0], 1 + 0.3 * norm.ppf(0.95))


def test_the_band_of_what_was_never_negative_is_not():
    model = ramps([0.1, -0.1, 0], sd=1).assign(never_negative=("target", [True, True]))
    band = forecast(model, {"a": 0.5, "b": 1}, TIMES)
    assert (band["lower"][1:] == 0).all()


def test_simulate_solves_the_first_draw():
    assert_allclose(simulate(ramps([0.5, 1, 1.5]), {"a": 0, "b": 2}, TIMES)[:, 0], TIMES)


def test_the_median_follows_the_weights_and_ignores_paths_that_ended():
    median, spread = middle_and_spread(np.array([np.nan, 5, 1, 2]), np.array([9, 0.8, 0.1, 0.1]))
    assert (median, spread) == pytest.approx((5, np.sqrt(np.pi / 2) * (0.1 * 4 + 0.1 * 3)))


@pytest.mark.parametrize("slopes", [[1, 2], [0, 0]])
def test_the_equations_survive_a_file_even_without_terms(slopes, tmp_path):
    model = ramps(slopes).assign_attrs(format_version=1)
    storage.save(model, tmp_path / "model.nc")
    stored, start = storage.open_dataset(tmp_path / "model.nc"), {"a": 0, "b": 1}
    assert forecast(stored, start, TIMES).equals(forecast(model, start, TIMES))


def test_a_model_of_format_1_says_that_its_band_is_too_narrow():
    with pytest.warns(KodeWarning, match="too narrow"):
        band = forecast(bilinear_model({"a": {"1": 1}}), {"a": 0}, TIMES)
    assert_allclose(band["median"][:, 0], TIMES, atol=1e-6)


def test_a_level_in_percent_is_refused():
    with pytest.raises(InputError, match="between 0 and 1"):
        forecast(ramps([1]), {"a": 0, "b": 0}, TIMES, level=90)


def test_the_noise_may_grow_with_the_level():
    model = ramps([1]).assign(
        observation_variance=(("power", "target"), [[0, 0], [0, 0], [0.01, 0]])
    )
    band = forecast(model, {"a": 1, "b": 2}, TIMES, noise=True).sel(variable="a")
    assert_allclose(band["upper"], (1 + 2 * TIMES) * (1 + 0.1 * norm.ppf(0.95)))


def test_a_forecast_fades_to_the_mean_and_says_so_but_the_equations_do_not():
    model = ramps([1]).assign(fade_rate=("target", [0.5, 0]), fade_mean=("target", [1.0, 0]))
    start = {"a": 0, "b": 2}
    with pytest.warns(KodeWarning, match="forecast of 'a' fades towards the data's mean"):
        median = forecast(model, start, TIMES)["median"][:, 0]
    assert_allclose(median, 1 + (2 * TIMES - 1) * np.exp(-TIMES / 2), atol=1e-9)
    assert_allclose(simulate(model, start, TIMES)[:, 0], 2 * TIMES, atol=1e-6)
    assert_allclose(forecast(model, start, TIMES, bounded=False)["median"][:, 0], 2 * TIMES)


def test_many_times_are_forecast_in_pieces_with_the_same_result(monkeypatch):
    request = ramps([1, 0.5, 1.5], sd=0.3), {"a": 0, "b": 2}, np.linspace(0, 3, 200)
    whole = forecast(*request, doses={"a": {1: 2}})
    monkeypatch.setattr(simulation, "BATCH_VALUES", 50)
    xr.testing.assert_allclose(forecast(*request, doses={"a": {1: 2}}), whole)


def test_more_values_than_would_fit_are_refused_at_once():
    model = bilinear_model({f"x{k}": {"1": 0} for k in range(30)})
    with pytest.raises(InputError, match="at most 666,666 times"):
        forecast(model, {}, np.arange(1e6))


def test_a_fit_of_steady_states_says_that_its_time_is_arbitrary():
    with pytest.warns(KodeWarning, match="unit of time is arbitrary"):
        simulate(ramps([1]).assign_attrs(typical_gap=np.inf), {"a": 0, "b": 1}, TIMES)


def test_the_band_of_a_steady_state_is_that_of_the_draws_own():
    models = [bilinear_model({"a": {"1": source, "a": -1}}) for source in (1, 2, 3)]
    draws = replace(Equations.join([Equations.of(each) for each in models]), weight=np.ones(3) / 3)
    model = models[0].assign(draws.stored() | Band(*np.outer([0, 1, 0], [1])).stored())
    band = steady_band(model, level=0.8)
    wanted = [2, *norm.interval(0.8, 2, np.sqrt(np.pi / 2) * 2 / 3)]
    assert [band[name].item() for name in ("median", "lower", "upper")] == pytest.approx(
        wanted, abs=0.04
    )


def test_the_band_widens_only_away_from_the_states_of_the_data():
    model = ramps([0]).assign(state=(("sample", "regulator"), [[0.0, 0], [2, 2]]))
    near, far = (forecast(model, {"a": 0, "b": b}, TIMES)["upper"][-1, 0] for b in (0.5, -4))
    assert near == 0
    assert far == pytest.approx(0.5 * (4 / np.sqrt(2) - 0.5) * norm.ppf(0.95))
