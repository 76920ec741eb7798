"""What scikit-learn, notebooks and saved folders expect of the estimator."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.model_selection import KFold, LeaveOneGroupOut, cross_val_score, train_test_split
from sklearn.utils import _safe_indexing

from kode_pipeline import InputError, KernelODE, load, read, systems
from kode_pipeline.stages import graph

QUICK = {"kernel": "linear", "interactions": "none", "settings": {"joint.enabled": False}}


@pytest.fixture(scope="module")
def table():
    rows = systems.example("enzyme", experiments=4, times=12).table()
    return rows.assign(**{name: rows[name] + 1 for name in ("x1", "x2", "x3")}).iloc[:-5]


@pytest.fixture(scope="module")
def data(table):
    return read(table, inputs="x0", transform="log")


@pytest.fixture(scope="module")
def saved(data, tmp_path_factory):
    return KernelODE(**QUICK).fit(data).save(tmp_path_factory.mktemp("saved"))


def experiments(data):
    return set(data["experiment"].values.tolist())


def test_what_read_was_told_is_saved_and_repeats_the_fit(saved, table, data):
    model = load(saved)
    assert (model.settings_.data.transform, model.settings_.data.inputs) == ("log", ["x0"])
    assert model.score(table) == pytest.approx(model.score(data))
    pd.testing.assert_frame_equal(model.edges_, load(saved).fit(table).edges_)


def test_a_basis_leaves_no_kernel_to_choose_in_either_driver(data):
    model = KernelODE(**QUICK | {"kernel": "auto"}, basis=["x"]).fit(data)
    assert model.kernel_choice_ is None
    assert "kernel_choice" not in graph.active(model.settings_)


def test_a_lone_model_can_be_listed_and_displayed(saved, tmp_path):
    model = load(shutil.copy(saved / "model.nc", tmp_path))
    assert "simulate" in dir(model)
    assert "KernelODE" in model._repr_mimebundle_()["text/html"]
    with pytest.raises(InputError, match="without the rest of its run"):
        _ = model.charts


@pytest.mark.parametrize("folds", [2, 3, 4])
def test_folds_share_out_whole_experiments(data, folds):
    tested = []
    for rows in KFold(folds).split(data):
        train, test = (_safe_indexing(data, each) for each in rows)
        assert experiments(train) == experiments(data) - experiments(test)
        assert train.sizes["sample"] + test.sizes["sample"] == data.sizes["sample"]
        tested += experiments(test)
    assert sorted(tested) == sorted(experiments(data))


def test_cross_validation_scores_each_experiment_left_out(table):
    data = read(table.drop(columns="x0"))
    model, last = KernelODE(**QUICK), data["experiment"] == data["experiment"][-1]
    scores = cross_val_score(model, data, groups=data["experiment"], cv=LeaveOneGroupOut())
    by_hand = model.fit(data.isel(sample=~last)).score(data.isel(sample=last))
    assert scores[-1] == pytest.approx(by_hand)


def test_an_input_may_be_constant_in_a_fold(data):
    assert np.isfinite(cross_val_score(KernelODE(**QUICK), data, cv=4, error_score="raise")).all()


def test_more_folds_than_experiments_are_refused(data):
    with pytest.raises(InputError, match="cv=4 or fewer"):
        train_test_split(data, test_size=1, shuffle=False)


def test_a_split_takes_each_experiments_doses_along(table):
    doses = pd.DataFrame({"experiment": table["experiment"].unique(), "time": 0.1, "amount": 1.0})
    data = read(table, inputs="x0", doses=doses.assign(target="x1"))
    train, test = train_test_split(data, test_size=0.5, random_state=0)
    assert experiments(train) == experiments(data) - experiments(test)
    for part in (train, test):
        assert set(part["dose_experiment"].values) == experiments(part)


def test_the_data_are_the_same_when_read_fitted_stored_or_pickled(data, saved):
    plain = xr.load_dataset(saved / "stages" / "data.nc")
    assert data.identical(plain) and plain.identical(data)
    for other in (load(saved).data_, read(plain), pickle.loads(pickle.dumps(data))):
        xr.testing.assert_identical(other, data)
        assert other.shape == data["value"].shape


def test_xarray_is_left_as_it_is():
    assert not any(hasattr(xr.Dataset, name) for name in ("shape", "take", "iloc"))
