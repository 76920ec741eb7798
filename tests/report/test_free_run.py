import numpy as np
import pytest

from kode_pipeline.data.dataset import to_user_scale
from kode_pipeline.dynamics.simulation import simulate
from kode_pipeline.report.free_run import FreeRun
from kode_pipeline.report.thinning import Panels
from tests.report import fits


def run_of(fitted):
    return FreeRun.of(fits.results(fitted), Panels.of(fitted["data"]))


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


def test_a_diverging_run_is_right_until_it_stops():
    fitted = fits.with_model(fits.diverging(fits.predation()), intercept=0.0)
    run = run_of(fitted)
    assert run.diverged.all() and not run.unfinished.any()
    time, path = run.time[run.panel == 0], run.path[run.panel == 0]
    reached = np.isfinite(path[:, 0])
    assert 5 < reached.sum() < len(time) / 2
    np.testing.assert_allclose(path[reached], np.outer(np.exp(5 * time[reached]), path[0]), 0.02)


def test_stiff_equations_are_cut_short_and_say_so():
    run = run_of(fits.with_model(fits.nothing_selected(fits.predation()), noise=1e7))
    assert run.unfinished.all()
    assert run.remark == "The simulation was cut short to save time in 3 of 3 experiments."


def test_an_experiment_with_one_sample_keeps_its_start():
    fitted = fits.fit(fits.predation()["data"].isel(sample=slice(67)))
    run = run_of(fitted)
    assert np.isfinite(run.path).all()
    assert run.remark == ""
