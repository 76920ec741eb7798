import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.inference.regression.stepwise import stepwise
from kode_pipeline.model.field import VectorField
from kode_pipeline.posterior.projection import agreeing, with_edges
from kode_pipeline.posterior.slopes import edge_slopes
from tests.posterior.helpers import bilinear_model, law_model, law_rates

STATES = np.random.default_rng(0).uniform(0.5, 2, (3, 40))


@pytest.mark.parametrize("seed", range(5))
def test_edges_come_to_agree_by_the_fewest_changes_to_the_last_draws(seed):
    rng = np.random.default_rng(seed)
    has, chance = rng.random((48, 30)) < rng.random(30), np.r_[0, 1, rng.random(28)]
    found = agreeing(has, chance)
    error = np.maximum(np.sqrt(48 * chance * (1 - chance)), 0.5)
    allowed = np.abs(np.arange(49)[:, None] - 48 * chance) <= error
    needed = np.where(allowed, np.abs(np.arange(49)[:, None] - has.sum(axis=0)), 99).min(axis=0)
    assert allowed[found.sum(axis=0), np.arange(30)].all()
    assert ((found != has).sum(axis=0) == needed).all()
    for edge in np.flatnonzero(needed):
        first = (found != has)[:, edge].argmax()
        assert (found[first:, edge] == found[first, edge]).all()


def test_a_dropped_regulator_leaves_the_least_squares_fit_of_the_rest():
    field = VectorField(bilinear_model({"a": {"b*c": 2}, "b": {"b": -1}, "c": {"1": 1}}))
    wanted = field.equations.edges(3)
    wanted[0, 0, 2] = False
    found = with_edges(field, wanted, STATES, np.zeros((3, 3)))
    columns = np.c_[np.ones(40), STATES[:2].T]
    fitted = columns @ np.linalg.lstsq(columns, 2 * STATES[1] * STATES[2])[0]
    assert (found.edges(3) == wanted).all()
    assert_allclose(field.using(found)(STATES), [fitted, -STATES[1], np.ones(40)], atol=1e-3)


def test_an_added_regulator_has_the_given_effect():
    field = VectorField(bilinear_model({"a": {"1": 3, "b": 2}, "b": {"1": 0}, "c": {"1": 0}}))
    wanted = field.equations.edges(3)
    wanted[0, 0, 2] = True
    changed = field.using(with_edges(field, wanted, STATES, np.full((3, 3), -0.1)))
    edges, (mean, _) = edge_slopes(changed, STATES)
    assert edges.tolist() == [[0, 1], [0, 2]]
    assert mean[1] * STATES[2].std() == pytest.approx(-0.1)
    assert changed(STATES)[0].mean() == pytest.approx(field(STATES)[0].mean(), rel=1e-4)


def test_slopes_are_those_of_the_formulas():
    x, v = STATES[:2]
    edges, (mean, size) = edge_slopes(VectorField(law_model()), STATES[:2])
    slope = np.imag(law_rates(x, v + 1e-20j)[0]) / 1e-20
    at = edges.tolist().index([0, 1])
    assert (mean[at], size[at]) == pytest.approx((slope.mean(), np.abs(slope).mean()), rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_stepwise_ends_where_no_single_change_gains_and_keeps_its_regulator(seed):
    rng = np.random.default_rng(seed)
    columns = rng.normal(size=(6, 60))
    response = [2, 0, 0, -1, 0, 0] @ columns + rng.normal(size=60)
    carries = np.isin(np.arange(6), [4, 5])[:, None]

    def cost(kept):
        fit = np.linalg.lstsq(columns[kept].T, response)[0] @ columns[kept]
        return np.sum((response - fit) ** 2) + 4 * kept.sum()

    found = stepwise(columns, response, np.full(6, 4.0), rng.random(6) < 0.5, carries)
    kept = found != 0
    assert kept[[0, 3]].all()
    assert kept[4:].any()
    assert all(
        cost(other) > cost(kept) for other in kept ^ np.eye(6, dtype=bool) if other[4:].any()
    )
    assert_allclose(found[kept], np.linalg.lstsq(columns[kept].T, response)[0], rtol=1e-6)
