"""The steps of KODE-CKX, each against a slow and plain version."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import ttest_1samp
from sklearn.linear_model import Ridge

from kode_pipeline.checks.invariance.held_out import HeldOut
from kode_pipeline.checks.invariance.scores import steadiness
from kode_pipeline.inference.regression.rows import Noise, Regression
from kode_pipeline.stages.problems import Problems
from tests.checks.bands.fitting import fitted, switching


def test_leaving_an_experiment_out_by_downdate_equals_refitting():
    problem = Problems(*fitted(switching(), gram={"kernel": "matern52"})[:3])[2]
    series, support = problem.series, ((0, -1), (1, -1))
    kept = (series.timeline.experiment[series.knot] != 1) | (np.arange(len(series.knot)) % 6 == 0)
    series = replace(series, **{n: getattr(series, n)[kept] for n in ("knot", "value", "count")})
    rows = Regression(series, Noise(0.3, 0.5))
    (ours,) = HeldOut(rows, problem.features, support).squares([support])

    blocks, y = problem.columns(rows, [0, 1]), rows.response
    everything = np.c_[rows.constant, *blocks.reshape(8, -1)]
    variance = np.linalg.lstsq(everything, y)[1].item() / (len(y) - 9)
    prior = 0.1 * np.sum(rows.without_constant(y) ** 2) / variance
    scaled = [
        each * np.sqrt(prior) / np.linalg.norm(rows.without_constant(each)) for each in blocks
    ]
    design = np.c_[1e5 * rows.constant, *np.vstack(scaled)]
    assert len(ours) == 4
    for left_out, squares in enumerate(ours):
        held = series.experiment == left_out
        refit = Ridge(fit_intercept=False, solver="svd").fit(design[~held], y[~held])
        assert squares == pytest.approx(np.sum((y - refit.predict(design))[held] ** 2), rel=1e-6)


def test_importance_is_a_t_statistic_in_which_a_steady_gain_beats_a_larger_sporadic_one():
    rows, with_it = np.full(6, 2000), np.ones((2, 6))
    gains = np.array([[90, 110, 100, 80, 120, 100], [0, 0, 0, 0, 900, 900]])
    without = 1.25 * np.exp(2 * gains / rows) - 0.25
    ours = steadiness(with_it, without, rows)
    assert_allclose(ours, ttest_1samp(gains, 0, axis=1).statistic, rtol=0.01)
    assert ours[0] > 2 > ours[1]
