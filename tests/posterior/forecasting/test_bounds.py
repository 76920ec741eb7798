import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline import KodeWarning
from kode_pipeline.model.bounds import MARGIN
from kode_pipeline.posterior.forecasting.simulation import simulate
from tests.posterior.helpers import bilinear_model

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")

TIMES = np.linspace(0, 5, 11)
GROWTH = bilinear_model({"a": {"a": 1}}, span=(0, 10))


def test_growth_is_held_near_the_data_and_says_so():
    with pytest.warns(KodeWarning, match="a bound holds 'a' at .* higher.*bounded=False"):
        path = simulate(GROWTH, {"a": 1}, TIMES)[:, 0]
    assert_allclose(path[:5], np.exp(TIMES[:5]), rtol=1e-5)
    assert path[-1] == pytest.approx(10 * (1 + MARGIN))


def test_a_system_that_truly_grows_is_let_go():
    assert_allclose(simulate(GROWTH, {"a": 1}, TIMES, bounded=False)[:, 0], np.exp(TIMES), 1e-4)


def test_a_bound_that_is_met_between_two_times_is_told():
    model = bilinear_model({"a": {"u": 1}}, ["u"])
    with pytest.warns(KodeWarning, match="a bound holds 'a'"):
        simulate(model, {"a": 0}, [0, 4], {"u": ([0, 2], [10, -5])})


def test_a_start_beyond_the_bounds_can_only_come_back():
    assert (simulate(GROWTH, {"a": 50}, TIMES) == 50).all()
    falling = bilinear_model({"a": {"1": -9}}, span=(0, 10))
    assert_allclose(simulate(falling, {"a": 50}, TIMES)[:, 0], 50 - 9 * TIMES, atol=1e-4)


@pytest.mark.parametrize("transform", ["none", "log1p"])
def test_what_was_never_negative_stays_so(transform):
    model = bilinear_model({"a": {"1": -3}}, transform=transform, span=(0, 2))
    with pytest.warns(KodeWarning, match="holds 'a' at 0, .* lower"):
        path = simulate(model, {"a": 1}, TIMES)
    assert path.min() >= 0
    assert path[-1] == pytest.approx(0, abs=1e-5)


def test_dying_out_draws_no_warning():
    with warnings.catch_warnings(action="error"):
        simulate(bilinear_model({"a": {"a": -9}}, span=(0, 2)), {"a": 1}, TIMES)


def test_an_absent_species_stays_absent_until_it_is_added():
    model = bilinear_model({"a": {"1": 0.1}}, span=(0, 10)).assign(stays_absent=("target", [True]))
    path = simulate(model, {"a": 0}, [0, 1, 2, 3], doses={"a": {2: 1}})
    assert_allclose(path[:, 0], [0, 0, 0, 1.1], atol=1e-5)
