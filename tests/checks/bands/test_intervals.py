"""The intervals stage as its users see it."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from pydantic import ValidationError

from kode_pipeline import systems
from kode_pipeline.data import storage
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.settings.intervals import IntervalsSettings
from kode_pipeline.stages import shards
from kode_pipeline.stages.intervals import intervals
from tests.checks.bands.fitting import fitted

# Unlike the default kernel, this one does not depend on where a variable's zero lies.
_SHIFTABLE = {"kernel": "matern52"}


@pytest.fixture(scope="module")
def fit():
    return fitted(systems.example("enzyme", experiments=3, times=20).data, gram=_SHIFTABLE)


@pytest.mark.parametrize(
    ("name", "noise", "options", "widest"),
    [
        ("enzyme", 0.01, {}, 1.5),
        ("enzyme", 0.1, {}, 1.5),
        ("lotka-volterra", 1.0, {"size": 4}, 2),
        ("lorenz96", 0.3, {"size": 5, "times": 100}, 2),
    ],
)
def test_the_default_band_covers_the_truth_and_is_narrow(name, noise, options, widest):
    example = systems.example(name, 0, noise, **options)
    band = intervals(*fitted(example.data), IntervalsSettings())
    assert ((band["lower"] <= example.clean) & (example.clean <= band["upper"])).mean() > 0.9
    assert (band["upper"] - band["lower"]).mean() / 2 < widest * noise
    assert_allclose(band["noise_sd"], noise, rtol=0.35)


def test_the_band_widens_over_missing_values_and_still_holds_the_truth():
    example = systems.example("lorenz96", size=5, times=80)
    hole = {"sample": slice(30, 40), "variable": 0}
    whole = intervals(*fitted(example.data), IntervalsSettings())[hole]
    example.data["value"][hole] = np.nan
    band = intervals(*fitted(example.data), IntervalsSettings(level=0.99))[hole]
    assert ((band["lower"] < example.clean[hole]) & (example.clean[hole] < band["upper"])).all()
    standard_errors = [(b["upper"] - b["fit"]) / b["cutoff"] for b in (whole, band)]
    assert standard_errors[1].mean() > 1.2 * standard_errors[0].mean()


def test_runs_of_exact_zeros_do_not_pass_for_an_absence_of_noise():
    time = np.tile(np.arange(40.0), 3)
    clean = np.maximum(10 - np.abs(time - 20) * 1.25, 0)
    values = clean + (clean > 0) * np.random.default_rng(0).normal(0, 0.5, len(time))
    data = time_courses(values[:, None], time, np.repeat([1, 2, 3], 40), ["bloom"])
    band = intervals(*fitted(data), IntervalsSettings()).squeeze("variable")
    assert ((band["lower"] < clean) & (clean < band["upper"]))[clean > 0].mean() > 0.75


@pytest.mark.parametrize("band", ["trajectory", "paper", "naive"])
def test_shards_cores_and_files_change_nothing(fit, band, tmp_path):
    settings = IntervalsSettings(band=band, enumerate_up_to=0, family_size=8, draws=100)
    whole = intervals(*fit, settings, seed=3)
    for number, targets in enumerate([[0], [1, 2]]):
        storage.save(intervals(*fit, settings, 3, targets, n_jobs=2), tmp_path / f"{number}.nc")
    parts = [storage.open_dataset(tmp_path / f"{number}.nc") for number in range(2)]
    xr.testing.assert_identical(shards.join(parts), whole)


def test_the_papers_band_names_its_family_and_contains_the_naive_one(fit):
    naive = intervals(*fit, IntervalsSettings(band="naive"), targets=[2])
    every = intervals(*fit, IntervalsSettings(band="paper", draws=100), targets=[2])
    few = IntervalsSettings(band="paper", draws=100, enumerate_up_to=9, family_size=7)
    some = intervals(*fit, few, targets=[2])
    said = [(each["family"].item(), each["family_size"].item()) for each in (naive, some, every)]
    assert said == [("selected", 1), ("sampled", 7), ("all", 2**10)]
    assert_allclose(every["fit"], naive["fit"])
    assert (every["upper"] >= naive["upper"]).all()
    assert naive["cutoff"].mean() < some["cutoff"].mean() < every["cutoff"].mean()


def test_a_higher_level_widens_the_band_about_the_same_fit(fit):
    low, high = (intervals(*fit, IntervalsSettings(level=level)) for level in (0.5, 0.99))
    assert_allclose(low["fit"], high["fit"])
    ratio = (high["upper"] - high["fit"]) / (low["upper"] - low["fit"])
    assert_allclose(ratio, 2.576 / 0.674, rtol=0.05)


def test_a_transform_is_undone(fit):
    counts = fit.data.assign(value=np.exp(fit.data["value"])).assign_attrs(transform="log")
    plain, logged = (intervals(d, *fit[1:], IntervalsSettings()) for d in (fit.data, counts))
    for name in ("fit", "lower", "upper"):
        assert_allclose(logged[name], np.exp(plain[name]), rtol=1e-6)


def test_the_band_follows_the_units(fit):
    data = fit.data.assign(value=1000 * fit.data["value"] + 5)
    data = data.assign_coords(time=60 * data["time"])
    plain, scaled = (
        intervals(*each, IntervalsSettings()) for each in (fit, fitted(data, gram=_SHIFTABLE))
    )
    assert_allclose((scaled["upper"] - 5) / 1000, plain["upper"], atol=2e-3)


@pytest.mark.parametrize("level", [0, 1, 95, -0.5, float("nan")])
def test_a_level_outside_the_unit_interval_is_refused_by_name(level):
    with pytest.raises(ValidationError, match="level"):
        IntervalsSettings(level=level)
