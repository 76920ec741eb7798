import numpy as np
import pytest

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.posterior.forecasting.simulation import forecast, simulate
from kode_pipeline.report.replay import Replay
from kode_pipeline.report.thinning import Panels
from tests.report import fits


def run_of(fitted):
    return Replay.of(fits.results(fitted), Panels.of(fitted["data"]))


@pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
@pytest.mark.parametrize(("transform", "inputs"), [("none", "hold"), ("log", "linear")])
def test_it_agrees_with_the_accurate_simulation(transform, inputs):
    fitted = fits.predation(transform)
    model, data = fitted["model"].assign_attrs(input_interpolation=inputs), fitted["data"]
    run = run_of(fitted | {"model": model})
    for panel, samples in enumerate(np.arange(99).reshape(3, -1)):
        first = to_user_scale(fitted["smoothed"]["fit"].values[samples[0]], transform)
        feed = (data["time"].values[samples], data["input_value"].values[samples, 0])
        own = run.panel == panel
        start = dict(zip(["prey", "predator"], first, strict=True))
        exact = simulate(model, start, run.time[own], {"feed": feed}).values
        error = np.abs(to_user_scale(run.path[own], transform) - exact)
        assert (error < 0.01 * exact.max(axis=0)).all()


def test_a_run_that_runs_away_is_right_until_a_bound_holds_it():
    fitted = fits.with_model(fits.diverging(fits.predation()), intercept=0.0)
    run = run_of(fitted)
    assert run.bounded.all() and not run.unfinished.any()
    assert run.remark(0) == "It runs away, and is held at a bound in 3 of 3 experiments."
    time, path = run.time[run.panel == 0], run.path[run.panel == 0, 0]
    expected = np.minimum(np.exp(5 * time) * path[0], Bounds.of(fitted["model"]).ceiling[0])
    np.testing.assert_allclose(path, expected, 0.02)


def test_a_run_that_settles_just_beyond_a_bound_does_not_run_away():
    fitted = fits.nothing_selected(fits.predation())
    bounds = Bounds.of(fitted["model"])
    run = run_of(fits.with_model(fitted, noise=1.0, intercept=bounds.ceiling + 0.1 * bounds.span))
    assert run.bounded.all() and not run.runaway.any()
    assert run.remark(0) == "A bound keeps it near the data in 3 of 3 experiments."


def test_its_band_is_that_of_the_forecast():
    fitted = fits.predation()
    run, data = run_of(fitted), fitted["data"]
    own = run.panel == 0
    start = dict(zip(["prey", "predator"], fitted["smoothed"]["fit"].values[0], strict=True))
    feed = (data["time"].values[:33], data["input_value"].values[:33, 0])
    band = forecast(fitted["model"], start, run.time[own], {"feed": feed})
    np.testing.assert_allclose(run.band[:, own], [band["lower"], band["upper"]], 0.02, 0.1)


def test_stiff_equations_are_cut_short_and_say_so():
    run = run_of(fits.with_model(fits.nothing_selected(fits.predation()), noise=1e7))
    assert run.unfinished.all()
    assert run.remark(0) == "The simulation was cut short to save time in 3 of 3 experiments."


def test_an_experiment_with_one_sample_keeps_its_start():
    fitted = fits.fit(fits.predation()["data"].isel(sample=slice(67)))
    run = run_of(fitted)
    assert np.isfinite(run.path).all()
    assert run.remark(0) == ""
