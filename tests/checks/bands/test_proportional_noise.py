import numpy as np

from kode_pipeline import KernelODE
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.stages.intervals import intervals


def test_the_band_follows_noise_that_grows_with_the_level():
    time, start = np.tile(np.linspace(0, 4, 20), 8), np.repeat(np.linspace(5, 12, 8), 20)
    true = (start * np.exp(-time))[:, None]
    measured = true * np.random.default_rng(0).normal(1, 0.08, true.shape)
    fit = KernelODE(settings={"joint.enabled": False}).fit(
        time_courses(measured, time, start, ["x"])
    )
    model = fit.model_.assign(observation_variance=(("power", "target"), [[1e-5], [0], [0.08**2]]))
    stages = fit.data_, fit.smoothed_, fit.gram_, fit.estimates_
    band = intervals(*stages, model, fit.settings_.intervals)
    inside, width = (band["lower"] <= true) & (true <= band["upper"]), band["upper"] - band["lower"]
    assert inside[time < 1].mean() > 0.8 and inside[time > 3].mean() > 0.8
    assert width[time < 1].mean() > 4 * width[time > 3].mean()
