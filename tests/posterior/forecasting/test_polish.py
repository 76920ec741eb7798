"""Free runs of da/dt = -k·a + c·b and db/dt = -b, whose solution is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.scenario import Scenario
from kode_pipeline.posterior.forecasting.experiments import Experiment
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns
from kode_pipeline.posterior.forecasting.polish import polished
from tests.posterior.helpers import bilinear_model

TIMES = np.linspace(0, 3, 16)


def exact(start):
    """With k = 2 and c = 1."""
    (a, b), slow, fast = start, np.exp(-TIMES), np.exp(-2 * TIMES)
    return np.c_[(a - b) * fast + b * slow, b * slow]


def free_runs(starts, k, c):
    model = bilinear_model({"a": {"a": -k, "b": c}, "b": {"b": -1}})
    parts = [
        Experiment(str(at), Scenario(path[0], TIMES), path, path)
        for at, path in enumerate(map(exact, starts))
    ]
    return FreeRuns(VectorField(model), Bounds.of(model), parts, np.ones(2))


def states_of(runs):
    return runs.measured.T


def polished_slopes(k, c):
    """(target, regulator)"""
    runs = free_runs([[3, 1], [0, 4], [5, 5]], k, c)
    return runs.field.using(polished(runs.field.equations, runs, states_of(runs)))(np.eye(2))


def test_rates_that_are_nearly_right_become_right():
    assert_allclose(polished_slopes(k=1.8, c=1.2), [[-2, 1], [0, -1]], atol=0.06)


def test_equations_that_miss_widely_are_not_bent_to_the_data():
    assert_allclose(polished_slopes(k=1, c=2)[0], [-1, 2], atol=0.3)


def test_paths_from_new_starts_settle_what_the_data_leave_open():
    # While a = b, only c - k matters.
    runs = free_runs([[2, 2], [4, 4]], k=1.2, c=0.2)
    others = free_runs([[4, 2], [2, 4]], k=2, c=1)
    taught = runs.joined(others, others.paths(others.field.equations)[0])
    alone, both = (
        others.error(others.paths(polished(runs.field.equations, each, states_of(taught)))[0])[0]
        for each in (runs, taught)
    )
    assert both < 0.03 < 0.15 < alone


@pytest.mark.parametrize("seed", range(3))
def test_new_starts_combine_each_variables_own_starts(seed):
    starts = np.arange(1.0, 17).reshape(8, 2)
    runs = free_runs(starts, k=2, c=1)
    anew = runs.recombined(runs.parts, np.random.default_rng(seed))
    new = np.array([each.scenario.start for each in anew.parts])
    assert all(np.isin(new[:, j], starts[:, j]).all() for j in range(2))
    assert (new[:, 1] != new[:, 0] + 1).any()
