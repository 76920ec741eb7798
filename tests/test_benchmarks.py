"""The benchmarks' own arithmetic. `python -m benchmarks --quick` checks that the studies run."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks import cases
from benchmarks.__main__ import main
from benchmarks.baselines import forest
from benchmarks.harness import bench, measures, tables
from benchmarks.harness.trials import Trial, kode
from kode_pipeline.network import scoring


@pytest.mark.parametrize("form", ["plain", "weak", "ensemble"])
def test_pysindy_finds_a_clean_quadratic_system(form):
    sindy = pytest.importorskip("benchmarks.baselines.sindy")
    data, truth = cases.load("lorenz96", size=5, times=80, noise=0)
    edges = sindy.rank_edges(data, 0, form, 2, threshold=0.05, ridge=1e-4, window=5, models=3)
    assert scoring.score(edges, truth)["auroc"] == 1


def test_the_forests_decay_rate_is_that_of_an_exponential():
    times = np.arange(5.0)
    states = np.column_stack([np.exp(-0.7 * times), np.zeros(5)])
    np.testing.assert_allclose(forest.decay_rates(times, states[None]), [0.7, 0])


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
    assert main(["--quick", "dream", "-o", str(tmp_path)]) == status
    assert "set KODE_DATA" in capsys.readouterr().err


def test_dream4_inputs_are_on_in_the_first_half_of_their_own_series(public_data):
    data = cases.load("dream4-10-inputs/1").data
    on = data["input_value"].values.reshape(5, 21, 5)
    np.testing.assert_array_equal(on, np.eye(5)[:, None] * (np.arange(21) < 10)[:, None])
