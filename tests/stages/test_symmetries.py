"""What says nothing about the system does not change its network."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline import KernelODE
from tests.stages.tables import SIGNS, VARIABLES, courses, edges, signs


def search(table, kernel="matern52"):
    """Without the joint fit, whose chains are random. Zero means nothing to this kernel."""
    return KernelODE(kernel=kernel, settings={"joint.enabled": False}).fit(table)


def with_holes(table):
    """Uneven times, experiments of unequal length, a few replicates and missing values."""
    rng = np.random.default_rng(1)
    table = table.loc[table.index.repeat(rng.choice(3, len(table), p=[0.15, 0.75, 0.1]))]
    values = table[VARIABLES].to_numpy() + 0.02 * rng.standard_normal((len(table), 4))
    values[rng.random(values.shape) < 0.05] = np.nan
    return table.assign(**dict(zip(VARIABLES, values.T, strict=True))).reset_index(drop=True)


CHANGES = {
    "units": lambda t: t.assign(a=1e6 * t["a"], b=1e-6 * t["b"], c=1.8 * t["c"]),
    "zero points": lambda t: t.assign(b=t["b"] + 273.15, c=t["c"] - 1e4),
    "later start": lambda t: t.assign(time=t["time"] + 1900.1),
    "a start for each experiment": lambda t: t.assign(
        time=t["time"] - 7.3 * t["experiment"].factorize()[0]
    ),
    "longer times": lambda t: t.assign(time=t["time"] * 3600),
    "shorter times": lambda t: t.assign(time=t["time"] / 7000),
    "order of variables": lambda t: t[["time", "c", "b", "experiment", "d", "a"]],
    "order of experiments": lambda t: t.sort_values("experiment", ascending=False, kind="stable"),
}


@pytest.fixture(scope="module", params=["regular", "irregular"])
def original(request):
    # The noise leaves some edges in doubt; a certain one could not show a change.
    table = courses(noise=0.15)
    table = with_holes(table) if request.param == "irregular" else table
    fit = search(table)
    assert SIGNS.items() <= signs(fit).items()
    assert fit.edges_["probability"].between(0.01, 0.99).any()
    return table, fit


@pytest.mark.parametrize("change", CHANGES)
def test_the_network_stays_the_same(original, change):
    table, fit = original
    changed = search(CHANGES[change](table))
    assert signs(changed) == signs(fit)
    assert_allclose(edges(changed)["probability"], edges(fit)["probability"], atol=1e-3)
    assert_allclose(edges(changed)["score"], edges(fit)["score"], rtol=1e-3, atol=0.01)


def test_turning_a_variable_over_turns_only_the_signs_of_its_edges(original):
    table, fit = original
    turned = search(table.assign(c=-table["c"]))
    expected = {edge: -sign if "c" in edge else sign for edge, sign in signs(fit).items()}
    assert signs(turned) == expected
    assert_allclose(edges(turned)["probability"], edges(fit)["probability"], atol=1e-3)


def test_units_do_not_matter_to_the_kinetic_kernel():
    table = courses(noise=0.15)
    one, two = (search(each, "kinetic") for each in (table, CHANGES["units"](table)))
    assert_allclose(edges(two)["probability"], edges(one)["probability"], atol=0.01)
