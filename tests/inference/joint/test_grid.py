import numpy as np
import pytest

from kode_pipeline.inference.joint.grid import Experiment, Grid, typical_gap


def experiment(time, inputs=None, doses=(), depots=0):
    time = np.asarray(time, float)
    ones, unmarked = np.ones((len(time), 1)), np.zeros((len(time), 1), bool)
    inputs = np.zeros((len(time), 0)) if inputs is None else np.reshape(inputs, (-1, 1)) * 1.0
    table = np.reshape(doses, (-1, 2 + depots)) * 1.0
    return Experiment(time, ones, ones, ones, inputs, unmarked, unmarked, table[:, 0], table[:, 1:])


def grid_of(*experiments, linear=False, uptake=()):
    return Grid.of(experiments, linear, np.array(uptake))


def test_cutting_a_long_series_keeps_its_span_and_counts_each_sample_once():
    grid = grid_of(experiment(range(500)), experiment([0, 1, 7, np.inf]), experiment([np.inf]))
    assert grid.length.shape[1] < 50
    assert (grid.length * grid.moves).sum() == pytest.approx(499 + 7)
    assert grid.replicates.sum() == 500 + 4 + 1
    assert ((grid.length > 0) & (grid.moves == 0)).sum() == 2


@pytest.mark.parametrize(("linear", "area"), [(False, 2 + 3 * 2), (True, 1 + 2 + 3 + 1.5)])
def test_an_input_has_its_exact_integral(linear, area):
    grid = grid_of(experiment(range(5), [1, 1, 3, 3, 0]), linear=linear)
    assert grid.integrate(grid.levels).sum() == pytest.approx(area)


def test_doses_come_after_the_sample_at_their_time():
    given = [[0, 0, 8], [2, 5, 0], [2.5, 1, 0], [9, 7, 7]]
    grid = grid_of(experiment(range(7), doses=given, depots=1), uptake=[0.5])
    time = np.r_[0, grid.length[0].cumsum()]
    assert time[:-1][grid.jump[0, :, 0] > 0] == pytest.approx([2, 2.5])
    assert grid.jump.sum() == 6 and not grid.length[grid.jump[..., 0] > 0].any()
    assert grid.replicates[0, np.isclose(time, 2), 0].tolist() == [1, 0]
    assert grid.levels[0, :, 0] == pytest.approx(np.r_[0, 8 * np.exp(-time[1:] / 2)])


def test_times_that_nearly_coincide_do_not_set_the_unit():
    assert typical_gap(np.array([1e-3, 1e-3, 1e-3, 2, 2])) == 2
