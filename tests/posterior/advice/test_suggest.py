"""Suggestions, on models whose plausible equations are written down by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from kode_pipeline import InputError, KernelODE
from kode_pipeline.cli import main
from kode_pipeline.data import storage
from kode_pipeline.data.dataset import FORMAT_VERSION, time_courses
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.advice import information, suggest
from kode_pipeline.posterior.advice.candidates import given
from kode_pipeline.posterior.advice.outcomes import Forecaster, Outcome
from kode_pipeline.posterior.forecasting.simulation import simulate
from kode_pipeline.posterior.forecasting.steady import steady_state
from kode_pipeline.posterior.network.export import read_table
from tests.posterior.helpers import bilinear_model

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
TIMES = np.linspace(0, 3, 13)


def twins(noise=0.05, second="b"):
    """The input drives a and b alike, so the data cannot tell which of them drives c."""
    shared = {"a": {"a": -1, "u": 1}, second: {second: -1, "u": 1}}
    models = [
        bilinear_model(shared | {"c": {"c": -1, cause: 1}, "d": {"d": -1}}, ["u"], span=(0, 2))
        for cause in ("a", second)
    ]
    equations = Equations.join([Equations.of(each) for each in models])
    probability = np.zeros((4, 5))
    probability[2, :2] = 0.5
    model = models[0].assign(replace(equations, weight=np.full(2, 0.5)).stored())
    return (
        model.drop_vars(["noise", "noise_parameter"])
        .assign(
            probability=(("target", "regulator"), probability),
            noise=(("target", "noise_parameter"), np.zeros((4, 2))),
            noise_sd=("target", np.full(4, noise)),
            noise_parameter=["decay", "drift"],
        )
        .assign_attrs(format_version=FORMAT_VERSION)
    )


def data_of(model, times=TIMES):
    """From 0.2, under an input of 1 and then of 2."""
    start, names = dict.fromkeys(model["target"].values, 0.2), model["target"].values
    values = np.concatenate([simulate(model, start, TIMES, {"u": u}) for u in (1, 2)])
    labels, levels = np.repeat(["low", "high"], 13), np.repeat([[1], [2]], 13, axis=0)
    data = time_courses(values, np.tile(TIMES, 2), labels, names, levels, ["u"])
    if len(times) == 1:
        return data.isel(sample=[12, 25]).assign_coords(time=("sample", 2 * times))
    return data


def ranked(model=None, *arguments, **options):
    model = twins() if model is None else model
    return suggest(model, data_of(model), *arguments, **options)


def test_only_what_parts_the_twins_tells_about_their_equations():
    table = ranked(aim="equations").set_index("experiment")
    assert table["score"].is_monotonic_decreasing
    for name in ("knock out a", "overexpress b, held at 2"):
        assert table.loc[name, "score"] > 3
        assert set(table.loc[name, "edges"]) == {("a", "c"), ("b", "c")}
    for name in ("knock out c", "knock out d", "set u to 2"):
        assert table.loc[name, "score"] == pytest.approx(0, abs=1e-9)


def test_by_default_what_parts_the_twins_settles_most():
    table = ranked()
    assert table.attrs["aim"] == "edges"
    score = table.set_index("experiment")["score"]
    assert table.loc[0, "variable"] in ("a", "b", "") and score.max() < 2
    assert score["knock out c"] == 0 and score["set u to 2"] < score["knock out a"] / 5


def test_an_aim_at_one_edge_acts_on_its_regulator():
    table = ranked(edge=("d", "a"), kinds=["knockout", "overexpress"])
    assert table.loc[0, "variable"] == "d" and table.loc[0, "edges"] == [("d", "a")]


def test_a_set_does_not_ask_one_question_twice():
    model = twins()
    model["probability"][0, 3] = 0.3
    own = [{"clamp": {"a": 0}}, {"clamp": {"a": 0.01}}, {"clamp": {"d": 2}}]
    alone, paired = (ranked(model, own, together=count) for count in (1, 2))
    assert alone.loc[2, "experiment"] == paired.loc[1, "experiment"] == "candidate 3"


def test_rivals_are_told_apart_only_where_they_differ():
    def single(cause):
        rates = {"a": {"a": -1, "u": 1}, "b": {"b": -1, "u": 1}, "c": {"c": -1, cause: 1}}
        own = Equations.of(bilinear_model(rates | {"d": {"d": -1}}, ["u"], span=(0, 2)))
        return twins().assign(Equations.join([own, own]).stored())

    table = suggest(single("a"), data_of(twins()), rival=single("b"), kinds="knockout")
    assert set(table["variable"][:2]) == {"a", "b"}
    np.testing.assert_allclose(table["score"][2:], 0, atol=1e-6)
    best = table.iloc[0]
    one, other = (simulate(single(x), *best[["start", "times", "inputs", "clamp"]]) for x in "ab")
    expected = float((((one - other) / 0.05) ** 2).sum()) / (2 * np.log(2))
    assert best["score"] == pytest.approx(expected, rel=0.01)


def test_a_constant_gains_what_fitting_the_experiment_would_give():
    """Each start is written, so a second, equal experiment doubles the precision: half a bit."""
    times, rng = np.linspace(0, 4, 21), np.random.default_rng(0)
    values = np.c_[np.exp(-0.7 * times), 2 * np.exp(-0.3 * times)] + rng.normal(0, 0.02, (21, 2))
    text = "d x/dt = -a*x\nd y/dt = -b*y\nd z/dt = x - z\nx(0) = 1\ny(0) = 2\nz(0) = 0"
    model = KernelODE(known=text).fit(time_courses(values, times, [1] * 21, ["x", "y"]))
    own = [{"start": {"x": 1, "y": 0}}, {"start": {"x": 0, "y": 2}}]
    for name, best in [("a", "candidate 1"), ("b", "candidate 2")]:
        table = model.suggest(own, constant=name)
        assert table.loc[0, "experiment"] == best
        assert list(table["score"]) == pytest.approx([0.5, 0], abs=0.15)
    assert "z" not in set(model.suggest()["variable"])
    with pytest.raises(InputError, match="as the `rival`"):
        model.suggest(edge=("x", "y"))


def test_more_noise_makes_an_experiment_worth_less():
    quiet, loud = (ranked(twins(x), kinds="knockout", aim="equations").iloc[0] for x in (0.05, 5))
    assert 4 ** quiet["score"] - 1 == pytest.approx(100**2 * (4 ** loud["score"] - 1))


def test_every_suggestion_can_be_run_and_ranked_again():
    model, table = twins(), ranked()
    assert set(table["kind"]) == {"knockout", "overexpress", "start", "input"}
    for _, row in table.groupby("kind").head(1).iterrows():
        path = simulate(model, row["start"], row["times"], row["inputs"], row["clamp"])
        assert path[0].to_pandas().to_dict() == row["start"]
    again = ranked(model, table[::-1]).set_index("experiment")["score"]
    np.testing.assert_allclose(again[table["experiment"]], table["score"], atol=1e-9)


def test_the_user_restricts_or_gives_the_candidates():
    table = ranked(kinds=["knockout", "input"], variables=["d", "a"])
    assert table["experiment"].tolist() == ["knock out a", "knock out d"]
    own = [{"start": {"d": 2}}, {"experiment": "mine", "start": {"a": 2}, "times": [0, 1, 2]}]
    assert ranked(None, own)["experiment"].tolist() == ["mine", "candidate 1"]


@pytest.mark.parametrize(("aim", "least"), [("equations", 1.9), ("edges", 0.5)])
def test_with_steady_states_alone_it_suggests_steady_states(aim, least):
    model = twins()
    best = suggest(model, data_of(model, [np.inf]), aim=aim).iloc[0]
    assert best["times"] is None and best["variable"] in ("a", "b") and best["score"] > least
    assert steady_state(model, best["start"], best["inputs"], best["clamp"]).attrs["settled"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kinds": "knock-out"}, "Did you mean 'knockout'"),
        ({"variables": ["A"]}, "Did you mean 'a'"),
        ({"kinds": "input", "variables": "a"}, "No candidate"),
        ({"candidates": ["a"]}, "as a list such as"),
        ({"candidates": [{"clamps": {"a": 0}}]}, "Did you mean 'clamp'"),
        ({"candidates": [{"clamp": {"z": 0}}]}, "'z' in the clamp"),
        ({"times": [1]}, "two different times"),
        ({"like": "lov"}, "Did you mean 'low'"),
        ({"aim": "edge"}, "Did you mean 'edges'"),
        ({"aim": "edges", "edge": ("a", "b")}, "either `aim` or `edge`"),
        ({"edge": "ab"}, "a regulator and another target"),
        ({"edge": ("a", "u")}, "'u' in the edge"),
        ({"together": 0}, "whole number"),
        ({"rival": bilinear_model({"a": {"a": -1}})}, "The rival has no"),
        ({"model": bilinear_model({"a": {"a": -1}})}, "only one set"),
    ],
)
def test_a_wrong_request_says_what_is_wrong(options, message):
    with pytest.raises(InputError, match=message):
        suggest(**{"model": twins(), "data": data_of(twins())} | options)


def test_the_information_is_that_of_gaussian_conditioning():
    rng = np.random.default_rng(0)
    weight, signals, quantity = rng.dirichlet(np.ones(9)), rng.normal(size=(9, 4)), rng.random(9)
    joint = np.cov(np.c_[quantity, signals].T, aweights=weight, bias=True)
    predictive, spread = joint[1:, 1:] + np.eye(4), information.deviations(signals, weight)
    assert information.about_all(spread) == pytest.approx(np.log2(np.linalg.det(predictive)) / 2)
    left = joint[0, 0] - joint[0, 1:] @ np.linalg.solve(predictive, joint[0, 1:])
    bits = information.about_one(spread, information.deviations(quantity[:, None], weight)[:, 0])
    assert 4**bits == pytest.approx(joint[0, 0] / left)
    one, other = (multivariate_normal(mean, predictive) for mean in signals[:2])
    odds = one.logpdf(signals[0]) - other.logpdf(signals[0])
    assert information.between(spread, signals[0] - signals[1]) == pytest.approx(odds / np.log(2))


def test_signals_are_whitened_by_the_covariance_of_measured_changes():
    model, rates = twins(0.3), np.random.default_rng(0).random(13)
    forecaster = Forecaster(model, VectorField(model), given(ranked()[:1]))
    outcome = Outcome(TIMES, np.zeros((13, 5)), np.ones(4))
    signals = forecaster.whitened(rates[None, None], outcome, np.array([2])).ravel()
    changes, differences = np.convolve(rates, [0.125, 0.125], "valid"), np.diff(np.eye(13), axis=0)
    covariance = 0.3**2 * (differences @ differences.T + 0.1 * np.eye(12))
    assert signals @ signals == pytest.approx(changes @ np.linalg.solve(covariance, changes))


def test_the_command_prints_the_best_and_writes_all(tmp_path, capsys):
    model = twins(second="=b; $x")
    storage.save(model, tmp_path / "model.nc")
    storage.save(data_of(model), tmp_path / "stages" / "data.nc")
    options = ["--kinds", "knockout", "--variables", "=b; $x,d", "-o", str(tmp_path / "next.tsv")]
    with pytest.raises(SystemExit, match="0"):
        main(["suggest", str(tmp_path), *options])
    printed = capsys.readouterr().out
    assert "1.  knock out =b; $x" in printed and "--clamp '=b; $x=0'" in printed
    best = read_table(tmp_path / "next.tsv").iloc[0]
    assert best["variable"] == "=b; $x" and json.loads(best["clamp"]) == {"=b; $x": 0}
