"""How the work is split, and what may be a candidate."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

from kode_pipeline import KernelODE
from kode_pipeline.settings import resolve
from kode_pipeline.stages import shards
from kode_pipeline.stages.estimate import estimate
from tests.stages.tables import courses, signs, up_to_gram


@pytest.fixture(scope="module", params=["default", "paper"])
def solved(request):
    settings, table = resolve({"preset": request.param}), courses(experiments=4, times=10)
    table.loc[[3, 17], "c"] = np.nan
    arguments = (*up_to_gram(table, settings), settings.estimate)
    return arguments, estimate(*arguments)


@pytest.mark.parametrize(("count", "n_jobs"), [(1, 2), (2, 2), (3, 1), (9, 1)])
def test_estimates_are_the_same_for_any_shards_and_cores(solved, count, n_jobs):
    arguments, whole = solved
    parts = [estimate(*arguments, targets=part, n_jobs=n_jobs) for part in shards.split(4, count)]
    xr.testing.assert_identical(shards.join(parts), whole)


@pytest.mark.parametrize(("targets", "count"), [(1, 1), (3, 8), (10, 3), (100, 7)])
def test_shards_hold_each_target_once_and_are_nearly_equal(targets, count):
    parts = shards.split(targets, count)
    assert [target for part in parts for target in part] == list(range(targets))
    assert len(parts) == min(targets, count)
    assert np.ptp([len(part) for part in parts]) <= 1


@pytest.mark.parametrize(("value", "padding"), [(7, -1), (0.5, np.nan), (True, False), ("x", "")])
def test_unequal_arrays_are_padded_by_their_kind(value, padding):
    found = shards.stack([np.full((1, 2), value), np.full((2, 1), value)])
    assert_array_equal(found, [[[value] * 2, [padding] * 2], [[value, padding]] * 2])


@pytest.mark.parametrize("preset", ["default", "paper"])
def test_only_allowed_regulators_drive_others(preset):
    # b is a true regulator of a and c, so the data pull against the restriction.
    fit = KernelODE(preset, regulators=["a", "d"]).fit(courses())
    expected = {(k, j) for k in "ad" for j in "abcd" if k != j}
    assert set(zip(fit.edges_["regulator"], fit.edges_["target"], strict=True)) == expected
    assert signs(fit)["a", "b"] == 1
    for row in fit.components_.itertuples():
        assert {row.regulator, row.partner} <= {"a", "d", row.target, ""}


def test_an_input_may_drive_others_without_being_named():
    fit = KernelODE(regulators=["d"], settings={"data.inputs": "b"}).fit(courses())
    assert set(fit.edges_["regulator"]) == {"b", "d"}
    assert (signs(fit)["b", "a"], signs(fit)["b", "c"]) == (-1, 1)
