"""The benchmarks' own arithmetic. `python -m benchmarks --quick` checks that the studies run."""

import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import ttest_rel
from sklearn.metrics import log_loss

from benchmarks import cases, suites, textbook
from benchmarks.__main__ import STUDIES, main
from benchmarks.baselines import forest, lotka_volterra
from benchmarks.harness import bench, forecasts, measures, pages, scores, tables
from benchmarks.harness.trials import Method, Trial, cross, kode
from kode_pipeline import InputError
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.posterior.network import scoring


@pytest.mark.parametrize("form", ["plain", "weak", "ensemble"])
def test_pysindy_finds_a_clean_quadratic_system(form):
    sindy = pytest.importorskip("benchmarks.baselines.sindy")
    data, truth = cases.load("lorenz96", size=5, times=80, noise=0)
    peer = sindy.fit(data, 0, form, 2, threshold=0.05, ridge=1e-4, window=5, models=3)
    assert scoring.score(peer.edges_, truth)["auroc"] == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("forest", {"trees": 20}),
        ("sindy", {"form": "plain", "degree": 1, "threshold": 0, "ridge": 1e-6, "window": 5}),
    ],
)
def test_a_peer_forecasts_a_relaxation_to_a_changing_input(name, options):
    """dx/dt = (u - x) / 10, sampled with a gap and a replicate."""
    times, rng = np.r_[0, np.arange(41) / 2], np.random.default_rng(0)
    start, level = rng.uniform(0, 10, (2, 40, 1))
    values = level + (start - level) * np.exp(-times / 10)
    values[:, 7] = np.nan
    labels, inputs = np.repeat(np.arange(40), len(times)), np.repeat(level, len(times), axis=0)
    data = time_courses(values.reshape(-1, 1), np.tile(times, 40), labels, ["x"], inputs, ["u"])
    peer = pytest.importorskip(f"benchmarks.baselines.{name}").fit(data, 0, **options)

    times = np.arange(41) / 2
    path = peer.simulate({"x": 3}, times, {"u": np.where(times < 10, 8.0, 2.0)})
    top = 8 - 5 / np.e
    tolerance = {"forest": 0.6, "sindy": 0.02}[name]
    np.testing.assert_allclose(path[[20, 40], 0], [top, 2 + (top - 2) / np.e], atol=tolerance)


def test_the_forests_decay_rate_is_that_of_an_exponential():
    times = np.arange(5.0)
    states = np.column_stack([np.exp(-0.7 * times), np.zeros(5)])
    np.testing.assert_allclose(forest.decay_rates([times], [states]), [0.7, 0])


@pytest.mark.parametrize("case", ["enzyme", "enzyme-paper"])
def test_prediction_error_is_the_distance_at_time_two(case):
    example = cases.simulate(case)

    def simulate(start, times, inputs, nonnegative):
        assert times == pytest.approx([0, 2])
        return example.solve(start, times, inputs) + np.array([0.3, 0, 0.4])

    model = SimpleNamespace(simulate=simulate)
    assert measures.prediction_error(model, example) == pytest.approx(0.5)


def test_calibration_counts_pairs_by_probability():
    pairs = pd.DataFrame({"probability": [0, 0.9, 0.95, 1], "edge": [False, True, False, True]})
    counts = measures.calibration_counts(pairs)
    assert [counts[f"{name} 0.9-1"] for name in ("pairs", "true", "expected")] == [2, 1, 1.95]
    assert counts["pairs 0-0.1"] == 1


def test_summaries_give_standard_errors_and_count_failures():
    assert tables.mean_and_error(pd.Series([1, 3, np.nan])) == "2.000 ± 1.000 (2 of 3)"
    assert tables.root_mean_square(pd.Series([1.0, 7.0])) == "5.000 ± 2.400"


def test_a_trial_runs_once_across_labels_and_resumed_runs(tmp_path, monkeypatch):
    made = []
    monkeypatch.setattr(bench, "outcome", lambda trial: made.append(trial) or {"auroc": trial.seed})
    first, second = (bench.Bench(tmp_path / "journal") for _ in range(2))
    first.run([Trial("one", kode(), "enzyme"), Trial("other", kode(), "enzyme")])
    second.resume()
    rows = second.run([Trial("one", kode(), "enzyme", seed) for seed in (1, 0)])
    assert [trial.seed for trial in made] == [0, 1]
    assert list(rows["auroc"]) == [1, 0]


@pytest.mark.parametrize(("ci", "status"), [("", 0), ("true", 1)])
def test_absent_public_data_fails_only_in_ci(tmp_path, monkeypatch, capsys, ci, status):
    monkeypatch.setenv("KODE_DATA", str(tmp_path / "absent"))
    monkeypatch.setenv("CI", ci)
    assert main(["--quick", "published", "-o", str(tmp_path)]) == status
    assert "set KODE_DATA" in capsys.readouterr().err


