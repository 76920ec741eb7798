"""The invariance stage as its users see it."""

import numpy as np
import pytest
import xarray as xr

from benchmarks.decoys import with_decoy
from kode_pipeline.data import storage
from kode_pipeline.settings.invariance import InvarianceSettings
from kode_pipeline.stages import shards
from kode_pipeline.stages.invariance import invariance
from tests.checks.bands.fitting import fitted, switching

pytestmark = pytest.mark.filterwarnings("ignore:Left to run freely")
MODES = ["solver", "paper", "all"]
TARGET = 3


@pytest.fixture(scope="module")
def fit():
    return fitted(with_decoy("tracking", 0, experiments=5))


@pytest.mark.parametrize("candidates", MODES)
def test_the_parent_outranks_a_variable_that_mostly_tracks_it(fit, candidates):
    result = invariance(*fit, InvarianceSettings(candidates=candidates), targets=[TARGET])
    result = result.sel(target="target")
    assert result["importance"].idxmax() == "parent"
    assert "parent" in result["support"].values[0]
    assert (result["score"].diff("rank") >= 0).all()
    assert "note" not in result.attrs


@pytest.mark.parametrize("kind", ["hidden confounder", "shifted mechanism"])
def test_the_parent_outranks_a_decoy_that_the_fit_selects(kind):
    fits = [fitted(with_decoy(kind, seed)) for seed in range(3)]
    results = [invariance(*fit, InvarianceSettings(), targets=[TARGET]) for fit in fits]
    assert any(fit.model["selected"].sel(target="target", regulator="decoy") for fit in fits)
    importance = sum(result["importance"] for result in results)
    assert importance.sel(regulator="parent") > 1.3 * importance.sel(regulator="decoy")


def test_the_linear_kernel_with_all_supports_scores_each_subset(fit):
    linear = fitted(fit.data, gram={"kernel": "linear", "interactions": "none"})
    settings = InvarianceSettings(candidates="all", max_size=2)
    result = invariance(*linear, settings, targets=[TARGET]).squeeze("target")
    scores = dict(zip(result["support"].values, result["score"].values, strict=True))
    assert len(scores) == 1 + 4 + 6
    assert scores["parent"] < min(scores["decoy"], scores["(no regulator)"]) / 2
    members = result["member"].values[list(scores).index("decoy + parent")]
    assert members.tolist() == [[0, -1], [2, -1]]
    leading = result["support"].values[:5]
    assert result["frequency"].sel(regulator="parent") == np.mean(["parent" in s for s in leading])


def test_screening_keeps_to_the_limit_and_keeps_the_parent(fit):
    settings = InvarianceSettings(candidates="all", max_size=2, max_candidates=20)
    result = invariance(*fit, settings, targets=[TARGET])
    assert result.sizes["rank"] == 1 + 5 + 10
    assert result["importance"].idxmax("regulator") == "parent"


def test_an_equation_that_changes_between_experiments_scores_worse():
    settings = InvarianceSettings(candidates="all", max_size=2)
    changing, constant = (
        invariance(*fitted(switching(drivers)), settings, targets=[2])["score"].min()
        for drivers in ([0, 0, 1, 1], [0, 0, 0, 0])
    )
    assert constant < 1
    assert changing > 3


def test_a_forbidden_regulator_gets_no_importance(fit):
    probability = xr.full_like(fit.model["score"], np.nan)
    probability.loc["target", "bystander"] = 0
    prior = xr.Dataset({"probability": probability})
    result = invariance(*fit, InvarianceSettings(), targets=[TARGET], prior=prior)
    assert result["importance"].notnull().values.tolist() == [[True, False, True, False]]


def test_exact_data_still_tell_the_parent():
    fit = fitted(with_decoy("tracking", 0, experiments=5, noise=0))
    result = invariance(*fit, InvarianceSettings(candidates="all"), targets=[TARGET])
    assert result["importance"].idxmax("regulator") == "parent"


@pytest.mark.parametrize("candidates", MODES)
def test_shards_cores_and_files_change_nothing(candidates, tmp_path):
    fit, settings = fitted(switching([0, 1])), InvarianceSettings(candidates=candidates)
    whole = invariance(*fit, settings, seed=3)
    for number, targets in enumerate([[0], [1, 2]]):
        storage.save(invariance(*fit, settings, 3, targets, n_jobs=2), tmp_path / f"{number}.nc")
    parts = [storage.open_dataset(tmp_path / f"{number}.nc") for number in range(2)]
    xr.testing.assert_identical(shards.join(parts), whole)


def test_one_experiment_gives_no_score_and_says_why(tmp_path):
    storage.save(invariance(*fitted(switching([0])), InvarianceSettings()), tmp_path / "result.nc")
    result = storage.open_dataset(tmp_path / "result.nc")
    assert result["importance"].isnull().all()
    assert result["importance"].shape == (3, 3)
    assert "only one" in result.attrs["note"]


@pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
def test_every_shard_names_the_variable_that_only_one_experiment_measured():
    data = switching([0, 0])
    data["value"].values[data["experiment"] == "0", 1] = np.nan
    fit = fitted(data)
    result = shards.join([invariance(*fit, InvarianceSettings(), 0, [j]) for j in range(3)])
    assert "'b'" in result.attrs["note"]
    assert result["experiments"].values.tolist() == [2, 1, 2]
    assert result["importance"].notnull().any("regulator").values.tolist() == [True, False, True]
