import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline import read, systems
from kode_pipeline.inference.regression.likelihood import Products
from kode_pipeline.inference.regression.refit import refit_by_evidence
from kode_pipeline.inference.regression.relevance import Relevance, WeightPrior
from kode_pipeline.inference.regression.ridge import ridge
from kode_pipeline.inference.regression.rows import Noise, Regression
from kode_pipeline.model.kernels.components import NONE, main_effects
from kode_pipeline.settings import resolve
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.problems import Problems
from kode_pipeline.stages.smooth import smooth
from tests.posterior.helpers import measured, predator_and_prey


def problems_of(source, **gram_settings):
    data, settings = read(source), resolve({"gram": {"kernel": "matern52"} | gram_settings})
    smoothed = smooth(data, settings.smooth)
    return Problems(data, smoothed, gram(data, smoothed, settings.gram))


def refit(problems, target, parents, decay=0.0):
    problem, gap = problems[target], problems.timeline.typical_gap
    components = main_effects(np.array(parents, int))
    weights, noise = np.full(len(parents), gap**-2), Noise(decay / gap, 0.3)
    features = problems.refit_features
    return refit_by_evidence(problem.series, features, components, weights, noise, problem)


def members(result):
    return set(map(tuple, result.components.tolist()))


@pytest.fixture
def toy():
    """Three components of two columns; the last has no effect."""
    rng = np.random.default_rng(0)
    design = rng.normal(size=(6, 40))
    response = [3, -2, 0.5, 0.4, 0, 0] @ design + rng.normal(size=40)
    products = Products(design @ design.T, design @ response, response @ response, 40)
    prior = WeightPrior.of(np.repeat([0, 1, 2], 2), np.tile([0, 2.0], 3), np.ones(6), 1.0)
    return design, response, Relevance(products, np.zeros(6), prior)


def test_the_evidence_and_a_gain_equal_their_dense_forms(toy):
    design, response, posterior = toy

    def dense(columns):
        covariance = np.eye(40) + design[columns].T @ design[columns]
        squares = response @ np.linalg.solve(covariance, response)
        return -np.linalg.slogdet(covariance)[1] / 2 - 20 * np.log(squares)

    assert posterior.log_evidence == pytest.approx(dense([0, 1, 2, 3, 4, 5]))
    assert posterior.gain(1) == pytest.approx(dense([0, 1, 2, 3, 4, 5]) - dense([0, 1, 4, 5]))


def test_the_tuned_weights_are_a_maximum(toy):
    products, feedback = toy[2].products, np.full(6, 0.2)
    best = Relevance(products, feedback, toy[2].prior).improved(40)
    for step in 0.05 * np.r_[np.eye(7), -np.eye(7)]:
        moved = best.prior._replace(parameters=best.prior.parameters + step)
        assert Relevance(products, feedback, moved).log_evidence < best.log_evidence


def test_a_missing_pair_is_added_only_where_pairs_are_allowed():
    table = predator_and_prey()
    assert (0, 1) in members(refit(problems_of(table), 0, [1]))
    assert members(refit(problems_of(table, interactions="none"), 0, [1])) <= {(0, NONE), (1, NONE)}


@pytest.mark.parametrize("first_decay", [0, 1])
def test_the_decay_and_the_noise_are_found_from_any_start(first_decay):
    starts = np.random.default_rng(0).uniform(0, 3, (8, 2))
    table = measured(lambda x, _: [-0.4 * x[0], x[0] - 1.3 * x[1]], starts, [25] * 8, 0.2, 0.03)
    result = refit(problems_of(table), 1, [0], first_decay)
    assert members(result) == {(0, NONE)}
    assert result.noise.decay == pytest.approx(1.3, rel=0.05)
    assert result.fit.variance**0.5 == pytest.approx(0.03, rel=0.2)


def test_ridge_reproduces_the_fit(enzyme):
    problems = problems_of(enzyme.data)
    components, weights, noise, fit = refit(problems, 2, [0, 1])
    regression = Regression(problems.series(2), noise)
    again = ridge(regression, regression.columns(problems.refit_features.of(components)), weights)
    assert_allclose(again.coefficients, fit.coefficients, atol=1e-6)
    assert again.intercept == pytest.approx(fit.intercept)


def test_units_and_orderings_do_not_matter(enzyme):
    table = enzyme.table().drop(columns="x0")
    other = table.assign(time=60 * table["time"] + 5, x3=1e4 * table["x3"] - 7, x1=table["x1"] / 50)
    other = other[["experiment", "time", "x3", "x2", "x1"]]
    other = other.sort_values(["experiment", "time"], ascending=[False, True])
    one, two = refit(problems_of(table), 2, [0, 1]), refit(problems_of(other), 0, [1, 2])
    assert len(one.components) == len(two.components)
    assert two.noise.decay * 60 == pytest.approx(one.noise.decay, rel=1e-3)
    assert two.fit.variance == pytest.approx(1e8 * one.fit.variance, rel=1e-3)


@pytest.mark.parametrize(
    ("size", "experiments", "times", "noise", "parents"),
    [(3, 1, 4, 0.02, 2), (3, 1, 4, 0.02, 0), (101, 3, 15, 0.02, 100), (4, 3, 30, 0, 3)],
)
def test_all_parents_stay_and_no_other_enters_at_any_size(size, experiments, times, noise, parents):
    data = systems.example("genes", 0, noise, experiments, size, times=times).data
    result = refit(problems_of(data), 0, range(1, parents + 1))
    assert set(result.components.ravel()) - {0, NONE} == set(range(1, parents + 1))
    assert np.isfinite([*result.noise, result.fit.intercept, result.fit.variance]).all()
    assert np.abs(result.fit.coefficients).max(initial=0) < 100
