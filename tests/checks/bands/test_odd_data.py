"""Both stages run on every fit, so they must give an answer on whatever the data stage accepts."""

import numpy as np
import pytest

from kode_pipeline import systems
from kode_pipeline.data.dataset import names, time_courses
from kode_pipeline.settings.intervals import IntervalsSettings
from kode_pipeline.settings.invariance import InvarianceSettings
from kode_pipeline.stages.intervals import intervals
from kode_pipeline.stages.invariance import invariance
from tests.checks.bands.fitting import fitted

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning"),
]
NOISE = 0.05


def relaxing(times, rng, noise=NOISE):
    """Data and clean values of a' = -a/2, b' = a - b, with one list of times per experiment."""
    time = np.concatenate(times)
    experiment = np.repeat(np.arange(len(times)), list(map(len, times)))
    a, b = rng.uniform(0.5, 2, (2, len(times)))[:, experiment]
    clean = np.c_[a * np.exp(-time / 2), 2 * a * np.exp(-time / 2) + (b - 2 * a) * np.exp(-time)]
    values = clean + noise * rng.standard_normal(clean.shape)
    return time_courses(values, time, experiment, ["a", "b"]), clean


def regular(rng, **options):
    return relaxing([np.linspace(0, 5, 15)] * 4, rng, **options)


def missing(rng):
    data, clean = regular(rng)
    values = data["value"].values
    values[rng.uniform(size=values.shape) < 0.2] = np.nan
    values[:6, 1] = values[24:30, 0] = np.nan
    return data, clean


def absent(rng):
    data, clean = regular(rng)
    data["value"].values[:15, 0] = data["value"].values[46:, 1] = np.nan
    return data, clean


def unrelated(rng):
    values = 1 + NOISE * rng.standard_normal((45, 2))
    data = time_courses(values, np.tile(np.arange(15), 3), np.repeat([1, 2, 3], 15), ["a", "b"])
    return data, np.ones(values.shape)


def alone(rng):
    data, clean = regular(rng)
    return data.isel(variable=[0]), clean[:, :1]


def rescaled(rng):
    data, clean = regular(rng)
    scale = np.array([1e-9, 1e9])
    data["value"].values[:] = (data["value"].values + 1000) * scale
    return data.assign_coords(time=data["time"] * 1e6 + 1e9), (clean + 1000) * scale


CASES = {
    "missing": missing,
    "absent": absent,
    "unrelated": unrelated,
    "alone": alone,
    "rescaled": rescaled,
    "replicates": lambda rng: relaxing([np.repeat(np.linspace(0, 5, 8), 3)] * 3, rng),
    "uneven": lambda rng: relaxing([np.r_[0, 1e-9, np.geomspace(0.01, 50, 14)]] * 3, rng),
    "unequal": lambda rng: relaxing([np.linspace(0, 5, n) for n in (2, 90, 3, 12)], rng),
    "short": lambda rng: relaxing([np.arange(3) / 2] * 70, rng),
    "two times": lambda rng: relaxing([np.arange(2) / 2] * 20, rng),
    "tiny": lambda rng: relaxing([np.arange(2.0), np.arange(3.0)], rng),
    "noise-free": lambda rng: regular(rng, noise=0),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    data, clean = CASES[request.param](np.random.default_rng(0))
    return request.param, fitted(data), clean


@pytest.mark.parametrize("band", ["trajectory", "naive", "paper"])
def test_there_is_a_band_wherever_the_experiment_measured_the_variable(case, band):
    _, fit, _ = case
    result = intervals(*fit, IntervalsSettings(band=band, draws=100))
    values = fit.data["value"].to_pandas()
    measured = values.notna().groupby(fit.data["experiment"].values).transform("any").to_numpy()
    for name in ("fit", "lower", "upper"):
        np.testing.assert_array_equal(np.isfinite(result[name]), measured)
    assert (
        ((result["lower"] <= result["fit"]) & (result["fit"] <= result["upper"]))
        .values[measured]
        .all()
    )


def test_the_default_band_holds_the_truth(case):
    name, fit, clean = case
    result = intervals(*fit, IntervalsSettings())
    if name == "noise-free":
        np.testing.assert_allclose(result["fit"], clean, atol=2e-3)
    else:
        # With two or three times in an experiment, nothing tells noise from drift.
        allowed = {"tiny": 0.7, "two times": 0.35}.get(name, 0.2)
        outside = (clean < result["lower"]) | (result["upper"] < clean)
        assert outside.mean() < allowed


@pytest.mark.parametrize("candidates", ["solver", "paper", "all"])
def test_every_other_variable_gets_an_importance(case, candidates):
    _, fit, _ = case
    result = invariance(*fit, InvarianceSettings(candidates=candidates))
    others = ~np.eye(len(names(fit.data, "variable")), dtype=bool)
    np.testing.assert_array_equal(np.isfinite(result["importance"]), others)
    np.testing.assert_array_equal(np.isfinite(result["score"]), result["support"] != "")


def test_a_solver_without_drift_and_with_inputs():
    data = systems.example("enzyme", experiments=2, times=12).data
    data["value"].values[:4, 0] = np.nan
    fit = fitted(data, preset="paper")
    for band in ("trajectory", "paper"):
        result = intervals(*fit, IntervalsSettings(band=band, enumerate_up_to=0, family_size=5))
        assert (result["lower"] < result["upper"]).all()
    result = invariance(*fit, InvarianceSettings(candidates="paper"))
    assert np.isfinite(result["importance"]).sum() == 9
