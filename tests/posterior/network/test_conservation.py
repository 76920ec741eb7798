import numpy as np
import pytest

from kode_pipeline import KernelODE, KodeWarning
from kode_pipeline.posterior.network.conservation import constant_sums
from tests.conftest import ROOT


def test_each_sum_is_found_among_other_variables_with_its_counts():
    rng = np.random.default_rng(0)
    a, b, dimer, free, other = rng.uniform(1, 3, (5, 60))
    exact = np.column_stack([a, free, b, 10 - a - b, dimer, 7 - 2 * dimer, other])
    found = constant_sums(exact + 0.02 * rng.normal(size=exact.shape), np.full(7, 0.02))
    assert sorted(each.tolist() for each in found) == [[0, 0, 0, 0, 2, 1, 0], [1, 0, 1, 1, 0, 0, 0]]


def test_totals_that_differ_between_experiments_are_no_constant():
    free, total = np.tile(np.linspace(0, 1, 20), 3), np.repeat([1, 2, 3], 20)
    assert not constant_sums(np.column_stack([free, total - free]), np.full(2, 0.01))


def test_an_epidemic_draws_a_warning_whose_way_out_works(recwarn):
    path = ROOT / "tests" / "posterior" / "network" / "conserved-sum.csv"
    with pytest.warns(KodeWarning, match="sum of 'S', 'I'(,| and) 'R' is constant.*--drop"):
        KernelODE(settings={"joint.enabled": False}).fit(path)
    edges = KernelODE(settings={"data.drop": ["R"], "joint.chains": 2}).fit(path).edges_
    assert set(edges.query("selected")["regulator"]) == {"S", "I"}
    assert not [each for each in recwarn if "constant" in str(each.message)]
