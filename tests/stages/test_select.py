import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from kode_pipeline import KernelODE, KodeWarning
from kode_pipeline.model.equations import Equations
from tests.posterior.helpers import measured

QUICK = {"joint.chains": 2}
SEARCH_ALONE = {"joint.enabled": False}


def epidemic(x, _=0):
    return [-1.5 * x[0] * x[1], 1.5 * x[0] * x[1] - 0.4 * x[1], 0.4 * x[1]]


@pytest.fixture(scope="module")
def sir():
    starts = [[1, 0.1, 0.1], [0.7, 0.3, 0.4], [1.3, 0.05, 0.2], [0.5, 0.6, 0.05]]
    with warnings.catch_warnings(action="error", category=KodeWarning):
        return KernelODE(settings=QUICK).fit(measured(epidemic, starts, [20] * 4, 0.4, 0.005))


def test_the_equations_read_as_a_modeller_writes_them(sir):
    found = sir.coefficients().query("coefficient != 0").set_index(["target", "term"])
    true = {("a", "a*b"): -1.5, ("b", "a*b"): 1.5, ("b", "b"): -0.4, ("c", "b"): 0.4}
    assert found["coefficient"].to_dict() == pytest.approx(true, rel=0.03)


def test_the_equations_have_just_the_selected_edges_and_list_their_components(sir):
    edges = Equations.of(sir.model_).edges(3)[0] & ~np.eye(3, dtype=bool)
    assert (edges == sir.model_["selected"]).all()
    pair = sir.component("a", ["a", "b"], grid=[0.5, 1])
    assert_allclose(pair, -1.5 * np.outer([0.5, 1], [0.5, 1]), rtol=0.03)


def test_the_band_holds_a_new_experiment_and_is_narrow(sir):
    start, times = {"a": 0.9, "b": 0.2, "c": 0.3}, np.linspace(0, 7, 15)
    truth = solve_ivp(lambda _, x: epidemic(x), (0, 7), [*start.values()], t_eval=times, rtol=1e-8)
    band = sir.forecast(start, times)
    assert ((band["lower"] <= truth.y.T) & (band["upper"] >= truth.y.T)).mean() > 0.9
    assert (band["upper"] - band["lower"]).mean() < 0.1
    assert_allclose(sir.simulate(start, times), truth.y.T, atol=0.02)


def test_an_infection_that_was_never_brought_in_stays_away(sir):
    assert list(sir.model_["stays_absent"].values) == [True, True, False]
    band = sir.forecast({"a": 1, "b": 0, "c": 0.2}, [0, 4, 8])
    assert (band.sel(variable="b").to_array() == 0).all()


def test_a_species_that_the_data_show_arising_is_free_to():
    table = measured(lambda x, _: [-x[0], x[0] - 0.3 * x[1]], [[1, 0], [2, 0]], [15] * 2, 0.3, 0)
    model = KernelODE(settings=SEARCH_ALONE).fit(table)
    assert model.simulate({"a": 1.5, "b": 0}, [0, 1])[1, 1] == pytest.approx(0.8, abs=0.1)


def concentrations(curve):
    times, rng = (
        np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24]),
        np.random.default_rng(0),
    )
    rows = [
        (subject, time, curve(time, size) * rng.lognormal(sigma=0.05))
        for subject, size in enumerate([0.8, 1, 1.3, 0.9, 1.1])
        for time in times
    ]
    return pd.DataFrame(rows, columns=["experiment", "time", "conc"])


def test_a_rise_and_fall_that_one_variable_cannot_make_draws_a_warning():
    oral = concentrations(lambda t, size: 10 * size * (np.exp(-0.2 * t) - np.exp(-1.2 * t)))
    with pytest.warns(
        KodeWarning, match="do not reproduce 'conc'. An unmeasured variable or input"
    ):
        KernelODE(settings=QUICK).fit(oral)


@pytest.mark.parametrize(
    "curve",
    [lambda t, size: size * np.exp(-0.2 * t), lambda t, size: 1 / (1 + 9 * size * np.exp(-t / 2))],
)
def test_decay_and_logistic_growth_draw_none(curve):
    with warnings.catch_warnings(action="error", category=KodeWarning):
        assert KernelODE(settings=QUICK).fit(concentrations(curve)).model_["reproduced"].all()
