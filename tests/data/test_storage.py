import pytest
import xarray as xr

from kode_pipeline import InputError, KernelODE
from kode_pipeline.data import storage
from kode_pipeline.data.dataset import FORMAT_VERSION
from tests.stages.tables import courses


@pytest.fixture(scope="module")
def fit():
    table = courses(experiments=3, times=8).rename(columns={"a": "NF-κB", "c": "c/2, total"})
    table.loc[4, "b"] = None
    return KernelODE().fit(table)


@pytest.mark.parametrize("stage", ["data_", "smoothed_", "gram_", "estimates_", "model_"])
def test_each_stages_result_comes_back_as_it_was_saved(fit, stage, tmp_path):
    result, path = getattr(fit, stage), tmp_path / "new" / "result.nc"
    storage.save(result, path)
    opened = storage.open_dataset(path)
    xr.testing.assert_identical(opened, result)
    for name, array in result.variables.items():
        assert array.dtype.kind in "OUT" or opened[name].dtype == array.dtype, name
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"format_version": FORMAT_VERSION + 1}, f"version {FORMAT_VERSION + 1}.*Upgrade"),
        ({}, "not written by kode-pipeline"),
    ],
)
def test_a_newer_or_foreign_file_is_refused(attributes, message, tmp_path):
    storage.save(xr.Dataset(attrs=attributes), tmp_path / "model.nc")
    with pytest.raises(InputError, match=message):
        storage.open_dataset(tmp_path / "model.nc")


def test_an_absent_or_truncated_file_is_refused_with_the_fix(fit, tmp_path):
    path = tmp_path / "model.nc"
    with pytest.raises(InputError, match=r"does not exist.*kode run"):
        storage.open_dataset(path)
    storage.save(fit.model_, path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match=r"cannot be read.*run again"):
        storage.open_dataset(path)


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "edges.tsv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), storage.atomic(path) as temporary:
        temporary.write_text("half of the n")
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
