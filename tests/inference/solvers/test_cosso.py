"""The solvers on the alternating loop, seen from outside."""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from kode_pipeline import KernelODE, KodeWarning, systems, testing
from kode_pipeline.inference.solvers.cosso import Cosso
from kode_pipeline.plugins import registry
from kode_pipeline.posterior.network import scoring
from kode_pipeline.solvers import Alternating
from kode_pipeline.stages.problems import Problems
from tests.inference.solvers.cases import gene_table, genes, stages

pytestmark = pytest.mark.filterwarnings("ignore:Algorithm 1")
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
    testing.check_solver_on_noise(solver(name), most=0.01)


@pytest.mark.parametrize("name", ["enzyme", "lotka-volterra"])
def test_the_preset_finds_the_papers_networks(name):
    examples = [systems.example(name, seed) for seed in range(4 if name == "enzyme" else 1)]
    scores = pd.DataFrame(
        scoring.score(KernelODE("paper").fit(e.data).edges_, e.truth) for e in examples
    )
    assert scores["false_discovery_proportion"].mean() < 0.25 and scores["power"].mean() >= 0.75


def test_the_literal_algorithm_warns_that_it_selects_too_much_and_does():
    with pytest.warns(KodeWarning, match="selects too much"):
        literal = solver(literal=True, rounds=1, folds=3)
    with pytest.raises(AssertionError, match="almost nothing from noise"):
        testing.check_solver_on_noise(literal, most=0.25)


def test_an_equation_keeps_to_the_most_components():
    problem = testing.planted_problems()[-1]
    counts = [np.count_nonzero(solver(max_components=most)(problem).weights) for most in (1, 8)]
    assert counts == [2, 3]


@pytest.mark.parametrize(
    "options", [{}, {"literal": True, "start_eta": 1e-3, "start_kappa": 1e-3, "rounds": 1}]
)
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


def test_a_long_series_needs_no_square_matrix():
    problem = Problems(*stages(gene_table(3, 250, 20)))[0]
    tracemalloc.start()
    weights = Cosso()(problem).weights
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert weights.any()
    assert peak < 8 * 5000**2 / 5


@pytest.mark.parametrize(
    "start",
    [{"start_main": [0.5, 1.5]}, {"start_pair": 2}, {"start_eta": 1}, {"start_kappa": 1e-3}],
    ids=str,
)
def test_each_start_value_shapes_the_first_round(start):
    problem = genes()[1]
    weights = solver(literal=True, rounds=1, **start)(problem).weights
    assert not np.allclose(
        weights, solver(literal=True, rounds=1)(problem).weights, rtol=1e-3, atol=0
    )


def test_the_literal_loop_stops_when_the_fit_stands_still():
    @dataclass(frozen=True)
    class Counting(Alternating):
        def solve_theta(self, step):
            calls.append(step)
            return step.lasso().theta

    calls = []
    Counting(literal=True, rounds=30, folds=2)(testing.planted_problems()[0])
    assert 1 <= len(calls) < 30
    calls = []
    Counting(literal=True, rounds=4, tolerance=0, folds=2)(testing.planted_problems()[0])
    assert len(calls) == 4


def test_a_negative_theta_is_refused():
    class Negative(Alternating):
        def solve_theta(self, step):
            return -step.lasso().theta

    with pytest.raises(ValueError, match="none negative"):
        Negative()(genes()[0])
