"""The solvers on the alternating loop, seen from outside."""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kode_pipeline import testing
from kode_pipeline.plugins import registry
from kode_pipeline.solvers import Alternating
from kode_pipeline.solvers.alternating import design, lasso
from kode_pipeline.solvers.alternating.loop import assign_folds
from kode_pipeline.solvers.cosso import AdaptiveLasso, Cosso
from kode_pipeline.stages.problems import Problems
from tests.solvers.cases import gene_table, genes, stages

both = pytest.mark.parametrize("name", ["cosso", "adaptive-lasso"])


def solver(name="cosso", **options):
    return registry.create("solver", name, options)


def assert_same(ours, theirs, time_factor=1.0):
    assert ours.weights.any()
    assert_allclose(ours.weights * time_factor**2, theirs.weights, rtol=1e-4)
    assert_allclose(ours.scores, theirs.scores, rtol=1e-4, atol=1e-9)


@both
def test_it_passes_the_checks_for_plugins(name):
    testing.check_solver(solver(name))


@pytest.mark.parametrize("options", [{}, {"start_eta": 1e-3, "start_kappa": 1e-3, "rounds": 1}])
def test_units_do_not_matter(options):
    problem = genes()[1]
    timeline = problem.series.timeline
    series = replace(
        problem.series,
        value=1e6 * problem.series.value - 3e6,
        timeline=replace(timeline, time=timeline.time / 3600 + 5),
    )
    solve = solver(**options)
    assert_same(solve(replace(problem, series=series)), solve(problem), 1 / 3600)


def test_the_order_of_experiments_does_not_matter():
    table = gene_table()
    turned = pd.concat([part for _, part in table.groupby("experiment")][::-1])
    assert_same(solver()(Problems(*stages(turned))[1]), solver()(genes()[1]))


def test_the_order_of_variables_does_not_matter():
    table = gene_table()
    turned = Problems(*stages(table[[*table.columns[:-4], *table.columns[:-5:-1]]]))
    ours, theirs = solver()(turned[2]), solver()(genes()[1])
    assert_allclose(ours.scores[3::-1], theirs.scores[:4], rtol=1e-4)
    assert_allclose(np.sort(ours.weights), np.sort(theirs.weights), rtol=1e-4)


@pytest.mark.parametrize("interactions", ["all", "self"])
def test_what_one_target_leaves_for_the_next_changes_no_bit(interactions):
    table = gene_table()
    table.iloc[4, -2] = np.nan
    problems, shared = Problems(*stages(table, interactions=interactions)), solver()
    for target in range(4):
        ours, alone = shared(problems[target]), solver()(problems[target])
        assert_array_equal(ours.weights, alone.weights)
        assert_array_equal(ours.scores, alone.scores)


def test_a_problem_too_large_to_hold_gives_the_same(monkeypatch):
    problem = genes(7)[0]
    held = solver(rounds=2)(problem)
    for module in (design, lasso):
        monkeypatch.setattr(module, "MOST_HELD", 0)
        monkeypatch.setattr(lasso, "BATCH", 3)
        assert_same(solver(rounds=2)(problem), held)


@both
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("measurements", [1, 2, 3, 4, 6, 12])
def test_a_few_rows_of_one_experiment(name, measurements):
    problems = genes(7)
    series = problems.series(0, experiments=[1])
    kept = {key: getattr(series, key)[:measurements] for key in ("knot", "value", "count")}
    weights = solver(name)(replace(problems[0], series=replace(series, **kept))).weights
    assert np.count_nonzero(weights) < measurements


@both
@pytest.mark.filterwarnings("error")
def test_nothing_is_selected_without_change_or_without_features(name):
    problem = genes()[0]
    levels = problem.series.timeline.experiment[problem.series.knot] + 0.1
    flat = replace(problem, series=replace(problem.series, value=levels))
    blind = replace(problem, features=replace(problem.features, value=0 * problem.features.value))
    assert not solver(name)(flat).weights.any()
    assert not solver(name)(blind).weights.any()


def test_replicates_weigh_as_in_the_whitened_rows():
    table = gene_table()
    problem = Problems(*stages(pd.concat([table, table.iloc[[2, 3, 3, 17]]])))[0]
    assert problem.series.count.max() == 3
    ours, regression = design.Design(problem), problem.regression()
    response = ours.centre(problem.series.value)
    assert response @ response == pytest.approx(regression.response @ regression.response)
    expected = problem.correlate(regression, regression.response)
    assert_allclose(ours.correlate(response), expected, atol=1e-9 * np.abs(expected).max())


def test_a_long_series_needs_no_square_matrix():
    problem = Problems(*stages(gene_table(3, 250, 20)))[0]
    tracemalloc.start()
    weights = Cosso(rounds=2)(problem).weights
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert weights.any()
    assert peak < 8 * 5000**2 / 5


def test_folds_part_the_measurements_and_follow_the_seed():
    series = genes()[0].series
    folds = assign_folds(series, 10, 0)
    assert sorted(np.concatenate(folds)) == list(range(36))
    assert {len(fold) for fold in folds} == {3, 4}
    assert not np.array_equal(folds[0], assign_folds(series, 10, 1)[0])


@pytest.mark.parametrize(
    "start",
    [{"start_main": [0.5, 1.5]}, {"start_pair": 2}, {"start_eta": 1}, {"start_kappa": 1e-3}],
    ids=str,
)
def test_each_start_value_shapes_the_first_round(start):
    problem = genes()[1]
    weights = solver(rounds=1, **start)(problem).weights
    assert not np.allclose(weights, solver(rounds=1)(problem).weights, rtol=1e-3, atol=0)


def test_the_loop_recovers_from_a_start_that_selects_nothing():
    problem = testing.planted_problems()[0]
    assert not solver(start_eta=1, start_kappa=1e3, rounds=1)(problem).weights.any()
    assert solver(start_eta=1, start_kappa=1e3)(problem).weights[1] > 0


def test_the_adaptive_lasso_selects_less():
    problems = testing.planted_problems()
    lasso_count, adaptive_count = (
        sum(np.count_nonzero(each(problem).weights) for problem in problems)
        for each in (Cosso(), AdaptiveLasso())
    )
    assert adaptive_count < lasso_count / 2


def test_the_loop_stops_when_the_fit_stands_still():
    @dataclass(frozen=True)
    class Counting(Alternating):
        def solve_theta(self, step):
            calls.append(step)
            return step.lasso().theta

    calls = []
    Counting(rounds=30)(testing.planted_problems()[0])
    assert 1 <= len(calls) < 30
    calls = []
    Counting(rounds=4, tolerance=0)(testing.planted_problems()[0])
    assert len(calls) == 4


def test_a_negative_theta_is_refused():
    class Negative(Alternating):
        def solve_theta(self, step):
            return -step.lasso().theta

    with pytest.raises(ValueError, match="none negative"):
        Negative()(genes()[0])
