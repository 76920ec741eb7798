"""A depot's level against its definition, and its node values against exact integrals."""

from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from kode_pipeline.data.doses import Schedule
from kode_pipeline.data.timeline import Timeline

DOSES = Schedule(np.array([0, 0, 0, 2]), np.array([-1, 0.3, 2, 0]), np.array([1.0, 2, 3, 4]))


def level(time, uptake):
    return sum(
        a * np.exp(-uptake * (time - t))
        for e, t, a in zip(*DOSES, strict=True)
        if e == 0 and t < time
    )


@pytest.mark.parametrize("uptake", [0, 1.5])
def test_the_level_counts_the_experiments_earlier_doses(uptake):
    times = [-2, 0, 0.3, 1, 2, 5]
    assert_allclose(DOSES.level(0, times, uptake), [level(time, uptake) for time in times])
    assert not DOSES.level([1, 2, 2], [5, 0, np.inf], uptake).any()


@pytest.mark.parametrize("uptake", [0.1, 2, 80])
def test_the_nodes_integrate_even_a_sharp_peak(uptake):
    time = np.array([0, 1, 2, 4, np.inf])
    timeline = Timeline.of(time, np.zeros(5), 2)
    weight = 1 + np.nan_to_num(timeline.node_time, posinf=0)
    *found, at_rest = timeline.gap_means(DOSES.at_nodes(timeline, uptake) * weight)
    exact = [
        quad(lambda t: (1 + t) * level(t, uptake), *ends, points=[0.3])[0]
        for ends in pairwise(time[:4])
    ]
    assert_allclose(found * timeline.gap, exact, rtol=0.01, atol=1e-9)
    assert at_rest == 0
