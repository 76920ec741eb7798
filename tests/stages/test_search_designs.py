"""The search on designs that mislead a plain regression."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kode_pipeline.data.dataset import time_courses
from kode_pipeline.inference.regression.switch import switch_time
from kode_pipeline.settings.fitting import EstimateSettings, GramSettings, SmoothSettings
from kode_pipeline.stages.estimate import estimate
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.smooth import smooth, timeline_of


def courses(values):
    """From (experiment, time, variable)."""
    runs, times, count = values.shape
    time, run = np.tile(np.arange(times), runs), np.repeat(np.arange(runs), times)
    return time_courses(values.reshape(-1, count), time, run, [f"x{k}" for k in range(count)])


def log_odds(data, targets, regulators=None, **options):
    """(target, regulator), with -inf for a target itself."""
    smoothed = smooth(data, SmoothSettings())
    features = gram(data, smoothed, GramSettings(interactions="none", regulators=regulators))
    settings = EstimateSettings(solver_options=options)
    odds = estimate(data, smoothed, features, settings, targets=targets)["log_odds"].values
    return np.where(np.equal.outer(targets, np.arange(odds.shape[1])), -np.inf, odds)


def treated(until):
    """Twenty variables without edges, of which each experiment shifts a third for a while."""
    rng, time = np.random.default_rng(0), np.arange(21)[:, None]
    shift = rng.normal(size=(10, 1, 20)) * (rng.random((10, 1, 20)) < 0.33)
    response = -np.expm1(-0.4 * np.minimum(time, until)) * np.exp(-0.4 * (time - until).clip(0))
    return courses(4 + shift * response + 0.03 * rng.normal(size=(10, 21, 20)))


@pytest.mark.parametrize(("until", "expected"), [(8, 8), (12, 12), (99, None)])
def test_the_end_of_unnamed_treatments_is_found(until, expected):
    data = treated(until)
    timeline = timeline_of(data.assign_attrs(nodes=1))
    assert switch_time(timeline, data["value"].values) == expected


def test_unnamed_treatments_give_few_false_edges():
    data, targets = treated(10), range(20)
    false = [(log_odds(data, targets, hidden_inputs=each) > 0).sum() for each in (True, False)]
    assert 5 * false[0] < false[1]


def test_a_long_rest_changes_nothing():
    rng, time = np.random.default_rng(0), np.arange(200)[:, None]
    start = rng.normal(size=(6, 1, 3))
    values = 4 + start * np.exp(-time * [0.15, 0.4, 0.25])
    values[..., 1] += 2 * start[..., 0] * (np.exp(-0.15 * time) - np.exp(-0.4 * time)).T
    values += 0.03 * rng.normal(size=values.shape)
    long, short = courses(values), courses(values[:, :25])
    rest = smooth(long, SmoothSettings())["rest"].values.reshape(6, -1)
    assert rest[:, 50:].all()
    assert not rest[:, :10].any()
    assert not smooth(short, SmoothSettings())["rest"].any()
    for data in (long, short):
        assert np.argwhere(log_odds(data, range(3)) > 0).tolist() == [[1, 0]]


def test_a_knockout_tells_a_cause_from_the_siblings_that_share_it():
    # x0 represses x1 to x5, which rest near zero, so that their own knockouts show nothing.
    count = 20
    states = np.ones((count, count))
    states[1:, 1:6] = 0.02
    values = states + 0.03 * np.random.default_rng(0).normal(size=states.shape)
    labels = [f"x{k}" for k in range(count)]
    data = time_courses(values, np.full(count, np.inf), labels, labels, knockout=np.eye(count))
    with pytest.warns(UserWarning, match="only steady states"):
        assert_allclose(log_odds(data, range(1, 6)).argmax(axis=1), 0)


def test_a_short_series_finds_its_regulator_among_many():
    rng, time = np.random.default_rng(0), np.linspace(0, 11, 111)[:, None]
    period, phase = rng.uniform(6, 24, (3, 3, 1, 100)), rng.random((3, 3, 1, 100))
    drivers = 4 + np.sin(2 * np.pi * (time / period + phase)).sum(axis=0)
    followers = drivers[..., :12].copy()
    for step in range(1, len(time)):
        followers[:, step] += np.exp(-0.07) * (followers[:, step - 1] - followers[:, step])
    values = np.dstack([drivers, followers])[:, ::10]
    data = courses(values + 0.3 * rng.normal(size=values.shape))
    odds = log_odds(data, range(100, 112), [f"x{k}" for k in range(100)])
    assert (odds.argmax(axis=1) == np.arange(12)).sum() >= 11
