"""A missing value is never filled in."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

from kode_pipeline import KernelODE, KodeWarning
from kode_pipeline.stages.problems import Problems
from tests.stages.tables import VARIABLES, courses, edges, signs, up_to_gram


def test_a_row_without_values_only_adds_quadrature_nodes():
    table, rows = courses(noise=0.15), [0, 5, 6, 27, 40, 83]
    blank = table.copy()
    blank.loc[rows, VARIABLES] = np.nan
    found, expected = (edges(KernelODE().fit(each)) for each in (blank, table.drop(rows)))
    pd.testing.assert_series_equal(found["selected"], expected["selected"])
    pd.testing.assert_series_equal(found["probability"], expected["probability"], atol=0.02)


def test_a_target_is_regressed_on_its_own_measurements_only():
    table = courses()
    table.loc[[0, 5, 6, 27], "b"] = np.nan
    problems = Problems(*up_to_gram(table))
    for target, name in enumerate(VARIABLES):
        kept, series = table.dropna(subset=name), problems.series(target)
        assert_array_equal(series.value, kept[name])
        assert_allclose(series.length, kept.groupby("experiment")["time"].diff().dropna())


def test_a_hole_in_one_variable_leaves_the_others_trajectories_alone():
    table = courses()
    whole = up_to_gram(table)[1]
    table.loc[[0, 5, 6, 27], "b"] = np.nan
    holed, others = up_to_gram(table)[1], {"variable": ["a", "c", "d"]}
    assert_allclose(holed["state"].sel(others), whole["state"].sel(others), atol=1e-9)
    assert_allclose(holed["state"].sel(variable="b"), whole["state"].sel(variable="b"), atol=0.3)


def never_together(**parameters):
    """b drives c, but each was measured in half of the experiments."""
    table = courses(experiments=8)
    early = table["experiment"] < "e4"
    table.loc[early, "b"] = table.loc[~early, "c"] = np.nan
    with pytest.warns(KodeWarning, match="no measurement of 'b'.*'c'"):
        return KernelODE(**parameters).fit(table), early.to_numpy()


@pytest.mark.parametrize("settings", [{}, {"select.hubs": False}, {"select.threshold": 0}], ids=str)
def test_an_edge_whose_ends_were_never_measured_together_keeps_its_prior(settings):
    fit, early = never_together(settings=settings)
    assert_array_equal(np.isnan(fit.smoothed_["fit"].sel(variable="b")), early)
    assert signs(fit)["a", "b"] == 1
    for regulator, target in ("bc", "cb"):
        prior = fit.estimates_["prior_log_odds"].sel(regulator=regulator, target=target).item()
        edge = edges(fit).loc[regulator, target]
        assert edge["probability"] == pytest.approx(expit(prior))
        assert not edge["selected"]
        assert (
            regulator
            not in fit.components_.query("target == @target")[["regulator", "partner"]].to_numpy()
        )


def test_nor_does_the_papers_solver_select_such_an_edge():
    found = signs(never_together(preset="paper")[0])
    assert found["a", "b"] == 1
    assert not {("b", "c"), ("c", "b")} & set(found)
