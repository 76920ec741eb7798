"""Bands and invariance where experiments hold knockouts, clamps, doses and steady states."""

import numpy as np
import pytest
from scipy.linalg import expm

from kode_pipeline.data.dataset import time_courses
from kode_pipeline.settings.intervals import IntervalsSettings
from kode_pipeline.settings.invariance import InvarianceSettings
from kode_pipeline.stages.intervals import intervals
from kode_pipeline.stages.invariance import invariance
from tests.checks.bands.fitting import fitted

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning"),
]
NOISE, TIMES = 0.03, np.r_[np.linspace(0, 5, 16), np.inf]
# a → b → c, and the constant 1 that feeds a.
RATES = np.array([[-0.5, 0, 0, 0.5], [1, -1, 0, 0], [0, 1.2, -0.8, 0], [0, 0, 0, 0]])


def cascade(steady_only=False):
    """Two plain experiments; b knocked out; b clamped; a dose into b; a clamped at some levels."""
    rng = np.random.default_rng(0)
    held = [{}, {}, {1: 0}, {1: 3}, {}, *({0: level} for level in np.linspace(0.2, 3, 12))]
    parts, marks = [], []
    for number, clamps in enumerate(held):
        start, rates = np.r_[rng.uniform(0.2, 3, 3), 1], RATES.copy()
        start[list(clamps)], rates[list(clamps)] = list(clamps.values()), 0
        for time in TIMES if number < 5 and not steady_only else TIMES[-1:]:
            dosed = 2 * (number == 4 and time > 2.1) * expm(rates * (min(time, 99) - 2.1))[:, 1]
            parts.append([number, time, *(expm(rates * min(time, 99)) @ start + dosed)[:3]])
            marks.append([clamps.get(k, np.nan) for k in range(3)])
    (experiment, time), clean = np.transpose(parts)[:2], np.array(parts)[:, 2:]
    dose = {"time": [2.1], "amount": [2.0], "experiment": ["4"], "target": ["b"]}
    data = time_courses(
        clean + rng.normal(0, NOISE, clean.shape),
        time,
        experiment.astype(int),
        ["a", "b", "c"],
        knockout=np.array(marks) == 0,
        perturbed=np.array(marks) > 0,
        doses=None if steady_only else dose,
    )
    return data, clean


@pytest.fixture(scope="module")
def case():
    data, clean = cascade()
    return fitted(data), clean


@pytest.mark.parametrize(("band", "least"), [("trajectory", 0.9), ("paper", 0.8)])
def test_the_band_holds_the_truth_under_every_intervention(case, band, least):
    fit, clean = case
    result = intervals(*fit, IntervalsSettings(band=band, enumerate_up_to=0, family_size=5))
    inside = ((result["lower"] <= clean) & (clean <= result["upper"])).values
    assert inside.mean() > least and inside[np.isinf(fit.data["time"])].mean() > 0.8
    # A clamp or a dose that were taken for the equation's error would widen all of b's band.
    free = np.isin(fit.data["experiment"], ["0", "1", "4"])
    assert (result["upper"] - result["fit"])[free, 1].mean() < 1.5 * NOISE
    np.testing.assert_allclose(result["noise_sd"], NOISE, rtol=0.35)
    for name in ("fit", "lower", "upper"):
        assert (result[name].values[fit.data["knockout"].values] == 0).all()


@pytest.mark.parametrize("candidates", ["solver", "paper", "all"])
def test_an_overridden_target_does_not_count_against_its_parent(case, candidates):
    result = invariance(*case[0], InvarianceSettings(candidates=candidates), targets=[1, 2])
    assert result["importance"].idxmax("regulator").values.tolist() == ["a", "b"]
    assert result["experiments"].values.tolist() == [15, 17]
    assert (result["score"].isel(rank=0) < 1).all()


def test_steady_states_alone_get_their_measurements_with_the_noise():
    fit = fitted(cascade(steady_only=True)[0])
    band, free = intervals(*fit, IntervalsSettings()), ~fit.data["knockout"].values
    np.testing.assert_allclose(band["fit"].values[free], fit.data["value"].values[free])
    assert (band["lower"] < band["upper"]).values[free].all()
    assert invariance(*fit, InvarianceSettings())["importance"].sel(target="c").idxmax() == "b"
