"""Edges, equations, signs, forecasts and constants are read from one posterior, and so agree."""

import os
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.stats import norm

from kode_pipeline import KernelODE, KodeWarning, systems
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.language import parse
from kode_pipeline.posterior import tables
from kode_pipeline.posterior.posterior import Posterior
from tests.posterior.helpers import predator_and_prey

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
MEASURED = Path(os.environ.get("KODE_DATA", Path(__file__).parents[3] / "shared/data")) / "measured"
ENGINES = {
    "joint": {},
    "search": {"settings": {"joint.enabled": False}},
    "paper": {"solver": "adaptive-lasso"},
}
CASES = [
    *(("enzyme", engine) for engine in ENGINES),
    ("carotenoids", "joint"),
    ("lynx-hare", "joint"),
    ("gut-antibiotic", "search"),
]


@cache
def fitted(name, engine):
    if name == "enzyme":
        data = systems.example("enzyme", experiments=3, times=15).data
    elif name == "pair":
        data = predator_and_prey(noise=0.05)
    elif not (data := MEASURED / name / "train.csv").exists():
        pytest.skip("needs the public data in KODE_DATA")
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        return KernelODE(**ENGINES[engine]).fit(data)


@pytest.fixture(params=CASES, ids="-".join)
def fit(request):
    return fitted(*request.param)


def states_of(fit):
    return fit.model_["state"].to_pandas().fillna(fit.model_["state"].to_pandas().mean())


def test_an_edges_probability_is_the_weight_of_the_draws_that_have_it(fit):
    model, draws = fit.model_, Posterior.of(fit.model_).draws
    share = np.tensordot(draws.weight, draws.edges(model.sizes["regulator"]), 1)
    chance = model["probability"].fillna(model["selected"]).values
    error = np.sqrt(2 * chance * (1 - chance) / len(draws)) + 1 / len(draws)
    assert (np.abs(share - chance) <= error + 1e-9)[model["score"].notnull()].all()


def test_the_printed_equations_have_exactly_the_selected_edges(fit):
    has = Equations.of(fit.model_).edges(fit.model_.sizes["regulator"])[0]
    np.fill_diagonal(has, False)
    assert (has == fit.model_["selected"]).all()


def test_a_selected_edges_sign_is_that_of_the_derivatives_slope(fit):
    states = states_of(fit)
    for edge in fit.edges_.query("selected").itertuples():
        step = 1e-6 * np.ptp(states[edge.regulator])
        moved = states.assign(**{edge.regulator: states[edge.regulator] + step})
        slope = (fit.derivative(moved) - fit.derivative(states)).sel(variable=edge.target).values
        balance = slope.mean() / np.abs(slope).mean()
        assert edge.sign * balance > 0.29 if edge.sign else abs(balance) < 0.31


def test_simulate_solves_the_derivative(fit):
    names, first = list(fit.model_["target"].values), states_of(fit).iloc[1]
    inputs, times = first.drop(names).to_dict(), [0, fit.model_.attrs["typical_gap"]]

    def rates(_, x):
        return fit.derivative(dict(zip(names, x, strict=True)), inputs).values

    wanted = solve_ivp(rates, times, first[names], rtol=1e-6, atol=1e-9).y[:, -1]
    found = fit.simulate(first[names], times, inputs, bounded=False)[-1]
    assert (np.abs(found - wanted) < 1e-4 * np.ptp(states_of(fit)[names].values, axis=0)).all()


def test_the_named_equations_read_back_with_the_tables_constants(fit):
    table, scheme = tables.parameters(fit.model_), parse(fit.equations(17, named=True), False)
    assert scheme.guesses == pytest.approx(dict(zip(table["name"], table["estimate"], strict=True)))
    assert not (table["lower"] > table["estimate"]).any()


def test_sympy_gives_the_derivative():
    fit = fitted("enzyme", "joint")
    state = states_of(fit).iloc[3].to_dict()
    found = [float(rate.subs(state)) for rate in fit.to_sympy().values()]
    assert_allclose(found, fit.derivative(state), rtol=1e-6)


@pytest.mark.parametrize("engine", ["joint", "search"])
def test_a_forecast_adds_the_noise_of_the_data(engine):
    band = fitted("pair", engine).forecast({"a": 1.5, "b": 1}, [0, 1], noise=True).isel(time=0)
    assert_allclose((band["upper"] - band["lower"]) / (2 * norm.ppf(0.95)), 0.05, rtol=0.25)


def test_the_constants_intervals_hold_the_truth():
    fit = fitted("pair", "joint")
    table, true = tables.parameters(fit.model_), [1, 0.5, 0.8]
    # Two of the prey make one predator, so that the product is one reaction.
    assert list(table["term"]) == ["a", "a*b", "b"]
    assert ((table["lower"] < true) & (table["upper"] > true) & (table["se"] < 0.05)).all()
    assert_allclose(fit.interactions_, [[1, 0, -1], [-0.8, 0.5, 0]], atol=0.06)


def test_the_named_equations_can_be_fitted_again():
    first = fitted("pair", "joint")
    again = KernelODE(known=first.equations(named=True)).fit(first.data_)
    before, after = (tables.parameters(x.model_).set_index("name") for x in (first, again))
    assert_allclose(after["estimate"][before.index], before["estimate"], rtol=0.03)


def test_every_measured_state_is_within_the_range_of_the_data():
    fit = fitted("pair", "search")
    low, high = VectorField(fit.model_).user_range()
    assert (low <= fit.data_["value"].min("sample")).all()
    assert (high >= fit.data_["value"].max("sample")).all()


def test_a_good_fit_scores_well_on_a_random_share_of_the_rows():
    rows = predator_and_prey(noise=0.01).sample(frac=0.2, random_state=0).sort_index()
    assert 0.9 < fitted("pair", "joint").score(rows) < 1
    assert fitted("pair", "joint").score(rows.rename(columns={"a": "b", "b": "a"})) < 0.3
