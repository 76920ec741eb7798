"""Written equations from the data to the estimator's answers."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import kode_pipeline
from benchmarks import known as study
from benchmarks import textbook
from kode_pipeline import InputError, KernelODE, KodeWarning
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.model.language.stored import written_of
from kode_pipeline.posterior.comparison import Fit
from kode_pipeline.stages.known import compare

TIMES = np.linspace(0, 8, 17)


def solved(rates, starts, times=TIMES):
    runs = (
        solve_ivp(rates, times[[0, -1]], x, "LSODA", times, rtol=1e-9, atol=1e-13) for x in starts
    )
    return np.concatenate([each.y.T for each in runs])


def measured(values, names, times=TIMES, noise=0.02, **more):
    errors = noise * values.std(axis=0) * np.random.default_rng(0).standard_normal(values.shape)
    count = len(values) // len(times)
    labels = np.repeat([f"e{k}" for k in range(count)], len(times))
    return time_courses(values + errors, np.tile(times, count), labels, names, **more)


def fitted(text, data):
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        return KernelODE(known=text).fit(data)


def assert_near(model, **truth):
    table = model.parameters_.set_index("name").loc[list(truth)]
    assert table["identified"].all()
    assert (abs(table["estimate"] - pd.Series(truth)) < 3.5 * table["se"]).all(), table
    assert (table["se"] < 0.15 * table["estimate"].abs()).all(), table


CHAIN = solved(lambda t, x: [-x[0], x[0] - 0.3 * x[1]], [[10, 1], [3, 5], [6, 0]])


@pytest.fixture(scope="module")
def chain():
    return fitted("A -> B\nB ->", measured(CHAIN, ["A", "B"]))


def test_estimate_and_error_are_those_of_least_squares():
    data = measured(10 * np.exp(-0.5 * TIMES)[:, None], ["x"], noise=0.05)
    best, covariance = curve_fit(lambda t, k, x: x * np.exp(-k * t), TIMES, data["value"][:, 0])
    row = fitted("x ->", data).parameters_.iloc[0]
    assert row["estimate"] == pytest.approx(best[0], rel=1e-3)
    assert row["se"] == pytest.approx(covariance[0, 0] ** 0.5, rel=0.02)
    assert (row["unit"], row["half_life"]) == ("1/time", pytest.approx(np.log(2) / row["estimate"]))


@pytest.mark.parametrize("name", [k for k, entry in study.MEASURED.items() if "reference" in entry])
def test_measured_sets_give_their_reference_values(name, public_data):
    data = kode_pipeline.read(public_data / "measured" / name / "train.csv")
    table = fitted(study.MEASURED[name]["equations"], data).parameters_
    table = table.set_index((table["name"] + " " + table["experiment"]).str.strip())
    for key, (estimate, se) in study.MEASURED[name]["reference"].items():
        assert abs(table["estimate"][key] - estimate) < 2 * se
        assert se / 2 < table["se"][key] < 2 * se
    if name == "pinene-1":
        assert (table["identified"]["k3"], table["lower"]["k3"]) == (False, 0)
        assert 1e-6 < table["upper"]["k3"] < 1e-4


def test_stiff_kinetics_over_nine_decades_need_no_guess():
    def robertson(t, x):
        back, pairing = 1e4 * x[1] * x[2] - 0.04 * x[0], 3e7 * x[1] ** 2
        return [back, -back - pairing, pairing]

    times = np.r_[0, np.geomspace(1e-4, 1e5, 30)]
    data = measured(solved(robertson, [[1, 0, 0]], times), list("ABC"), times)
    assert_near(fitted("A -> B\n2 B -> B + C\nB + C -> A + C", data), k1=0.04, k2=3e7, k3=1e4)


def test_an_oscillator_is_fitted_from_its_position_alone():
    path = solved(
        lambda t, x: [x[1], 2 * (1 - x[0] ** 2) * x[1] - 3 * x[0]], [[1, -1]], TIMES * 1.5
    )
    model = fitted("x' = v\nv' = mu*(1 - x^2)*v - k*x", measured(path[:, :1], ["x"], TIMES * 1.5))
    assert_near(model, mu=2, k=3)


def test_a_frequency_is_found_among_its_local_minima():
    times = np.linspace(0, 12, 50)
    path = solved(lambda t, x: 2 * np.sin(3 * t) - 0.5 * x, [[1]], times)
    model = fitted("x' = a*sin(w*time) - k*x", measured(path, ["x"], times))
    assert_near(model, a=2, w=3, k=0.5)
    np.testing.assert_allclose(model.simulate({"x": 1}, times), path, atol=0.05)


def test_doses_into_a_depot_are_measured_through_a_definition():
    since = np.maximum(TIMES[:, None] - [0, 4.2], 0)
    amount = 100 * 2 / 1.7 * (np.exp(-0.3 * since) - np.exp(-2 * since)).sum(axis=1)
    doses = {
        "time": [0, 4.2],
        "amount": [100, 100],
        "experiment": ["e0"] * 2,
        "target": ["gut"] * 2,
    }
    data = measured(amount[1:, None] / 20, ["conc"], TIMES[1:], doses=doses)
    with pytest.warns(KodeWarning, match="Other constants fit as well"):
        model = KernelODE(
            known="gut -> body; ka*gut\nbody -> ; ke*body\nconc := body/V\nbody(0) = 0"
        ).fit(data)
    assert_near(model, ka=2, ke=0.3, V=20)
    path = model.simulate({}, TIMES, doses={"gut": {0: 100, 4.2: 100}})
    np.testing.assert_allclose(path.sel(variable="conc"), amount / 20, atol=0.1)


def test_inputs_knockouts_and_steady_states_all_count():
    times, level = np.r_[TIMES[:8], np.inf], np.repeat([1.0, 3.0, 2.0], 9)
    runs = []
    for u, alive in ((1, 1), (3, 1), (2, 0)):
        rates = lambda t, x, u=u, alive=alive: [alive * (2 * u - x[0]), 1 + x[0] - 0.1 * x[1]]  # noqa: E731
        runs.append(solved(rates, [[0, 1]], np.r_[times[:-1], 500]))
    knockout = np.outer(level == 2, [True, False])
    more = {"input_value": level[:, None], "inputs": ["u"], "knockout": knockout}
    data = measured(np.concatenate(runs), ["x", "y"], times, noise=0.005, **more)
    assert_near(fitted("x' = a*u - b*x\ny' = s + c*x - g*y", data), a=2, b=1, s=1, c=1, g=0.1)


def test_censored_cells_count_as_low_and_a_stray_one_is_discounted():
    data = measured(CHAIN, ["A", "B"])
    values = data["value"].values.copy()
    values[25, 1] += 3
    low = values < [0.3, -np.inf]
    parts = np.where(low, np.nan, values), data["time"], data["experiment"], ["A", "B"]
    model = fitted("A -> B\nB ->", time_courses(*parts, limit=np.where(low, 0.3, np.nan)))
    assert_near(model, k1=1, k2=0.3)
    assert model.outliers_[["sample", "variable"]].to_numpy().tolist() == [[25, "B"]]


@pytest.mark.parametrize("transform", ["none", "log"])
def test_proportional_noise_is_found_or_declared(transform):
    values = CHAIN[np.tile(TIMES > 0, 3)]
    values = values * np.exp(0.1 * np.random.default_rng(0).standard_normal(values.shape))
    model = fitted("A -> B\nB ->", measured(values, ["A", "B"], TIMES[1:], 0, transform=transform))
    assert_near(model, k1=1, k2=0.3)
    power = 0 if transform == "log" else 2
    np.testing.assert_allclose(model.model_["observation_variance"][power] ** 0.5, 0.1, rtol=0.35)
    np.testing.assert_allclose(model.simulate({"A": 10, "B": 1}, TIMES[:7]), CHAIN[:7], rtol=0.1)


@pytest.mark.parametrize(
    ("rate", "formula", "value"),
    [("a*b*A", "a*b", 1), ("(a + b)*A", "a + b", 1), ("a*A/(b + A)", "a/b", 1)],
)
def test_what_the_data_do_fix_is_named(rate, formula, value):
    with pytest.warns(KodeWarning, match="do not fix 'a', 'b'"):
        table = KernelODE(known=f"A -> ; {rate}").fit(measured(CHAIN[:, :1], ["A"])).parameters_
    assert not table["identified"].any()
    assert float(table["note"][0].split(f"{formula} = ")[1].split()[0]) == pytest.approx(
        value, rel=0.06
    )


def test_a_question_mark_restores_a_deleted_term_and_nothing_else():
    data = textbook.example("monod").data
    model = fitted("x' = mu*x*s/(K + s) + ?\ns' = ?", data)
    assert textbook.judge("monod", model.coefficients())["right"]
    edges = model.edges_.set_index(["regulator", "target"])
    assert edges["given"].to_dict() == {("s", "x"): True, ("x", "s"): False}
    assert (edges["probability"]["x", "s"] > 0.95, edges["sign"]["x", "s"]) == (True, -1)


def test_an_unknown_function_lies_in_its_band():
    def uptake(s):
        return 2 * s / (1 + s + s**2 / 4)

    model = fitted(
        "s' = -?(s)", measured(solved(lambda t, s: -uptake(s), [[8], [5], [2]]), ["s"], noise=0.005)
    )
    band = written_of(model.model_).functions()["f(s)"]
    truth = uptake(band["s"])
    assert ((band["lower"] < truth) & (truth < band["upper"])).mean() > 0.8
    assert (band["upper"] - band["lower"]).median() < 0.1
    assert model.equations() == "d s/dt = -f(s)"


def test_the_equation_that_fits_badly_is_named_and_loses_a_comparison(chain):
    with pytest.warns(KodeWarning, match=r"equation of 'B' fits badly.*add \+ \? to d B/dt"):
        wrong = KernelODE(known="A -> B").fit(chain.data_)
    table = compare(
        {k: Fit(m.model_, m.data_) for k, m in {"wrong": wrong, "right": chain}.items()}
    )
    assert table.index.tolist() == ["right", "wrong"]
    assert table["weight"]["right"] > 0.999


def test_fits_of_other_data_are_not_compared(chain):
    data = chain.data_
    others = {
        "values": data.assign(value=2 * data["value"]),
        "transforms": data.assign_attrs(transform="log1p"),
        "numbers of samples": data.isel(sample=slice(1, None)),
    }
    for words, other in others.items():
        with pytest.raises(InputError, match=f"different {words}"):
            compare({"a": Fit(chain.model_, data), "b": Fit(chain.model_, other)})


def test_named_equations_fit_again_to_the_same_constants(chain):
    again = fitted(chain.equations(named=True), chain.data_)
    np.testing.assert_allclose(
        again.parameters_["estimate"], chain.parameters_["estimate"], rtol=1e-3
    )
    assert again.model_.attrs["log_evidence"] == pytest.approx(
        chain.model_.attrs["log_evidence"], abs=0.1
    )


def test_equations_without_constants_are_saved_and_loaded(chain, tmp_path):
    fitted("A -> B; A\nB -> ; 0.3*B", chain.data_).save(tmp_path / "fit")
    model = kode_pipeline.load(tmp_path / "fit")
    assert model.parameters_.empty
    np.testing.assert_allclose(model.simulate({"A": 6, "B": 0}, TIMES), CHAIN[34:], atol=1e-4)


def test_a_formula_without_a_value_is_named():
    with pytest.raises(InputError, match="rate of 'A' has no value"):
        KernelODE(known="A' = log(-k*A*A)").fit(measured(CHAIN[:, :1], ["A"]))
