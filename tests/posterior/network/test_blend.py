import numpy as np
import pytest

from kode_pipeline.posterior.network import blend
from kode_pipeline.posterior.network.groups import near_copies


def test_the_joint_fit_loses_its_say_in_noise_but_later_among_few_variables():
    def weight(noise, variables, change=0.2):
        return blend.joint_weight(blend.relative_error(np.full(variables, noise), 0, change))

    assert weight(0.05, 20) > 0.99 and weight(0.4, 10) < 0.05
    assert weight(0.4, 2) > 0.9 and weight(0.4, 10, change=0.8) > 0.9


def test_two_sure_fits_give_a_sure_edge_and_a_tiny_effect_does_not():
    large, tiny, absent = blend.pooled(
        np.array([5.0, 5.0, -4.0]), np.array([1, 1, 0.01]), np.array([0.3, 0.002, 0]), 5
    )
    assert large > np.log(9) > tiny and absent < -np.log(49)


def test_a_shortcut_loses_and_a_reverse_edge_gains():
    # 0 → 1 → 2 is sure, and the other edges are in doubt alike.
    log_odds = np.full((4, 4), -1.0)
    log_odds[1, 0] = log_odds[2, 1] = 5
    np.fill_diagonal(log_odds, np.nan)
    result = blend.in_context(log_odds)
    assert result[2, 0] < result[0, 2] - 0.5 and result[0, 1] > result[0, 2] + 0.2
    assert np.isnan(result.diagonal()).all()


@pytest.mark.parametrize("seed", range(3))
def test_near_copies_are_found_in_any_units_and_with_gaps(seed):
    rng = np.random.default_rng(seed)
    a, b, c = rng.normal(size=(3, 200))
    values = np.column_stack([a, b, 7 - 1e3 * a, a + c, c, b]) + 0.05 * rng.normal(size=(200, 6))
    values[:3, 5] = np.nan
    assert [group.tolist() for group in near_copies(values)] == [[0, 2], [1, 5]]
