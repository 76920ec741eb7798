"""Knockouts, steady states, doses and priors, on systems whose equations are known."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from kode_pipeline import KodeWarning
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.inference.regression.problem import Solution
from kode_pipeline.inference.regression.refit import refit_by_evidence
from kode_pipeline.inference.regression.rows import Noise
from kode_pipeline.settings import resolve
from kode_pipeline.stages import estimate as stage
from kode_pipeline.stages.gram import gram, regulator_values
from kode_pipeline.stages.problems import Problems, time_courses_only
from kode_pipeline.stages.smooth import smooth
from tests.stages.tables import courses, up_to_gram

SETTINGS = resolve({})
CASCADE = np.eye(4, k=-1, dtype=bool)
CASCADE[3] = [False, True, False, False]
SAMPLING = np.array([0, 0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])


def cascade(x):
    """a drives b, which drives c and represses d."""
    a, b, c, d = x
    return np.array([1 - a, 0.2 + 2 * a / (1 + a) - 0.7 * b, 0.3 + b - c, 2 / (1 + b) - 0.5 * d])


def experiments(designs, noise=0.02, transform="none", seed=0):
    """Each design is (times, the variable that is held or None, its value)."""
    rng, value, time, label, held = np.random.default_rng(seed), [], [], [], []
    for number, (times, variable, level) in enumerate(designs):
        mask = np.arange(4) == variable
        start, ends = np.where(mask, level, rng.uniform(0.5, 2.5, 4)), np.minimum(times, 60)
        path = solve_ivp(
            lambda _, x, m=mask: cascade(x) * ~m, (0, 60), start, t_eval=ends, rtol=1e-7
        )
        value.append(path.y.T * np.exp(noise * rng.standard_normal(path.y.T.shape)))
        time, label = [*time, *times], label + [number] * len(times)
        held += [mask] * len(times)
    value, held = np.vstack(value), np.array(held)
    marks = {"knockout": held & (value == 0), "perturbed": held & (value != 0)}
    return time_courses(value, time, label, list("abcd"), transform=transform, **marks)


def at_rest(levels=(0, 0.4, 3)):
    return [([np.inf], None, 0)] + [([np.inf], k, x) for k in range(4) for x in levels]


def stages(data, settings=SETTINGS):
    smoothed = smooth(data, settings.smooth)
    return data, smoothed, gram(data, smoothed, settings.gram)


def network(data):
    log_odds = stage.estimate(*stages(data), SETTINGS.estimate)["log_odds"].values
    return (log_odds > 0) & ~np.eye(*log_odds.shape, dtype=bool)


def refit(problems, target, parents):
    components, problem = np.array([[k, -1] for k in parents], int).reshape(-1, 2), problems[target]
    start = components, np.ones(len(parents)), Noise(0.5, 1)
    return refit_by_evidence(problem.series, problems.refit_features, *start, problem)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_steady_states_add_to_a_time_course_and_leave_indirect_effects_out(transform):
    course = [(np.arange(8.0), None, 0)]
    assert network(experiments(course, transform=transform)).sum() < 3
    assert (network(experiments(course + at_rest(), transform=transform)) == CASCADE).all()


def test_steady_states_alone_give_the_network_and_a_warning():
    with pytest.warns(KodeWarning, match="rates cannot be known"):
        found = network(experiments(at_rest()))
    assert (found == CASCADE).all()


def test_a_knocked_out_variable_is_zero_whatever_the_file_says():
    data = experiments([(np.arange(8.0), k, 0) for k in (None, 0, 1, 2)])
    other = data.assign(value=data["value"].where(~data["knockout"], 99.0))
    one, two = stages(data), stages(other)
    xr.testing.assert_identical(one[1], two[1])
    assert not one[1]["fit"].values[data["knockout"].values].any()
    assert set(Problems(*one).series(1).experiment) == {0, 1, 3}


def test_no_row_crosses_a_perturbation_that_ends():
    data = experiments([(np.arange(8.0), None, 0)])
    data["perturbed"] = (data["time"] == 3) & (data["variable"] == "b")
    series = Problems(*stages(data)).series(1)
    assert series.knot[series.start].tolist() == [0, 1, 4, 5, 6]


def test_a_variable_that_is_always_held_drives_others_but_has_no_equation():
    data = experiments([(np.arange(8.0), 0, level) for level in (0.1, 0.5, 1, 3)])
    with pytest.warns(KodeWarning, match="nothing of what drives 'a'"):
        found = network(data)
    assert found[1, 0] and not found[0].any()
    assert not len(refit(Problems(*stages(data)), 0, []).components)


def test_the_time_courses_can_be_cut_out():
    course = [([*range(8), np.inf], None, 0)]
    whole = stages(experiments(at_rest()[:3] + course * 2))
    part = Problems(*time_courses_only(*whole))
    rows = [each.regression(Noise(0.5, 0.3)) for each in (Problems(*whole)[2], part[2])]
    assert_allclose(rows[0].response[:14], rows[1].response)
    assert_allclose(
        Problems(*whole)[2].columns(rows[0], [1])[..., :14], part[2].columns(rows[1], [1])
    )


def dosed(curve, target, dose_times, times=SAMPLING, transform="none"):
    """Four subjects with different amounts; `curve` is the response to a dose of 1."""
    amounts = np.array([4.0, 6, 8, 12])
    since = times[:, None] - dose_times
    clean = np.outer(amounts, np.where(since > 0, curve(np.maximum(since, 0)), 0).sum(axis=1))
    value = clean.reshape(-1, 1) * np.random.default_rng(0).lognormal(0, 0.02, (clean.size, 1))
    doses = {
        "experiment": np.repeat(range(4), len(dose_times)),
        "time": np.tile(dose_times, 4),
        "amount": amounts.repeat(len(dose_times)),
        "target": target,
    }
    labels = np.repeat(range(4), len(times))
    return time_courses(value, np.tile(times, 4), labels, ["x"], transform=transform, doses=doses)


@pytest.mark.parametrize("dose_times", [[0], [-3, 0.7, 9]])
def test_an_oral_dose_gives_its_uptake_and_decay(dose_times):
    found = stages(dosed(lambda t: np.exp(-0.2 * t) - np.exp(-1.3 * t), "gut", dose_times))
    uptake = found[2]["uptake"].values
    assert np.isnan(uptake[0]) and uptake[1] == pytest.approx(1.3, rel=0.08)
    assert refit(Problems(*found), 0, [1]).noise.decay == pytest.approx(0.2, rel=0.08)
    left = sum(4 * np.exp(-uptake[1] * (1 - t)) for t in dose_times if t < 1)
    assert regulator_values(*found)[3, 1] == pytest.approx(left)


def test_a_bolus_of_unknown_scale_is_a_fast_depot():
    found = stages(dosed(lambda t: 0.1 * np.exp(-0.2 * t), "vein", [0, 7]))
    assert found[2]["uptake"].values[1] > 10
    assert refit(Problems(*found), 0, [1]).noise.decay == pytest.approx(0.2, rel=0.08)


def test_jumps_leave_the_decay_to_be_found():
    found = stages(dosed(lambda t: np.exp(-0.2 * t), "x", [0, 2.2, 7, 7.5, 30]))
    result = refit(Problems(*found), 0, [])
    assert result.noise.decay == pytest.approx(0.2, rel=0.05)
    assert_allclose(found[1]["fit"], found[0]["value"], rtol=0.1, atol=0.3)


def test_under_a_transform_a_jump_costs_its_row():
    data = dosed(lambda t: np.exp(-0.2 * t), "x", [-1, 7], transform="log")
    problems = Problems(*stages(data))
    assert len(problems.series(0).start) == 4 * (len(SAMPLING) - 2)
    regression = problems[0].regression()
    rate = regression.constant @ regression.response / (regression.constant @ regression.constant)
    assert rate == pytest.approx(-0.2, rel=0.03)


def prior_of(**probabilities):
    """From names such as a_b, for the edge a → b."""
    labels = {"target": list("abcd"), "regulator": list("abcd")}
    table = xr.DataArray(np.full((4, 4), np.nan), labels)
    for edge, probability in probabilities.items():
        table.loc[edge[2], edge[0]] = probability
    return table.to_dataset(name="probability")


def test_a_prior_forbids_requires_and_gives_way():
    found = up_to_gram(courses())
    prior = prior_of(b_a=0, d_a=1, a_b=0.01, d_c=0.8)
    result = stage.estimate(*found, SETTINGS.estimate, prior=prior)
    chosen, log_odds = stage.supports_of(result, 0), result["log_odds"].values
    assert all(1 not in support for support in chosen) and 3 in chosen[0]
    assert log_odds[0, 1] < -20 and log_odds[0, 3] > 20
    assert log_odds[1, 0] > 1 and log_odds[2, 3] < 0


def test_a_prior_adds_its_odds_to_those_of_weak_data():
    found = up_to_gram(courses(experiments=1, times=6, noise=1))
    plain, guided = (
        stage.estimate(*found, SETTINGS.estimate, prior=each) for each in (None, prior_of(a_d=0.95))
    )
    factors = [(each["log_odds"] - each["prior_log_odds"]).values[3, 0] for each in (plain, guided)]
    assert guided["prior_log_odds"].values[3, 0] == pytest.approx(np.log(19))
    assert factors[1] == pytest.approx(factors[0], abs=0.3)


def test_a_solver_that_ignores_the_prior_is_held_to_it(monkeypatch):
    def solver(problem):
        nothing = np.zeros(len(problem.components))
        return Solution(nothing, nothing, Noise(), np.full(4, -1.0), np.full(4, -3.0))

    monkeypatch.setattr(stage, "create_solver", lambda *_: solver)
    prior = prior_of(b_a=0.5, c_a=1, d_a=0)
    result = stage.estimate(*up_to_gram(courses()), SETTINGS.estimate, prior=prior)
    assert result["log_odds"].values[0].tolist() == [-1, 2, 32, -30]
    assert stage.supports_of(result, 0)[0].tolist() == [[2, -1]]
