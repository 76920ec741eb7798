"""Results that release 0.2.0 stored, to the tolerances of its README."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import KernelODE, load
from tests.posterior.sbml.test_sbml import solved, valid_model
from tests.released.release import QUICK, SECOND, assert_close, assert_table_is, names
from tests.workflow.harness import kode, succeeds

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
EXPECTED = SECOND / "expected"


@pytest.fixture(scope="module", params=["run", "saved"])
def which(request):
    return request.param


@pytest.fixture(scope="module")
def model(which):
    return load(SECOND / which)


def cases(which, file="cases.json"):
    """The arguments of each case, in which a list is a pair (times, values)."""

    def with_pairs(values):
        return {key: tuple(x) if isinstance(x, list) else x for key, x in values.items()}

    return json.loads((EXPECTED / file).read_text(), object_hook=with_pairs)[which]


def simulations(which):
    """Each case's arguments and its expected path."""
    table = pd.read_csv(EXPECTED / f"{which}-simulation.csv", index_col=["case", "time"])
    return [(arguments, table.loc[case]) for case, arguments in cases(which).items()]


def assert_simulates_as_released(model, which):
    for arguments, expected in simulations(which):
        path = model.simulate(times=expected.index, **arguments)
        assert_close(path.to_pandas()[expected.columns], expected, 1e-4)


def test_it_simulates_to_the_released_numbers(model, which):
    assert_simulates_as_released(model, which)


def test_it_has_the_released_equations_and_tables(model, which):
    assert model.equations().split() == (EXPECTED / f"{which}-equations.txt").read_text().split()
    assert_table_is(model.coefficients(), EXPECTED / f"{which}-coefficients.tsv", rtol=1e-6)
    assert_table_is(model.validate(), EXPECTED / f"{which}-validation.tsv", rtol=1e-6)
    assert_table_is(model.edges_, SECOND / which / "edges.tsv", rtol=1e-6)
    assert_table_is(model.components_, SECOND / which / "components.tsv", rtol=1e-6)


def test_its_sbml_solves_to_the_released_numbers(model, which, tmp_path):
    for arguments, expected in simulations(which):
        path = solved(model.to_sbml(tmp_path / "model.xml", **arguments), expected.index.values)
        free = ~expected.columns.isin(arguments.get("clamp", ()))
        assert_close(path[:, np.flatnonzero(free)], expected.loc[:, free], 1e-3)


def test_it_has_the_released_steady_states(model, which):
    expected = pd.read_csv(EXPECTED / f"{which}-steady.csv", index_col="case")
    for case, arguments in cases(which, "steady-cases.json").items():
        state = model.steady_state(**arguments).to_pandas()
        assert_close(state[expected.columns], expected.loc[case], 1e-3)


def test_it_has_the_released_forecasts(model, which):
    table = pd.read_csv(EXPECTED / f"{which}-forecast.csv", index_col=["time", "variable"])
    known = cases(which) | {"noise": cases(which)["inside"] | {"noise": True}}
    for case, expected in table.groupby("case"):
        band = model.forecast(times=expected.index.unique("time"), level=0.9, **known[case])
        columns = ["median", "lower", "upper"]
        error = band[columns].to_dataframe().loc[expected.index, columns] - expected[columns]
        width = (expected["upper"] - expected["lower"]).mean()
        assert np.abs(error.values).max() <= width / 4, case


def test_it_has_the_released_suggestions(model, which):
    expected = pd.read_csv(EXPECTED / f"{which}-suggestions.tsv", sep="\t", index_col="experiment")
    scores = model.suggest().set_index("experiment")["score"]
    assert_close(scores[expected.index], expected["score"], 0.25)
    assert expected.index[0] in scores.index[:3]


def test_its_stages_still_give_bands_invariance_and_a_report(model, tmp_path):
    wide, narrow = model.intervals(), model.intervals(level=0.5)
    assert (narrow["upper"] - narrow["lower"]).sum() < (wide["upper"] - wide["lower"]).sum()
    assert model.invariance(max_size=2)["importance"].count()
    assert model.report(tmp_path / "report.html").stat().st_size


def test_it_can_be_saved_again_and_its_model_file_opens_alone(model, which, tmp_path):
    again = model.save(tmp_path / "again")
    assert_table_is(load(again).validate(), EXPECTED / f"{which}-validation.tsv", rtol=1e-6)
    assert_simulates_as_released(load((again / "model.nc").rename(tmp_path / "lone.nc")), which)


def test_the_commands_give_the_released_results(second):
    equations = succeeds(kode("equations", "saved")).stdout
    assert equations.split() == (EXPECTED / "saved-equations.txt").read_text().split()

    succeeds(kode("simulate", "run", "--steady", "--input", "light=1", "-o", "state.csv"))
    expected = pd.read_csv(EXPECTED / "run-steady.csv", index_col="case").loc["lit"]
    assert_close(
        pd.read_csv("state.csv", index_col=0).loc[expected.index].squeeze(), expected, 1e-3
    )

    succeeds(kode("export", "saved"))
    (exported,) = names("exported")
    document = valid_model(Path("saved", exported))
    assert [each for each in names("sbml") if document.getElementBySId(each) is None] == []


def test_a_new_save_has_the_released_files(second):
    prior = pd.read_csv("saved/prior.tsv", sep="\t")
    settings = QUICK | {"data.doses": "doses.csv", "data.transform": "log"}
    model = KernelODE(prior=prior, settings=settings).fit("dosed.csv")
    model.validate()
    folder = model.save("new")
    assert [name for name in names("saved") if not (folder / name).is_file()] == []
