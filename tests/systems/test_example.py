import numpy as np
import pytest
import xarray as xr

from kode_pipeline import InputError, systems


@pytest.mark.parametrize("name", systems.NAMES)
def test_the_seed_fixes_the_data(name):
    first, again, other = (systems.example(name, seed, times=3).data for seed in (4, 4, 5))
    xr.testing.assert_identical(first, again)
    assert not first.equals(other)


def test_noise_has_the_stated_sd_and_leaves_the_system_alone():
    noisy, exact = (systems.example("genes", noise=noise) for noise in (0.1, 0))
    xr.testing.assert_equal(noisy.clean, exact.data["value"])
    assert (noisy.data["value"] - noisy.clean).std() == pytest.approx(0.1, rel=0.05)


def test_solving_from_a_row_of_the_table_gives_that_experiment():
    example = systems.example("enzyme", noise=0)
    rows = example.table().query("experiment == '3'")
    path = example.solve(rows[["x1", "x2", "x3"]].iloc[0], rows["time"], {"x0": rows["x0"].iloc[0]})
    np.testing.assert_allclose(path, rows[["x1", "x2", "x3"]], atol=1e-5)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("enzymes", {}, "Did you mean 'enzyme'"),
        ("enzyme", {"size": 5}, "no option 'size'"),
        ("lorenz96", {"hubs": True}, "no option 'hubs'"),
        ("lorenz96", {"size": 3}, "4 or more"),
        ("lotka-volterra", {"size": 3}, "even"),
        ("genes", {"size": 1}, "2 or more"),
        ("genes", {"size": 2.5}, "size must be a whole number"),
        ("genes", {"experiments": 0}, "experiments must be"),
        ("genes", {"times": 1}, "times must be"),
        ("genes", {"seed": -1}, "seed must be"),
        ("genes", {"noise": -0.1}, "noise must be"),
        ("genes", {"noise": float("nan")}, "noise must be"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(InputError, match=message):
        systems.example(name, **options)


@pytest.mark.parametrize(
    ("start", "times", "message"),
    [({"x1": 0}, [0, 1], "'x2'"), ([0, 0], [0, 1], "'x3'"), ([0, 0, 0], [1, 0], "rising")],
)
def test_solve_refuses_a_partial_state_or_falling_times(start, times, message):
    with pytest.raises(InputError, match=message):
        systems.example("enzyme", times=2).solve(start, times)