def test_dream4_inputs_are_on_in_the_first_half_of_their_own_series(public_data):
    data = cases.load("dream4-10-inputs/1").data
    on = data["input_value"].values.reshape(5, 21, 5)
    np.testing.assert_array_equal(on, np.eye(5)[:, None] * (np.arange(21) < 10)[:, None])


def test_weak_edges_and_self_edges_of_a_published_system_are_not_scored(tmp_path):
    (folder := tmp_path / "system").mkdir()
    (tmp_path / "index.tsv").write_text("name\nsystem\n")
    (folder / "train.csv").write_text("experiment,time,a,b,NA\n")
    lines = ["regulator target sign share", "a b 0 0.02", "b NA 1 0.019", "a a -1 0.9"]
    (folder / "truth.tsv").write_text("\n".join(lines).replace(" ", "\t"))
    truth = suites.truth(folder).set_index(["regulator", "target"])["edge"]
    assert list(truth.index[truth]) == [("a", "b")]
    assert len(truth) == 5 and ("b", "NA") not in truth


def edge_table(probabilities):
    pairs = pd.DataFrame(list(probabilities), columns=["regulator", "target"])
    stated = np.array(list(probabilities.values()))
    return pairs.assign(score=stated, probability=stated, selected=stated > 0.5, sign=1)


def test_log_loss_is_clipped_and_leaves_out_pairs_that_are_not_listed():
    edges = edge_table({("a", "b"): 0, ("b", "c"): 0.7, ("c", "a"): 0.2, ("a", "c"): 0.99})
    truth = edges[:3].assign(edge=[True, True, False])
    row = measures.network(edges, truth)
    assert row["log_loss"] == pytest.approx(log_loss([1, 1, 0], [0.001, 0.7, 0.2]))
    assert row["false_discovery_proportion"] == 0


def test_a_pair_counts_its_edges_and_signs_and_stays_out_of_the_ranking():
    edges = edge_table({("a", "b"): 0.9, ("b", "a"): 0.8})
    row = measures.network(edges, edges.assign(edge=True, sign=[1, -1]))
    assert row == {"mutual": 2, "mutual_found": 2, "mutual_signed": 1}


@pytest.fixture
def held_out():
    """Both variables have a training mean of 2 and sd of 2. The tests start at 0 and at 1."""
    training = time_courses([[0, 0], [4, 4]], [0, 1], [0, 0], ["a", "b"])
    values = [[0, 0], [4, 0], [4, np.nan], [1, 1], [5, 1]]
    test = time_courses(values, [0, 1, 1, 0, 1], [0, 0, 0, 1, 1], ["a", "b"])
    return forecasts.Test(training, test)


def test_a_failed_forecast_gets_the_cap_and_counts_as_diverged(held_out):
    def simulate(start, times, inputs):
        if start["a"] == 1:
            raise InputError("It diverges.")
        return [[99, 99], [5, -1]]

    row = held_out.measure(SimpleNamespace(simulate=simulate), noisy=False)
    expected = {"forecasts": 2, "diverged": 1, "forecast_error": 1.25, "against_trivial": np.inf}
    assert row == expected


def test_a_forecast_is_measured_by_its_band_its_flags_and_the_better_trivial_one(held_out):
    def forecast(start, times, inputs, level, noise):
        assert (level, noise) == (0.9, True)
        ends = {"lower": [[9, 9], [3.5, -1]], "upper": [[9, 9], [4.5, 2]]}
        ends["median"] = [[9, 9], [start["a"] + 5, start["b"] + 1]]
        return xr.Dataset({name: (("time", "variable"), end) for name, end in ends.items()})

    validation = pd.DataFrame({"variable": ["b", "a"], "flagged": [False, True]})
    model = SimpleNamespace(
        simulate=forecasts.hold_the_start, forecast=forecast, validate=lambda: validation
    )
    row = held_out.measure(model, noisy=True, validate=True)
    holding, mean = (np.sqrt(8 / 3) + np.sqrt(2)) / 2, (1 + np.sqrt(1.25)) / 2
    assert row["against_trivial"] == pytest.approx(holding / mean)
    assert row["band_error"] == pytest.approx(0.5)
    assert (row["coverage"], row["width"]) == pytest.approx((4 / 5, 4.5 / 5))
    assert [row[name] for name in ("poor", "poor_flagged", "good", "good_flagged")] == [1, 1, 0, 0]


def test_the_difference_of_a_mean_is_that_of_a_paired_t_test():
    rng = np.random.default_rng(0)
    before = pd.DataFrame({"auroc": rng.normal(size=6)})
    after = before + rng.normal(0.1, 0.02, (6, 1))
    extra = pd.DataFrame({"auroc": [9.0]}, index=[6])
    difference, error = scores.SCORES["AUROC"].difference(pd.concat([extra, after[::-1]]), before)
    expected = ttest_rel(after["auroc"], before["auroc"]).statistic
    assert difference / error == pytest.approx(expected, rel=0.05)


