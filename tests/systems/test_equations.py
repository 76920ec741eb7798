"""Each system against a closed form, a conserved quantity or its equations written out."""

import numpy as np
import pytest

from kode_pipeline import systems
from kode_pipeline.data.dataset import names


def by_experiment(example):
    experiments = len(np.unique(example.data["experiment"]))
    return example.clean.values.reshape(experiments, -1, example.data.sizes["variable"])


def test_enzyme_rates_are_the_papers():
    x0, x1, x2, x3 = 1.2, 0.3, 0.6, 0.8
    expected = [
        10 * x0 * (1 - x1) / (1.1 - x1) - 10 * x1 / (x1 + 0.1),
        10 * (1 - x2) * x3 / (1.1 - x2) - 0.2 * x2 / (x2 + 0.1),
        10 * x1 * (1 - x3) / (1.1 - x3) - 10 * x2 * x3 / (x3 + 0.1),
    ]
    found = systems.example("enzyme").derivative({"x3": x3, "x1": x1, "x2": x2}, {"x0": x0})
    np.testing.assert_allclose(found, expected)


def test_the_first_enzyme_rests_at_one_half_under_a_unit_stimulus():
    path = systems.example("enzyme").solve([0, 0, 0], [0, 10], {"x0": 1})
    assert path.sel(time=10, variable="x1") == pytest.approx(0.5, abs=1e-7)


def test_the_papers_trajectory_starts_at_zero_and_has_no_input():
    example = systems.example("enzyme", experiments=1, from_zero=True)
    assert not example.clean[0].any()
    assert list(example.table()) == ["experiment", "time", "x1", "x2", "x3"]
    assert example.truth["edge"].sum() == 3
    np.testing.assert_allclose(example.data["time"], np.arange(40) / 20)


def test_lotka_volterra_keeps_its_invariant():
    example = systems.example("lotka-volterra")
    prey, predator = example.clean.values[:, ::2], example.clean.values[:, 1::2]
    step = 0.2 * np.arange(5)
    invariant = (0.1 + step) * prey - (0.4 + step) * np.log(prey)
    invariant += (0.4 + step) * predator - (1.1 + step) * np.log(predator)
    np.testing.assert_allclose(invariant - invariant[0], 0, atol=1e-4)
    assert example.data["time"][-1] == pytest.approx(100)


def test_lorenz96_rates_written_out():
    x = np.array([1.0, -2, 3, 5, 7])
    expected = [(x[(i + 1) % 5] - x[i - 2]) * x[i - 1] - x[i] + 8 for i in range(5)]
    found = systems.example("lorenz96", size=5, times=2).derivative(x)
    np.testing.assert_allclose(found, expected)


def test_reactions_conserve_substrate_and_both_enzymes():
    s, k, sk, p, f, pf = np.moveaxis(by_experiment(systems.example("reactions")), 2, 0)
    for total in (s + sk + p + pf, k + sk, f + pf):
        np.testing.assert_allclose(total - total[:, :1], 0, atol=1e-9)
    assert np.ptp(s, axis=1).min() > 0.01


def test_independent_variables_follow_their_closed_forms():
    example = systems.example("independent")
    relaxing, logistic, *_ = by_experiment(example).T
    # Both become exponential decays: x − 1/2, and the odds (1 − x)/x.
    for decaying in (relaxing - 0.5, 1 / logistic - 1):
        ratio = decaying[1:] / decaying[:-1]
        np.testing.assert_allclose(ratio, ratio[0, 0], rtol=1e-4)
        assert ratio[0, 0] < 1


@pytest.mark.parametrize("name", systems.NAMES)
def test_the_truth_is_the_pattern_of_the_jacobian(name):
    example = systems.example(name, seed=1, times=2)
    variables, inputs = names(example.data, "variable"), names(example.data, "input")
    regulators = variables + inputs
    low = -0.9 if name == "lorenz96" else 0.1
    points = np.random.default_rng(0).uniform(low, 0.9, (50, len(regulators)))

    def rates(at):
        return example.derivative(*np.hsplit(at, [len(variables)]))

    slopes = {
        regulator: np.sign(np.round(rates(points + 0.05 * nudge) - rates(points), 12))
        for regulator, nudge in zip(regulators, np.eye(len(regulators)), strict=True)
    }
    assert len(example.truth) == (len(regulators) - 1) * len(variables)
    for regulator, target, edge, sign in example.truth.itertuples(index=False):
        slope = slopes[regulator][:, variables.index(target)]
        assert edge == slope.any()
        assert sign == (slope[0] if np.ptp(slope) == 0 else 0)


def test_hubs_hold_many_of_the_edges():
    def share_of_top_five(hubs):
        truth = systems.example("genes", size=200, hubs=hubs, experiments=1, times=2).truth
        out_degree = truth.groupby("regulator")["edge"].sum()
        return out_degree.nlargest(5).sum() / out_degree.sum()

    assert share_of_top_five(False) < 0.15 < 0.5 < share_of_top_five(True)


def test_thousands_of_genes_stay_in_range():
    clean = systems.example("genes", size=2000, experiments=2).clean
    assert clean.shape == (42, 2000)
    assert 0 <= clean.min() < clean.max() <= 1
