import numpy as np
import pytest
import xarray as xr

from kode_pipeline import KernelODE
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.stages import calling
from kode_pipeline.stages.validate import summary
from tests.posterior.dynamics.helpers import measured

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")

SEARCH_ALONE = {"joint.enabled": False}
STARTS = [[1, 0.2], [1.6, 1], [2.5, 0.1], [0.4, 1.5], [1.2, 0.6], [2, 1.4]]


def chain(x, _):
    return [0.3 - x[0], x[0] - 0.5 * x[1]]


def validated(data, monkeypatch=None):
    """The table, and the data that its fit saw."""
    model, seen, fit = KernelODE(settings=SEARCH_ALONE).fit(data), [], calling.fit
    if monkeypatch:
        monkeypatch.setattr(calling, "fit", lambda *a, **k: seen.append(a[0]) or fit(*a, **k))
    return model.validate().set_index("variable"), seen


def test_experiments_are_left_out_and_set_beside_the_trivial_forecasts(monkeypatch):
    table = measured(chain, STARTS, [12] * 6, 0.4, 0.01)
    result, (seen,) = validated(table, monkeypatch)
    out = ~table["experiment"].isin(seen["experiment"].values)
    assert table["experiment"][out].nunique() == 2
    values = table[["a", "b"]]
    later = values[out & (table["time"] > 0)]
    trivial = {
        "hold_error": values.groupby(table["experiment"]).transform("first").loc[later.index],
        "mean_error": values[~out].mean(),
    }
    for column, guess in trivial.items():
        expected = np.sqrt(((later - guess) ** 2).mean()) / values.std(ddof=0)
        np.testing.assert_allclose(result[column], expected)
    assert (result["error"] < 0.2).all() and result["better_than_trivial"].all()
    assert not result["flagged"].any()


def test_a_single_series_is_fitted_without_its_end(monkeypatch):
    table = measured(chain, STARTS[2:3], [20], 0.25, 0.005)
    result, (seen,) = validated(table, monkeypatch)
    np.testing.assert_allclose(seen["time"], table["time"][:14])
    assert result["error"].notna().all()


def test_a_variable_that_wanders_at_random_is_flagged_and_the_others_are_not():
    table = measured(chain, STARTS, [12] * 6, 0.4, 0.01)
    steps = np.random.default_rng(0).normal(size=(6, 12))
    result, _ = validated(table.assign(c=(steps.cumsum(axis=1) - steps[:, :1]).ravel()))
    assert result["flagged"].to_dict() == {"a": False, "b": False, "c": True}


def test_a_knockout_that_is_left_out_is_forecast_as_one():
    plain = measured(chain, STARTS, [12] * 6, 0.4, 0.01)
    lacking = measured(lambda x, _: [0, -0.5 * x[1]], [[0, 1.5]] * 6, [12] * 6, 0.4, 0.01)
    knocked = plain["experiment"].isin(["e1", "e3", "e4"]).to_numpy()
    values = np.where(knocked[:, None], lacking[["a", "b"]], plain[["a", "b"]])
    marks = np.c_[knocked, np.zeros_like(knocked)]
    result, _ = validated(
        time_courses(values, plain["time"], plain["experiment"], ["a", "b"], knockout=marks)
    )
    assert np.isnan(result.loc["a", "error"])
    assert result.loc["b", "error"] < 0.2


def test_too_few_data_give_a_note_and_no_errors():
    model = KernelODE(settings=SEARCH_ALONE).fit(measured(chain, STARTS[:1], [6], 0.4, 0.01))
    result = model.validate()
    assert result["error"].isna().all() and not result["better_than_trivial"].any()
    assert "too few data" in result.attrs["note"]


@pytest.mark.parametrize("better", [True, False])
def test_the_summary_explains_a_flag_on_a_forecast_that_beats_the_trivial_ones(better):
    columns = {"better_than_trivial": [True, better], "flagged": [False, True]}
    validation = xr.Dataset(
        {name: ("variable", column) for name, column in columns.items()},
        {"variable": ["a", "b"]},
        {"left_out": "1 of 3 experiments"},
    )
    assert "Distrust the forecasts of 'b'." in summary(validation)
    assert ("still be poor" in summary(validation)) == better