def test_sure_edges_are_pooled_and_not_averaged():
    rows = pd.DataFrame({"true 0.9-1": [9, 0, 0], "pairs 0.9-1": [9, 1, 0]})
    assert scores.SCORES["sure"](rows) == 0.9


def test_settings_and_saved_runs_are_compared_trial_by_trial(tmp_path, monkeypatch, capsys):
    def outcome(trial):
        threshold = trial.method.arguments.get("settings", {}).get("select.threshold", 0.5)
        return {"power": trial.seed - float(threshold)}

    monkeypatch.setattr(bench, "outcome", outcome)
    study = ["systems", "--quick", "--seeds", "3"]
    assert main([*study, "--compare", "select.threshold=0.75", "-o", str(tmp_path / "a")]) == 0
    assert "| default | -0.250 ± 0.000 |" in capsys.readouterr().out
    later = ["--set", "select.threshold=0.4", "--against", str(tmp_path / "a")]
    assert main([*study, *later, "-o", str(tmp_path / "b")]) == 0
    assert "| default | +0.100 ± 0.000 |" in capsys.readouterr().out


def test_only_the_peers_are_reused_from_an_earlier_run(tmp_path, monkeypatch):
    trials = [Trial("ours", kode(), "enzyme"), Trial("peer", Method({}, "forest"), "enzyme")]
    monkeypatch.setattr(bench, "outcome", lambda trial: {"auroc": 0})
    bench.Bench(tmp_path / "earlier").run(trials)
    monkeypatch.setattr(bench, "outcome", lambda trial: {"auroc": 1})
    later = bench.Bench(tmp_path / "later", settings={"select.threshold": 0.9})
    later.reuse_peers(tmp_path / "earlier")
    assert list(later.run(trials)["auroc"]) == [1, 0]


def test_publishing_replaces_only_the_studys_own_tables(tmp_path):
    def marked(**parts):
        return "".join(f"<!-- study {k} -->\n\n{v}\n\n<!-- end -->\n" for k, v in parts.items())

    page = tmp_path / "page.md"
    page.write_text(marked(peers="old", peers_further="kept", **{"peers: B": "old"}))
    found = {"A": pd.DataFrame({"x": ["a|b"]}), "B": pd.DataFrame({"y": [1]})}
    assert pages.publish("peers", found, tmp_path) == [page]
    first, second = "| x |\n| --- |\n| a\\|b |", "| y |\n| --- |\n| 1 |"
    both = f"A\n\n{first}\n\nB\n\n{second}"
    assert page.read_text() == marked(peers=both, peers_further="kept", **{"peers: B": second})


def test_the_manual_marks_only_studies_that_exist():
    text = "".join(page.read_text(encoding="utf-8") for page in pages.DOCS.rglob("*.md"))
    assert {"scorecard"} <= set(re.findall(r"<!-- study (\w+)", text)) <= set(STUDIES)


def test_a_subset_takes_every_nth_case_of_the_named_families_with_all_its_methods(tmp_path):
    methods = {"ours": kode(), "peer": Method({}, "forest")}
    trials = cross(methods, ["dream3-10", "dream3-100", "enzyme"], 3)
    kept = bench.Bench(tmp_path, every={"dream3-10": (3, 0), "enzyme": (2, 1)}).thinned(trials)
    assert kept == trials[0:2] + trials[6:8] + trials[10:20] + trials[22:24]


def test_a_failed_trial_is_reported_and_tried_again_on_resuming(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(bench, "outcome", lambda trial: {"power": 1 / trial.seed})
    study = ["systems", "--quick", "--seeds", "2", "--resume", "-o", str(tmp_path)]
    assert main(study) == 1
    printed = capsys.readouterr()
    assert "| power | failed |" in printed.out and "ZeroDivisionError" in printed.err
    monkeypatch.setattr(bench, "outcome", lambda trial: {"power": 0})
    assert main(study) == 0
    assert "| enzyme | 0.500 |" in capsys.readouterr().out


def test_the_lotka_volterra_peer_forecasts_competitors():
    example = textbook.example("competition", noise=0)
    peer, times = lotka_volterra.fit(example.data, 0, ridge=1e-6), np.arange(20) / 4
    start = {"x": 20, "y": 30}
    np.testing.assert_allclose(peer.simulate(start, times, {}), example.solve(start, times), 0.01)


def test_pysindy_prints_a_cubic_oscillator_in_the_units_of_the_data():
    sindy = pytest.importorskip("benchmarks.baselines.sindy_terms")
    peer = sindy.fit(textbook.example("duffing").data, 0, degree=3, threshold=0.1)
    assert textbook.judge("duffing", peer.coefficients())["right"]


def test_suspected_edges_are_as_often_true_as_their_prior_says():
    truth = cases.load("genes", size=7).truth
    lists = [cases.suspected(truth, 0.8, [seed]) for seed in range(100)]
    assert pd.concat(lists).merge(truth)["edge"].mean() == pytest.approx(0.8, abs=0.015)
