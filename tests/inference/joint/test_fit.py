"""What the joint fit must achieve, on systems whose equations are known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

from kode_pipeline import KernelODE
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.settings import resolve
from kode_pipeline.stages import calling, shards
from kode_pipeline.stages.joint import ran

QUICK = {"joint.chains": 2, "validation.enabled": False}
EDGES = {("A", "B"): -1, ("B", "A"): -1, ("A", "C"): 1, ("B", "C"): 1, ("u", "A"): 1}


def binding(noise=0.02, replicates=1, missing=0.0, knockout=False, seed=0):
    """A + B → C at the rate 0.8·A·B. An input feeds A, and each experiment has its own times."""
    rng, rows, knocked = np.random.default_rng(seed), [], []
    for number in range(6):
        times = np.r_[0, np.sort(rng.uniform(0.1, 6, 15))]
        on, off = rng.uniform(0.3, 1.5), times[8]
        free = np.array([1, not (knockout and number == 0), 1])

        def rates(t, x, on=on, off=off, free=free):
            flux = 0.8 * x[0] * x[1]
            return free * [on * (t < off) - flux, 0.5 - flux, flux - 0.6 * x[2]]

        start = rng.uniform(0.2, 3, 3) * free
        path = solve_ivp(rates, (0, 6), start, t_eval=times, rtol=1e-8, max_step=0.05).y.T
        rows.append(np.c_[np.full(16, number), times, path, on * (times < off)])
        knocked.append(np.tile(free == 0, (16, 1)))
    table, knocked = (np.repeat(np.concatenate(each), replicates, 0) for each in (rows, knocked))
    value = table[:, 2:5] + noise * rng.normal(size=(len(table), 3))
    value[rng.random(value.shape) < missing] = np.nan
    return time_courses(
        value, table[:, 1], table[:, 0], list("ABC"), table[:, 5:], ["u"], knockout=knocked
    )


def selected(fit):
    return {(e.regulator, e.target): e.sign for e in fit.edges_.itertuples() if e.selected}


@pytest.fixture(scope="module")
def results():
    return calling.fit(binding(), resolve(QUICK))


def test_mass_action_is_one_term_with_its_rate_constant():
    found = KernelODE(settings=QUICK).fit(binding()).coefficients().set_index(["term", "target"])
    assert found["coefficient"]["A*B"].tolist() == pytest.approx([-0.8, -0.8, 0.8], rel=0.06)
    assert found["coefficient"]["C", "C"] == pytest.approx(-0.6, rel=0.06)
    assert len(found) <= 10


def test_the_noise_is_estimated_and_replicates_count():
    for replicates in (1, 3):
        joint = calling.fit(binding(0.06, replicates), resolve(QUICK))["joint"]
        assert joint["noise_sd"].mean("chain").values == pytest.approx(0.06, rel=0.3)


@pytest.mark.parametrize(
    ("options", "settings"),
    [
        ({"missing": 0.25}, {}),
        ({"knockout": True}, {}),
        ({}, {"gram.kernel": "matern52"}),
        ({}, {"gram.basis": ["x", "sqrt(abs(x))"]}),
    ],
)
def test_the_network_is_found(options, settings):
    fit = KernelODE(settings=QUICK | settings).fit(binding(**options))
    assert selected(fit) == EDGES
    assert "joint" in fit.model_["draw_source"]
    assert set(fit.edges_["sign"]) == {-1, 1}


def test_a_named_kernel_and_the_candidates_decide_the_terms():
    settings = {"gram.kernel": "linear", "gram.interactions": "none", "gram.regulators": ["A"]}
    joint = calling.fit(binding(), resolve(QUICK, settings))["joint"]
    member = joint["member"].values
    assert (member[..., 1] == -1).all() and not joint["shape"].values.any()
    for target in range(3):
        assert set(member[:, :, target, :, 0].ravel()) <= {-1, 0, target, 3}


def test_shards_and_cores_give_the_same_numbers(results):
    parts = [calling.call("joint", results, resolve(QUICK), part=[number]) for number in (0, 1)]
    xr.testing.assert_identical(shards.join(parts), results["joint"])
    xr.testing.assert_identical(calling.call("joint", results, resolve(QUICK), 2), results["joint"])


def test_it_is_skipped_for_a_large_system_and_a_solver_without_probabilities(results):
    assert ran(results["joint"])
    assert not ran(calling.call("joint", results, resolve({"joint.max_variables": 2})))
    blank = results["estimate"].assign(log_odds=results["estimate"]["log_odds"] * np.nan)
    assert not ran(calling.call("joint", results | {"estimate": blank}, resolve(QUICK)))


def test_a_prior_forbids_requires_and_gives_way():
    prior = pd.DataFrame(
        [("A", "C", 0), ("C", "B", 1), ("B", "A", 0.02)],
        columns=["regulator", "target", "probability"],
    )
    fit = KernelODE(prior=prior, settings=QUICK).fit(binding())
    edges = fit.edges_.set_index(["regulator", "target"]).loc[
        list(zip(*prior.values.T[:2], strict=True))
    ]
    assert edges["selected"].tolist() == [False, True, True]
    assert edges["probability"].tolist()[:2] == [0, 1]
    assert edges["overruled"].tolist() == [False, False, True]
    model = fit.model_
    assert 0 not in model["term_regulator"].values[model["term_target"].values == 2]


@pytest.mark.parametrize("joint", [True, False])
def test_of_three_noisy_copies_of_a_regulator_one_is_selected(joint):
    data, rng = binding(noise=0), np.random.default_rng(1)
    value = data["value"].values[:, [0, 0, 0, 1, 2]] + 0.03 * rng.normal(size=(96, 5))
    names = ["A1", "A2", "A3", "B", "C"]
    copies = time_courses(
        value, data["time"], data["experiment"], names, data["input_value"], ["u"]
    )
    edges = KernelODE(settings=QUICK | {"joint.enabled": joint}).fit(copies).edges_
    group = edges.query("target == 'C' and group >= 0")
    assert sorted(group["regulator"]) == names[:3]
    assert group["group_probability"].min() > 0.8
    assert group["selected"].iloc[0]


def test_one_series_of_unrelated_relaxations_gives_few_edges_and_no_sure_one():
    probabilities, time = [], np.arange(12.0)
    for rng in map(np.random.default_rng, range(4)):
        goal, start, rate = rng.uniform([[0.5], [0], [0.1]], [[2], [3], [0.5]], (3, 4))
        value = goal + (start - goal) * np.exp(-np.outer(time, rate))
        value += 0.05 * value.std(axis=0) * rng.normal(size=value.shape)
        data = time_courses(value, time, ["one"] * 12, list("ABCD"))
        probabilities += KernelODE(settings=QUICK).fit(data).edges_["probability"].tolist()
    assert max(probabilities) < 0.9 and np.mean(np.array(probabilities) > 0.5) < 0.15


def test_units_and_the_order_of_variables_move_probabilities_only_a_little():
    data = binding()
    value, inputs = data["value"].values[:, ::-1] * [1e-9, 1e6, 3], data["input_value"] * 1e-4
    other = time_courses(value, data["time"] * 3600, data["experiment"], list("CBA"), inputs, ["u"])
    first, second = (KernelODE(settings=QUICK).fit(each) for each in (data, other))
    assert selected(first) == selected(second) == EDGES
    both = first.edges_.merge(second.edges_, on=["regulator", "target"])
    assert (both["probability_x"] - both["probability_y"]).abs().max() < 0.15
