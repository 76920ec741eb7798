"""Fits that were saved in each released format. Add a folder for a new one; never remake these."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from kode_pipeline import load
from kode_pipeline.data.dataset import FORMAT_VERSION

STATE, STIMULUS = {"x1": 0.5, "x2": 0.5, "x3": 0.5}, {"x0": 1}
# dx/dt at that state, as the release that wrote the folder gave it.
RATES = {1: [0.048513494, 13.929503, -3.3165817]}


@pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_stored_fit_opens_whole(version, tmp_path):
    folder = shutil.copytree(Path(__file__).parent / f"format-{version}", tmp_path / "fit")
    fit, written = load(folder), pd.read_csv(folder / "edges.tsv", sep="\t")
    names = ["regulator", "target", "selected"]
    assert fit.edges_[names].to_numpy().tolist() == written[names].to_numpy().tolist()
    assert_allclose(fit.edges_["probability"], written["probability"], rtol=1e-4)
    assert_allclose(fit.derivative(STATE, STIMULUS), RATES[version], rtol=1e-5)
    assert_allclose(
        load(folder / "model.nc").derivative(STATE, STIMULUS), RATES[version], rtol=1e-5
    )

    # A new level is computed from the stored stages, and the stored band is only read.
    stored, narrower = fit.intervals(), fit.intervals(level=0.5)
    assert (narrower["upper"] - narrower["lower"] < stored["upper"] - stored["lower"]).all()
    assert fit.invariance()["importance"].count() == len(written)
