"""Suggestions, on models whose plausible equations are written down by hand."""

import json
from dataclasses import replace

import numpy as np
import pytest

from kode_pipeline import InputError
from kode_pipeline.cli import main
from kode_pipeline.data import storage
from kode_pipeline.data.dataset import FORMAT_VERSION, time_courses
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.advice import suggest
from kode_pipeline.posterior.advice.information import Doubts, information, series_signals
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
    return model.drop_vars(["noise", "noise_parameter"]).assign(
        probability=(("target", "regulator"), probability),
        noise=(("target", "noise_parameter"), np.zeros((4, 2))),
        noise_sd=("target", np.full(4, noise)),
        noise_parameter=["decay", "drift"],
    )


def data_of(model, times=TIMES):
    values = np.ones((len(times), 4))
    names = model["target"].values
    return time_courses(values, times, ["rest"] * len(times), names, values[:, :1], ["u"])


def ranked(model=None, *arguments, **options):
    model = twins() if model is None else model
    return suggest(model, data_of(model), *arguments, **options)


def test_only_what_parts_the_twins_settles_their_edges():
    table = ranked().set_index("experiment")
    assert table["score"].is_monotonic_decreasing
    for name in ("knock out a", "overexpress b, held at 2"):
        assert table.loc[name, "score"] > 3
        assert set(table.loc[name, "edges"]) == {("a", "c"), ("b", "c")}
    for name in ("knock out c", "knock out d", "set u to 2"):
        assert table.loc[name, "score"] == pytest.approx(0, abs=1e-9)
        assert table.loc[name, "edges"] == []


def test_more_noise_makes_an_experiment_worth_less():
    quiet, loud = (ranked(twins(noise), kinds="knockout").iloc[0] for noise in (0.05, 5))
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


def test_with_steady_states_alone_it_suggests_steady_states():
    model = twins()
    best = suggest(model, data_of(model, [np.inf])).iloc[0]
    assert best["times"] is None and best["variable"] in ("a", "b") and best["score"] > 1.9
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
        ({"like": "rust"}, "Did you mean 'rest'"),
        ({"model": bilinear_model({"a": {"a": -1}})}, "only one set"),
    ],
)
def test_a_wrong_request_says_what_is_wrong(options, message):
    with pytest.raises(InputError, match=message):
        suggest(**{"model": twins(), "data": data_of(twins())} | options)


def test_the_information_is_that_of_gaussian_conditioning():
    rng = np.random.default_rng(0)
    weight, has = rng.dirichlet(np.ones(9)), rng.random((9, 3, 3)) < 0.5
    signals = rng.normal(size=(9, 3, 4))
    doubts = Doubts.of(has, weight, np.full((3, 3), np.nan), np.arange(3))
    bits, found = information(signals, weight, doubts)
    spreads = [np.cov(each.T, aweights=weight, bias=True) for each in signals.transpose(1, 0, 2)]
    assert bits == pytest.approx(np.log2(np.linalg.det(np.eye(4) + spreads)).sum() / 2)
    for target, slot in np.argwhere(doubts.bits > 0):
        edge = has[:, target, doubts.regulator[target, slot]]
        joint = np.cov(np.c_[edge, signals[:, target]].T, aweights=weight, bias=True)
        removed = joint[0, 1:] @ np.linalg.solve(joint[1:, 1:] + np.eye(4), joint[0, 1:])
        assert found[target, slot] == pytest.approx(removed / joint[0, 0])


def test_signals_are_whitened_by_the_covariance_of_measured_changes():
    field, path = VectorField(twins()), np.random.default_rng(0).random((13, 5))
    signals = series_signals(field, path, TIMES, np.full(4, 0.3), np.full(4, 0.5))[0, 2]
    changes = np.convolve(path[:, 0] - path[:, 2], [0.125, 0.125], "valid")
    differences = np.diff(np.eye(13), axis=0)
    covariance = 0.3**2 * (differences @ differences.T + 0.5 * np.eye(12))
    assert signals @ signals == pytest.approx(changes @ np.linalg.solve(covariance, changes))


def test_the_command_prints_the_best_and_writes_all(tmp_path, capsys):
    model = twins(second="=b; $x").assign_attrs(format_version=FORMAT_VERSION)
    storage.save(model, tmp_path / "model.nc")
    storage.save(data_of(model), tmp_path / "stages" / "data.nc")
    options = ["--kinds", "knockout", "--variables", "=b; $x,d", "-o", str(tmp_path / "next.tsv")]
    with pytest.raises(SystemExit, match="0"):
        main(["suggest", str(tmp_path), *options])
    printed = capsys.readouterr().out
    assert "1.  knock out =b; $x" in printed and "--clamp '=b; $x=0'" in printed
    best = read_table(tmp_path / "next.tsv").iloc[0]
    assert best["variable"] == "=b; $x" and json.loads(best["clamp"]) == {"=b; $x": 0}
