"""Stray cells are left out, real transients are kept, and detection limits inform the fit."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.data.dataset import time_courses
from kode_pipeline.settings.fitting import SmoothSettings
from kode_pipeline.stages.problems import Targets
from kode_pipeline.stages.smooth import smooth

TIME, RUN = np.tile(np.arange(25.0), 4), np.repeat(np.arange(4), 25)
TRUTH = 3 + np.sin(TIME[:, None] / [3, 4, 5] + RUN[:, None])


def noisy(truth, seed=0):
    return truth + 0.04 * np.random.default_rng(seed).standard_normal(truth.shape)


def smoothed(values, time=TIME, run=RUN, limit=None, transform="none", **settings):
    names = list("abc"[: values.shape[1]])
    data = time_courses(values, time, run, names, transform=transform, limit=limit)
    return data, smooth(data, SmoothSettings(**settings))


@pytest.mark.parametrize("seed", range(3))
def test_strays_are_found_and_the_fit_is_the_one_without_them(seed):
    values, stray = noisy(TRUTH, seed), np.zeros(TRUTH.shape, bool)
    stray[[7, 33, 34, 60, 90], [0, 0, 0, 1, 2]] = stray[80] = True
    values[stray] *= np.resize([3, 0, 2], stray.sum())
    data, found = smoothed(values)
    assert ((found["stray"].values > 0.5) == stray).all()
    assert_allclose(found["fit"], smoothed(np.where(stray, np.nan, values))[1]["fit"], atol=1e-3)
    assert list(Targets(data, found).series(1).knot) == list(np.flatnonzero(~stray[:, 1]))
    assert not smoothed(values, strays=False)[1]["stray"].any()


@pytest.mark.parametrize(
    "change",
    [0 * TIME, 2.0 * (TIME == 0), 2.0 * (TIME == 9), 2.0 * (TIME > 5 + 3 * RUN)],
    ids=["nothing", "a fast start", "a peak that every experiment has", "steps"],
)
def test_real_changes_are_not_stray(change):
    assert smoothed(noisy(TRUTH + change[:, None]))[1]["stray"].max() < 0.5


def test_a_fast_response_is_followed_at_times_spaced_by_logarithms():
    time = np.tile([0.0, 1, 2, 5, 10, 15, 30, 60], 5)
    run = np.repeat(np.arange(5), 8)
    truth = (1 + run) / 3 * (np.exp(-time / 3) - np.exp(-3 * time))
    found = smoothed(noisy(4 * truth[:, None]), time, run)[1]
    assert_allclose(found["fit"].values[:, 0], 4 * truth, atol=0.15)


@pytest.mark.parametrize("transform", ["none", "log"])
def test_a_trajectory_stays_under_the_limit_where_it_was_not_detected(transform):
    truth = 0.05 + np.maximum(np.abs(TIME - 9 - 2 * RUN) - 3, 0)[:, None] ** 0.5
    values = truth * np.exp(noisy(0 * truth))
    low = values < 0.8
    low[RUN == 3] = True
    data, found = smoothed(
        np.where(low, np.nan, values), limit=np.where(low, 0.8, np.nan), transform=transform
    )
    fit = np.exp(found["fit"].values) if transform == "log" else found["fit"].values
    assert 0 < fit[low].min() < fit[low].max() < 0.9
    series = Targets(data, found).series(0)
    assert len(series.knot) == len(TIME)
    assert series.count[low[:, 0]].max() < 0.8
    assert (series.count[~low[:, 0]] == 1).all()
