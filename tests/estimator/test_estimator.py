import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from kode_pipeline import InputError, KernelODE, KodeWarning, load, systems
from kode_pipeline.posterior.network import export
from tests.posterior.helpers import predator_and_prey
from tests.workflow.harness import QUICK, SHORT_CHAINS

SHORT = {"joint.chains": 1, "joint.rounds": 3}
SCENARIO = ({"x1": 0.3, "x2": 0.4, "x3": 0.5}, np.linspace(0, 1, 5), {"x0": 1})
pytestmark = pytest.mark.filterwarnings("ignore:From time")


@pytest.fixture(scope="module")
def table():
    return predator_and_prey()


def test_parameters_survive_clone_and_fit(table):
    estimator = KernelODE("dcm", regulators=["a"], settings={"select": {"threshold": 0.9}})
    before = clone(estimator).get_params()
    assert estimator.fit(table) is estimator
    assert estimator.get_params() == before
    assert not hasattr(clone(estimator), "edges_")
    assert set(estimator.edges_["regulator"]) == {"a"}


def test_a_parameter_beats_the_settings_which_beat_the_preset(table):
    settings = {"gram.kernel": "matern32", "gram": {"interactions": "self"}, "seed": 4}
    fit = KernelODE("dcm", kernel="gaussian", settings=settings).fit(table)
    gram = fit.settings_.gram
    assert (gram.kernel, gram.interactions, fit.settings_.seed) == ("gaussian", "self", 4)


@pytest.mark.parametrize(
    "use",
    [
        lambda m: m.simulate({}, [0]),
        lambda m: m.equations(),
        lambda m: m.intervals(),
        lambda m: m.charts,
        lambda m: m.save("nowhere"),
    ],
)
def test_an_unfitted_model_says_so(use):
    with pytest.raises(NotFittedError):
        use(KernelODE())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kernel": "gausian"}, "Did you mean 'gaussian'"),
        ({"settings": {"select.treshold": 1}}, "threshold"),
        ({"settings": "fast"}, "dictionary"),
        ({"regulators": "c"}, "'c', which is not in the data"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "seed"),
    ],
)
def test_a_bad_parameter_is_named_and_leaves_the_last_fit(table, enzyme_fit, arguments, message):
    estimator = pickle.loads(pickle.dumps(enzyme_fit)).set_params(**arguments)
    with pytest.raises(InputError, match=message):
        estimator.fit(table)
    pd.testing.assert_frame_equal(estimator.edges_, enzyme_fit.edges_)


def test_a_forecast_from_a_new_state_is_near_the_truth(enzyme, enzyme_fit):
    error = (enzyme_fit.simulate(*SCENARIO) - enzyme.solve(*SCENARIO)) / enzyme.clean.std("sample")
    assert np.sqrt((error**2).mean()) < 0.2


def test_a_model_simulates_the_same_after_saving_or_pickling(enzyme_fit, tmp_path):
    enzyme_fit.save(tmp_path)
    for again in (load(enzyme_fit.save(tmp_path)), pickle.loads(pickle.dumps(enzyme_fit))):
        xr.testing.assert_identical(again.simulate(*SCENARIO), enzyme_fit.simulate(*SCENARIO))
        assert again.equations() == enzyme_fit.equations()


def test_saving_spares_other_files(enzyme_fit, tmp_path):
    (tmp_path / "config.yaml").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        enzyme_fit.save(tmp_path)
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_the_model_file_alone_simulates(enzyme_fit, tmp_path):
    shutil.copy(enzyme_fit.save(tmp_path / "whole") / "model.nc", tmp_path)
    for path in (tmp_path, tmp_path / "model.nc"):
        xr.testing.assert_identical(load(path).simulate(*SCENARIO), enzyme_fit.simulate(*SCENARIO))
    with pytest.raises(InputError, match=r"intervals cannot be made.*without the rest"):
        load(tmp_path).intervals()
    with pytest.raises(InputError, match="does not exist"):
        load(tmp_path / "other")


def test_stages_of_another_fit_are_not_used(enzyme_fit, table, tmp_path):
    other = KernelODE(settings=SHORT).fit(table).save(tmp_path / "other")
    shutil.copy(other / "model.nc", enzyme_fit.save(tmp_path / "mixed"))
    with pytest.raises(InputError, match="from another fit"):
        load(tmp_path / "mixed").intervals(level=0.5)


def test_intervals_take_a_level(enzyme_fit):
    narrow, wide = enzyme_fit.intervals(level=0.5), enzyme_fit.intervals()
    assert (narrow["upper"] - narrow["lower"] < wide["upper"] - wide["lower"]).all()
    with pytest.raises(InputError, match="level"):
        enzyme_fit.intervals(level=95)


def test_a_value_for_a_column_that_was_set_aside_draws_a_warning(table):
    with pytest.warns(KodeWarning, match="'flat'"):
        fit = KernelODE(settings=SHORT).fit(table.assign(flat=1.0))
    with pytest.warns(KodeWarning, match="'flat' aside"):
        assert fit.simulate({"a": 1, "b": 1, "flat": 1}, [0, 1]).shape == (2, 2)


def test_the_score_tells_the_right_equations_from_wrong_ones(table):
    held = table["experiment"] == "e1"
    fit = KernelODE().fit(table[~held])
    assert fit.score(table[held][["time", "b", "a"]]) > 0.95
    assert fit.score(table[held].rename(columns={"a": "b", "b": "a"})) < 0
    with pytest.raises(InputError, match="'b' is not in the data"):
        fit.score(table.drop(columns="b"))


def test_a_constant_input_counts_in_the_score(enzyme, enzyme_fit):
    one = enzyme.data.isel(sample=slice(40))
    level = one["input_value"].values[0, 0]
    assert enzyme_fit.score(one) == enzyme_fit.score(one, inputs={"x0": level})
    assert enzyme_fit.score(one) > enzyme_fit.score(one, inputs={"x0": level + 0.5})


def test_the_workflow_and_the_estimator_give_the_same_numbers(tmp_path, monkeypatch):
    source, folder = tmp_path / "data.csv", tmp_path / "run"
    systems.example("enzyme", experiments=4, times=20).table().to_csv(source, index=False)
    command = ["run", source, "-o", folder, "--inputs", "x0", "--set", "estimate.shards=2"]
    command += [*SHORT_CHAINS, "--", "intervals.nc", "invariance.nc"]
    subprocess.run([sys.executable, "-m", "kode_pipeline", *command], check=True)
    fit, loaded = KernelODE(n_jobs=2, settings=QUICK).fit(source), load(folder)

    pd.testing.assert_frame_equal(export.read_table(folder / "edges.tsv"), fit.edges_, atol=1e-4)
    xr.testing.assert_allclose(loaded.model_, fit.model_)
    xr.testing.assert_allclose(loaded.intervals(level=0.8), fit.intervals(level=0.8))
    xr.testing.assert_allclose(clone(loaded).fit(source).model_, fit.model_)
    fresh = fit.intervals(), fit.invariance()
    for stage in ("intervals", "invariance"):
        monkeypatch.setattr(f"kode_pipeline.stages.{stage}.{stage}", None)
    xr.testing.assert_allclose(loaded.intervals(level=0.95), fresh[0])
    xr.testing.assert_allclose(loaded.invariance()["importance"], fresh[1]["importance"])


def test_the_report_is_written(enzyme_fit, tmp_path):
    assert "x3" in enzyme_fit.report(tmp_path / "report.html").read_text(encoding="utf-8")
