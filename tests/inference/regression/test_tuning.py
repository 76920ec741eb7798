"""The steps that every search for a noise model takes."""

import pytest

from kode_pipeline.inference.regression.tuning import Parabola, climb


def test_a_climb_stops_at_the_nearest_peak():
    values = [0, 3, 1, 2, 9, 4]
    moves = (lambda at: [max(at - 1, 0)]), (lambda at: [min(at + 1, 5)])
    assert [climb(values.__getitem__, start, *moves) for start in (0, 2, 3, 5)] == [1, 1, 4, 4]


def test_a_parabola_is_recovered_from_uneven_points():
    x = [-1.0, 0.5, 0.9]
    found = Parabola.through(x, [7 - 3 * (each - 0.2) ** 2 / 2 for each in x])
    assert found == pytest.approx((0.2, 3, 3 * 0.3**2 / 2))
