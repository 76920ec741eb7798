"""Experiments with factors of their own, on da/dt = 2 - a, whose solution is known."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from kode_pipeline import InputError, KernelODE, KodeWarning
from kode_pipeline.model.bounds import Bounds
from kode_pipeline.model.equations import Equations
from kode_pipeline.model.field import VectorField
from kode_pipeline.model.integrator import ROUGH
from kode_pipeline.model.scenario import Scenario
from kode_pipeline.posterior import tables
from kode_pipeline.posterior.forecasting.band import Band
from kode_pipeline.posterior.forecasting.experiments import Experiment
from kode_pipeline.posterior.forecasting.free_runs import FreeRuns
from kode_pipeline.posterior.forecasting.simulation import forecast, simulate
from kode_pipeline.posterior.posterior import Posterior, constant_noise
from kode_pipeline.posterior.variation import Variation
from tests.posterior.helpers import bilinear_model

TIMES = np.linspace(0, 2, 5)


def exact(rate=1.0, scale=1.0):
    return 2 * scale / rate + (5 - 2 * scale / rate) * np.exp(-rate * TIMES)


def model(sd=(0, 0, 0, 0)):
    plain = bilinear_model({"a": {"1": 2, "a": -1}})
    one = Equations.of(plain)
    draws = replace(Equations.join([one] * 400), weight=np.full(400, 1 / 400))
    stored = Posterior(one, draws, constant_noise(np.zeros(1))).stored()
    own = {
        "experiment_factor": (("experiment", "printed_parameter"), [[1, 1, 1], [1, 1, 2]]),
        "experiment_scale": (("experiment", "target"), [[1.5], [1]]),
        "experiment_sd": ("factor_kind", list(sd)),
    }
    band = Band(*np.outer([0, 1, 0], [1])).stored()
    return plain.assign(stored | own | band).assign_coords(experiment=["bright", "fast"])


@pytest.mark.parametrize(
    ("experiment", "truth"), [(None, exact()), ("fast", exact(2)), ("bright", exact(scale=1.5))]
)
def test_an_experiment_runs_with_its_own_factors(experiment, truth):
    assert_allclose(simulate(model(), {"a": 5}, TIMES, experiment=experiment)[:, 0], truth, 1e-5)
    band = forecast(model(), {"a": 5}, TIMES, experiment=experiment)
    assert_allclose(band["median"][:, 0], truth, atol=2 * ROUGH * 20)  # The range is 20.


def test_free_runs_give_each_stretch_its_own():
    field, truths = VectorField(model()), {"fast": exact(2), "bright": exact(scale=1.5)}
    parts = [
        Experiment(name, Scenario(x[:1], TIMES), x[:, None], x[:, None])
        for name, x in truths.items()
    ]
    runs = FreeRuns(
        field, Bounds.of(model()), parts, np.ones(1), Variation(model(), field.equations)
    )
    assert (runs.error(runs.paths(field.plausible.take([0, 1, 2]))) < 0.03).all()


@pytest.mark.parametrize(
    ("sd", "path"),
    [
        ((0, 0.2, 0, 0), lambda factor: 2 + 3 * np.exp(-factor * TIMES)),
        ((0, 0, 0, 0.2), lambda factor: exact(scale=factor)),
    ],
)
def test_without_one_the_band_covers_a_new_experiment(sd, path):
    band = forecast(model(sd), {"a": 5}, TIMES).sel(variable="a")
    new = np.array([path(x) for x in np.random.default_rng(1).lognormal(0, 0.2, 2000)])[:, 1:]
    inside = (new > band["lower"].values[1:]) & (new < band["upper"].values[1:])
    assert_allclose(inside.mean(axis=0), 0.9, atol=0.04)
    own = forecast(model(sd), {"a": 5}, TIMES, experiment="fast")
    assert_allclose(own["upper"], own["lower"], atol=1e-9)


def test_an_unknown_experiment_is_refused():
    with pytest.raises(InputError, match=r"no experiment 'fats'.*'fast'"):
        simulate(model(), {"a": 5}, TIMES, experiment="fats")


def test_a_fit_names_the_stray_row_and_the_experiment_that_differs(tmp_path):
    rng, time = np.random.default_rng(0), np.arange(12.0)
    rates = {"m1": 0.2, "m2": 0.22, "m3": 0.19, "m4": 0.4, "m5": 0.21}
    table = pd.concat(
        pd.DataFrame({"experiment": name, "time": time, "drug": (8 + at) * np.exp(-rate * time)})
        for at, (name, rate) in enumerate(rates.items())
    ).reset_index(drop=True)
    table["drug"] += rng.normal(0, 0.05, len(table))
    table.loc[17, "drug"] = 14
    table.to_csv(tmp_path / "mice.csv", index=False)
    with pytest.warns(KodeWarning) as said:
        fit = KernelODE().fit(tmp_path / "mice.csv")
    messages = " ".join(str(each.message) for each in said)
    assert "1 stray value: row 19 ('drug')" in messages
    assert "differ in their rates, most of all 'm4'" in messages
    stray = tables.outliers(fit.model_).iloc[0]
    assert stray["expected"] == pytest.approx(9 * np.exp(-0.22 * 5), abs=0.15)
    own = fit.simulate({"drug": 11}, time, experiment="m4")[:, 0]
    assert_allclose(own, 11 * np.exp(-0.4 * time), atol=0.15)
