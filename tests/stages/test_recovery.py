"""Known networks are found, and scant data still give finite scores."""

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import KernelODE
from kode_pipeline.posterior.network.scoring import score
from kode_pipeline.settings.fitting import EstimateSettings
from kode_pipeline.stages.estimate import estimate, supports_of
from kode_pipeline.systems import example
from tests.stages.tables import SIGNS, courses, edges, signs, up_to_gram


def planted_product(first, second, seed):
    """99 unrelated waves about zero, and g0 with dg0/dt = first · second."""
    rng, time = np.random.default_rng(seed), 0.4 * np.arange(21)
    pace, phase = rng.uniform(0.5, 1.5, (10, 1, 100)), rng.uniform(0, 2 * np.pi, (10, 1, 100))
    angle = pace * time[:, None] + phase
    values = np.sin(angle)
    # sin u sin v = (cos(u - v) - cos(u + v)) / 2 has an integral in closed form.
    apart, joint = (
        np.sin(angle[..., first] + sign * angle[..., second])
        / (pace[..., first] + sign * pace[..., second])
        for sign in (-1, 1)
    )
    values[..., 0] = (apart - apart[:, :1] - joint) / 2
    values += 0.05 * rng.standard_normal(values.shape)
    table = pd.DataFrame(values.reshape(-1, 100)).add_prefix("g")
    return table.assign(experiment=np.repeat(np.arange(10), 21), time=np.tile(time, 10))


@pytest.mark.parametrize(("pair", "seed"), [((37, 81), 0), ((98, 99), 1)])
def test_a_product_without_main_effects_is_found_among_100_variables(pair, seed):
    stages = up_to_gram(planted_product(*pair, seed))
    found = estimate(*stages, EstimateSettings(), targets=[0])
    assert list(pair) in supports_of(found, 0)[0].tolist()
    log_odds = found["log_odds"].values[0]
    assert set(np.flatnonzero(log_odds > 0)) - {0} == set(pair)
    assert log_odds[list(pair)].min() > 5


def test_the_default_preset_is_sure_of_the_true_edges_and_of_no_other():
    fit = KernelODE("default").fit(courses(noise=0.1))
    assert edges(fit).query("probability > 0.9")["sign"].to_dict() == SIGNS


@pytest.mark.parametrize("noise", [0, 0.001, 0.01])
def test_precise_data_give_no_edge_that_only_mends_an_approximation(noise):
    assert signs(KernelODE().fit(courses(noise=noise))) == SIGNS


def test_plenty_of_data_give_no_edge_that_only_mends_an_approximation():
    lorenz = example("lorenz96", times=3000, size=6)
    found = score(KernelODE().fit(lorenz.data).edges_, lorenz.truth)
    assert (found["false_discovery_proportion"], found["power"]) == (0, 1)


def test_a_long_rest_does_not_hide_the_regulators_of_the_transient():
    resting = [example("genes", size=10, experiments=10, times=300, seed=seed) for seed in range(3)]
    found = [score(KernelODE().fit(genes.data).edges_, genes.truth)["auroc"] for genes in resting]
    assert np.mean(found) > 0.9, found


@pytest.mark.parametrize("preset", ["paper", "additive", "linear"])
def test_the_papers_presets_rank_the_true_edges_first(preset):
    fit = KernelODE(preset).fit(courses())
    assert set(edges(fit)["score"].nlargest(len(SIGNS)).index) == set(SIGNS)
    assert SIGNS.items() <= signs(fit).items()
    assert fit.edges_["probability"].isna().all()


def test_hares_feed_lynxes_and_lynxes_eat_hares(public_data):
    fit = KernelODE().fit(public_data / "real" / "hudson-bay-lynx-hare.csv")
    assert signs(fit) == {("Hare", "Lynx"): 1, ("Lynx", "Hare"): -1}


SCANT = {
    "noisy": lambda: courses(noise=1),
    "noise-free": lambda: courses(noise=0),
    "straight lines": lambda: courses(noise=0).eval("a = 2 * time").eval("d = 1 - time"),
    "three times in many experiments": lambda: courses(experiments=30, times=3),
    "one short series": lambda: courses(experiments=1, times=6),
    "the shortest series": lambda: courses(experiments=1, times=4),
}


@pytest.mark.parametrize("preset", ["default", "paper"])
@pytest.mark.parametrize("case", SCANT)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_every_candidate_edge_has_a_finite_score(case, preset):
    fit = KernelODE(preset).fit(SCANT[case]())
    assert len(fit.edges_) == 4 * 3
    assert np.isfinite(fit.edges_["score"]).all()
    assert np.isfinite(fit.model_["intercept"]).all()
    if preset == "default":
        between = ~np.eye(4, dtype=bool)
        for name in ("score", "log_odds", "prior_log_odds"):
            assert np.isfinite(fit.estimates_[name].values[between]).all(), name


@pytest.mark.parametrize("case", ["noise-free", "three times in many experiments"])
def test_the_true_edges_lead_where_the_smoother_has_little_to_average(case):
    fit = KernelODE().fit(SCANT[case]())
    assert set(edges(fit)["score"].nlargest(len(SIGNS)).index) == set(SIGNS)
    assert SIGNS.items() <= signs(fit).items()
