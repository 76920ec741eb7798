"""Results that release 0.1.0 stored: a run, a saved fit and a pickle.

The release made 2035dc6.pickle.gz from
`KernelODE(settings={"data.inputs": ["light"]}).fit("data.csv")`, after a call of `intervals()`.
That is the fit in run/ too.
"""

import gzip
import json
import pickle
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from kode_pipeline import load
from tests.released.release import FIRST, assert_table_is, names
from tests.workflow.harness import kode, succeeds

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
FOLDERS = ["run", "saved"]
EXPECTED = FIRST / "expected"


def assert_simulates_as_released(model, which):
    expected = pd.read_csv(EXPECTED / f"{which}-simulation.csv", index_col="time")
    light = pd.read_csv(EXPECTED / "light.csv")
    path = model.simulate(expected.iloc[0].to_dict(), expected.index, inputs=light)
    assert_allclose(path.to_pandas()[expected.columns], expected, rtol=1e-4)


@pytest.fixture(params=[*FOLDERS, "pickle"])
def stored(request, first):
    """The model, and the name of its expected results."""
    if request.param in FOLDERS:
        return load(request.param), request.param
    return pickle.loads(gzip.decompress(FIRST.with_suffix(".pickle.gz").read_bytes())), "run"


def test_it_simulates_to_the_released_numbers(stored):
    assert_simulates_as_released(*stored)


def test_it_has_the_released_equations_and_tables(stored):
    model, which = stored
    assert model.equations().split() == (EXPECTED / f"{which}-equations.txt").read_text().split()
    for table, path in [
        (model.coefficients(), EXPECTED / f"{which}-coefficients.tsv"),
        (model.edges_, FIRST / which / "edges.tsv"),
        (model.components_, FIRST / which / "components.tsv"),
    ]:
        assert_table_is(table, path, rtol=1e-4)


def test_its_stages_still_give_bands_invariance_and_charts(stored):
    model, _ = stored
    wide, narrow = model.intervals(), model.intervals(level=0.5)
    assert (narrow["upper"] - narrow["lower"] < wide["upper"] - wide["lower"]).all()
    assert model.invariance(max_size=2)["importance"].count() == len(model.edges_)
    assert model.charts.simulation("B").to_dict()
    assert model.score("data.csv") > 0.7


def test_it_can_be_saved_again(stored):
    model, which = stored
    assert_simulates_as_released(load(model.save("again")), which)
    assert clone(model).get_params() == model.get_params()


def test_the_stored_run_gives_a_report(first):
    assert "light" in load("run").report("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("which", FOLDERS)
def test_the_model_file_opens_alone(first, which):
    assert_simulates_as_released(load(Path(which, "model.nc").rename("lone.nc")), which)


@pytest.mark.parametrize("which", FOLDERS)
def test_the_commands_give_the_released_results(first, which):
    scores = json.loads(succeeds(kode("score", which, "truth.tsv", "--json")).stdout)
    expected = json.loads((EXPECTED / f"{which}-score.json").read_text())
    assert {key: scores[key] for key in names("score")} == pytest.approx(expected)

    equations = succeeds(kode("equations", which)).stdout
    assert equations.split() == (EXPECTED / f"{which}-equations.txt").read_text().split()

    scenario = ["--start", "A=1,B=0.8,C=1,D=2", "--times", "0:8:0.5"]
    succeeds(
        kode("simulate", which, *scenario, "--input-table", "expected/light.csv", "-o", "path.csv")
    )
    path = pd.read_csv(EXPECTED / f"{which}-simulation.csv")
    assert_allclose(pd.read_csv("path.csv")[path.columns], path, rtol=1e-4)
