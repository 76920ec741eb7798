from itertools import combinations
from math import comb

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.model.kernels.components import NONE, NodeFeatures, candidates

IS_INPUT = np.arange(7) >= 5
PAIRS = ["all", "self", "inputs", "none"]
RANKS = [(4, 2), (5, 2), (2, 3), (1, 1)]


def formed(value, components, rank, pair_rank):
    """(component, width, node) one component and one column at a time."""
    result = np.zeros((len(components), max(rank, pair_rank**2), value.shape[-1]))
    for block, (first, second) in zip(result, components, strict=True):
        if second == NONE:
            block[:rank] = value[first, :rank]
            continue
        for column, (i, j) in enumerate(np.ndindex(pair_rank, pair_rank)):
            block[column] = value[first, i] * value[second, j]
    return result


@pytest.mark.parametrize(
    ("pairs", "count"), [("all", 5050), ("self", 199), ("inputs", 100), ("none", 100)]
)
def test_the_count_of_candidates_among_100_variables(pairs, count):
    found = candidates(17, np.ones(100, bool), np.zeros(100, bool), pairs)
    assert len(found) == len(np.unique(found, axis=0)) == count


def test_inputs_pair_with_variables_and_not_with_each_other():
    assert len(candidates(0, np.ones(7, bool), IS_INPUT, "all")) == 7 + comb(5, 2) + 5 * 2


@pytest.mark.parametrize("pairs", PAIRS)
@pytest.mark.parametrize("target", [0, 2, 4])
def test_candidates_are_the_allowed_main_effects_and_then_their_pairs(target, pairs):
    allowed = np.array([1, 0, 0, 1, 1, 1, 1], bool)
    regulators = sorted({0, 3, 4, 5, 6, target})
    wanted = {
        "all": lambda pair: not IS_INPUT[[*pair]].all(),
        "self": lambda pair: target in pair,
        "inputs": lambda pair: IS_INPUT[[*pair]].sum() == 1,
        "none": lambda pair: False,
    }[pairs]
    found = list(map(tuple, candidates(target, allowed, IS_INPUT, pairs).tolist()))
    assert found[: len(regulators)] == [(k, NONE) for k in regulators]
    assert sorted(found[len(regulators) :]) == list(filter(wanted, combinations(regulators, 2)))


@pytest.mark.parametrize("ranks", RANKS, ids=str)
@pytest.mark.parametrize("pairs", PAIRS)
def test_sums_over_the_nodes_equal_forming_the_pairs(pairs, ranks):
    rng = np.random.default_rng(0)
    value, weights = rng.standard_normal((7, 5, 30)), rng.standard_normal(30)
    features = NodeFeatures(value, np.zeros_like(value), *ranks)
    everything = candidates(2, np.ones(7, bool), IS_INPUT, pairs)
    for components in (everything, rng.permutation(everything)[:6]):
        blocks = formed(value, components, *ranks)
        assert_allclose(features.of(components), blocks)
        assert_allclose(features.correlate(components, weights), blocks @ weights, atol=1e-12)
        assert_allclose(features.mean_squares(components, weights), blocks**2 @ weights, atol=1e-12)


@pytest.mark.parametrize("ranks", RANKS, ids=str)
def test_slopes_equal_finite_differences(ranks):
    x = np.random.default_rng(0).standard_normal((7, 1, 20))
    pace = np.arange(1, 6)[:, None]
    features = NodeFeatures(np.sin(pace * x), pace * np.cos(pace * x), *ranks)
    components = candidates(2, np.ones(7, bool), IS_INPUT, "all")
    for regulator, step in enumerate(1e-6 * np.eye(7)[..., None, None]):
        above, below = (formed(np.sin(pace * (x + s)), components, *ranks) for s in (step, -step))
        assert_allclose(features.slopes(components, regulator), (above - below) / 2e-6, atol=1e-7)
