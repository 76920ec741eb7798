import numpy as np
import pandas as pd
import pytest

from kode_pipeline import KernelODE
from kode_pipeline.checks.validation import stability
from kode_pipeline.checks.validation.splits import described, splits
from kode_pipeline.checks.validation.verdicts import judged
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.stages import calling
from kode_pipeline.stages.validate import summary
from tests.posterior.helpers import measured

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
    lacking = measured(
        lambda x, _: [0, -0.5 * x[1]], np.multiply(STARTS, [0, 1]), [12] * 6, 0.4, 0.01
    )
    knocked = plain["experiment"].isin(["e1", "e3", "e4"]).to_numpy()
    values = np.where(knocked[:, None], lacking[["a", "b"]], plain[["a", "b"]])
    marks = np.c_[knocked, np.zeros_like(knocked)]
    result, _ = validated(
        time_courses(values, plain["time"], plain["experiment"], ["a", "b"], knockout=marks)
    )
    assert (result["error"] < 0.2).all()


def test_too_few_data_give_a_note_and_no_errors():
    model = KernelODE(settings=SEARCH_ALONE).fit(measured(chain, STARTS[:1], [6], 0.4, 0.01))
    result = model.validate()
    assert result["error"].isna().all() and not result["better_than_trivial"].any()
    assert "too few data" in result.attrs["note"]
    assert result["flagged"].all() and set(result["verdict"]) == {"untested"}


def test_no_loss_to_a_guess_and_no_missing_error_goes_unflagged():
    rng = np.random.default_rng(0)
    errors = np.where(rng.random(500) < 0.1, np.nan, rng.lognormal(-1, 1, (3, 500)))
    differ = np.where(rng.random(500) < 0.3, np.nan, rng.lognormal(-3, 1, 500))
    result = judged(errors, differ, np.ones(500, bool)).to_dataframe()
    assert result["flagged"][~(errors[0] < errors[1:].min(axis=0))].all()
    assert (result["flagged"] == (result["verdict"] != "good")).all()
    assert set(result["verdict"]) == {"good", "doubtful", "poor", "untested"}


def test_the_terminal_names_each_variable_that_is_not_good_once():
    errors = np.array([[0.1, 0.1, 2, np.nan], [1, 1, 1, np.nan], [1, 1, 1, np.nan]])
    result = judged(errors, np.zeros(4), np.array([True, False, True, True]))
    lines = summary(result.assign_coords(variable=list("abcd")).assign_attrs(left_out="x"))
    head, *others = lines.splitlines()
    assert head.endswith("1 of 4 variables is forecast well.")
    named = [(line.split()[0], line.split()[-1]) for line in others]
    assert named == [("Doubtful,", "'b'"), ("Poor,", "'c'"), ("Untested,", "'d'")]


def treated(kinds):
    """An experiment for each letter: plain, with an input, a dose or a knockout."""
    kind, time = np.repeat(list(kinds), 10), np.tile(np.arange(10.0), len(kinds))
    dosed = [str(at) for at, each in enumerate(kinds) if each == "d"]
    return time_courses(
        np.random.default_rng(0).random((len(time), 2)),
        time,
        np.repeat(np.arange(len(kinds)), 10),
        ["a", "b"],
        ((kind == "i") & (time > 2))[:, None],
        ["drug"],
        knockout=np.c_[kind == "k", np.zeros(len(time))],
        doses=pd.DataFrame({"time": 1, "amount": 1, "experiment": dosed, "target": "gut"}),
    )


@pytest.mark.parametrize("kinds", ["ipiipiipi", "pppiiddkk", "kdipppidk", "pppppi", "ppppd"])
def test_every_kind_of_experiment_is_forecast_and_fitted(kinds):
    data, kind = treated(kinds), np.repeat(list(kinds), 10)
    found = splits(data, np.arange(len(kinds)))
    assert set(kind[~found[0].fitted]) == set(kinds)
    assert np.sum([~each.fitted for each in found], axis=0).max() == 1
    assert all(set(kind[each.fitted]) == set(kinds) for each in found)


def test_the_only_experiment_with_a_drug_loses_just_its_end():
    data = treated("pppppi")
    split, *others = splits(data, np.arange(6))
    assert described(data, [split, *others]).startswith("5 of 6 experiments in turn and")
    np.testing.assert_array_equal(split.fitted[50:], np.arange(10) < 7)
    assert described(data, [split]) == "2 of 6 experiments and the last 30% of 1 more"


def test_repeats_are_left_out_together():
    design = np.array([0, 1, 2, 0, 1, 2])
    for split in splits(treated("pppppp"), design):
        np.testing.assert_array_equal(split.fitted[:30], split.fitted[30:])
        assert split.fitted.sum() == 40
    (split,) = splits(treated("pppp"), np.zeros(4, int))
    np.testing.assert_array_equal(split.fitted, np.tile(np.arange(10) < 7, 4))


def test_an_edge_survives_if_every_refit_selects_it():
    model = (
        KernelODE(settings=SEARCH_ALONE).fit(measured(chain, STARTS, [12] * 6, 0.4, 0.01)).model_
    )
    without = model.assign(selected=model["selected"] & False, probability=model["probability"] / 4)
    for refits, survives in [([model, model], True), ([model, without], False)]:
        (row,) = stability.table(model.assign(stability.compared(model, refits))).itertuples()
        assert (row.regulator, row.target, row.survives) == ("a", "b", survives)
        assert row.lowest_probability == row.probability / (1 if survives else 4)


def test_the_false_edges_to_expect_are_the_sum_of_their_chances():
    said = stability.expected_false(pd.Series([0.6, 0.6, 0.7, 0.6, 0.6, 1]))
    assert said == "Expect about 2 of the 6 selected edges to be false."
    assert stability.expected_false(pd.Series([np.nan, np.nan])) == ""
