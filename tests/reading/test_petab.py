"""What a PEtab problem says outside its measurements, and problems in several files."""

import shutil

import pandas as pd
import pytest
import xarray as xr

from kode_pipeline import read
from tests.reading.tables import CASES, at, experiments, heard, refusal


class Problem:
    """A copy of a problem, to be changed."""

    def __init__(self, folder, version="v1"):
        self.folder = shutil.copytree(CASES / "petab-yaml" / version, folder / version)
        self.yaml = self.folder / "problem.yaml"

    def table(self, kind):
        return pd.read_csv(self.folder / f"{kind}.tsv", sep="\t")

    def write(self, kind, *tables):
        names = [f"{kind}{number or ''}.tsv" for number in range(len(tables))]
        for name, table in zip(names, tables, strict=True):
            table.to_csv(self.folder / name, sep="\t", index=False)
        self.yaml.write_text(self.yaml.read_text().replace(names[0], ", ".join(names)))

    def assign(self, math):
        model = self.folder / "model.xml"
        assignment = (
            '<listOfInitialAssignments><initialAssignment symbol="ligand">'
            f'<math xmlns="http://www.w3.org/1998/Math/MathML">{math}</math>'
            "</initialAssignment></listOfInitialAssignments></model>"
        )
        model.write_text(model.read_text().replace("</model>", assignment))
        self.write("conditions", self.table("conditions").assign(ligand=[None, 1, 5]))


@pytest.fixture
def problem(tmp_path):
    return Problem(tmp_path)


@pytest.mark.parametrize("cells", [["k1", "k2", "k3"], [0, "k1", "k1"], ["k1", "2*k1", "k1"]])
def test_conditions_may_differ_in_names(problem, cells):
    problem.write("conditions", problem.table("conditions").assign(ligand=cells, same="k1"))
    assert "The conditions differ in 'ligand', but" in heard(problem.yaml)[1]


def test_a_fixed_parameter_stands_for_its_value(problem):
    problem.write("conditions", problem.table("conditions").assign(ligand=[0, "k1", 5]))
    problem.write("parameters", problem.table("parameters").assign(estimate=0, nominalValue=3))
    assert at(read(problem.yaml, inputs="ligand"), "c1", 0, "ligand") == [3]


def test_conditions_may_differ_between_files(problem):
    conditions, measurements = problem.table("conditions"), problem.table("measurements")
    problem.write("conditions", conditions[:1][["conditionId"]], conditions[1:].assign(heat=1))
    problem.write("measurements", *(t for _, t in measurements.groupby("simulationConditionId")))
    assert "The conditions differ in 'ligand', 'heat'" in heard(problem.yaml)[1]


def test_observables_from_two_files_share_their_samples(problem):
    whole, table = read(problem.yaml, inputs="ligand"), problem.table("measurements")
    first = (table["observableId"] == "obs_a") | (table["simulationConditionId"] == "c0")
    problem.write("measurements", table[first], table[~first])
    xr.testing.assert_equal(read(problem.yaml, inputs="ligand"), whole)


@pytest.mark.parametrize(("version", "files"), [("v1", 1), ("v2", 1), ("v2", 2)])
def test_models_have_their_own_experiments(tmp_path, version, files):
    problem = Problem(tmp_path, version)
    alone, table = heard(problem.yaml, inputs="ligand")[0], problem.table("measurements")
    tables = [table.assign(modelId="m"), table.assign(modelId="n", measurement=table.index)]
    problem.write("measurements", *(tables if files == 2 else [pd.concat(tables)]))
    data, warned = heard(problem.yaml, inputs="ligand")
    assert experiments(data) == [f"{m} / {each}" for m in "mn" for each in experiments(alone)]
    assert data["input_value"].values.tolist() == alone["input_value"].values.tolist() * 2
    assert "the models 'm', 'n'" in warned


@pytest.mark.parametrize(
    "math",
    [
        "<cn> 20 </cn>",
        '<cn type="e-notation"> 2 <sep/> 1 </cn>',
        "<apply><times/><cn>4</cn><apply><minus/><cn>6</cn><ci> k1 </ci></apply></apply>",
    ],
)
def test_an_unset_input_has_its_initial_assignment(problem, math):
    problem.assign(math)
    problem.write("parameters", problem.table("parameters").assign(estimate=0))
    assert at(read(problem.yaml, inputs="ligand"), "c0", 0, "ligand") == [20]


@pytest.mark.parametrize(
    "math", ["<ci>k1</ci>", "<ci>ligand</ci>", "<apply><sin/><cn>1</cn></apply>"]
)
def test_an_assignment_that_is_no_known_number_is_refused(problem, math):
    problem.assign(math)
    assert "no number for all times of 'c0'" in refusal(problem.yaml, inputs="ligand")
