"""Plate readers, event tables and PEtab problems, in other forms than those of the cases."""

import shutil

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import read
from kode_pipeline.data.interventions import doses
from tests.reading.tables import CASES, at, experiments, heard, no_warnings, refusal, suggested

pytestmark = no_warnings
WELLS = [f"{row}{column}" for row in "ABC" for column in range(1, 5)]
PLATE = pd.DataFrame(np.arange(60).reshape(5, 12) / 8, pd.Index(range(5), name="Time"), WELLS)
EVENTS = pd.read_csv(CASES / "nonmem-dose-rows.csv")


def pictures(top):
    grids = (pd.DataFrame(row.reshape(3, 4), list("ABC")) for row in PLATE.to_numpy())
    return "\n".join(top.format(t=t) + grid.to_csv(header=False) for t, grid in enumerate(grids))


@pytest.mark.parametrize(
    "content",
    [
        PLATE.reset_index().iloc[:, ::-1].to_csv(index=False),
        PLATE.T.rename_axis("Well").to_csv(sep="\t"),
        PLATE.assign(Temp=37).to_csv(sep=";", decimal=","),
        PLATE.add_prefix("OD_").to_csv(),
        "Reader,7\n\n" + PLATE.to_csv() + "\nResults\n,1,2\nA,0.5,0.25\n",
        "Well,Content,Raw,Raw,Raw,Raw,Raw\n,Time [min],0,1,2,3,4\n"
        + PLATE.T.assign(c="x").iloc[:, [5, 0, 1, 2, 3, 4]].to_csv(header=False),
        pictures("Cycle Nr.,9\nTime [s],{t}\nTemp. [C],37\n<>,1,2,3,4\n"),
        pictures("{t} h,1,2,3,4\n"),
        pictures("Time: {t} min\n,1,2,3,4\n"),
    ],
    ids=range(9),
)
def test_forms_of_plate(read_text, content):
    data = read_text(content)
    assert data["value"].shape == (60, 1)
    assert at(data, "B3", 2, data["variable"].item()) == [PLATE.loc[2, "B3"]]


def test_pictures_without_times(saved):
    path = saved(pictures(",1,2,3,4\n"))
    assert "plate grids" in refusal(path)
    assert at(read(path, time_step=5), "B3", 10, "signal") == [PLATE.loc[2, "B3"]]


def test_a_few_wells_could_be_variables():
    few = PLATE[["A1", "A2", "B1", "B2"]]
    data, warned = heard(few)
    assert data["value"].shape == read(few, layout="wide")["value"].shape == (5, 4)
    assert "--layout plate" in warned
    assert read(few, layout="plate")["value"].shape == (20, 1)
    genes = PLATE.set_axis([f"G{number}" for number in range(1, 13)], axis=1)
    assert read(genes)["value"].shape == (5, 12)


@pytest.mark.parametrize(
    "plate_map",
    [
        "well,strain,iptg\nA01,wt,0\nA02,wt,1\nB01,blank,0\nB02,ko,2\n",
        "row,column,strain,iptg\nA,1,wt,0\nA,2,wt,1\nB,1,,\nB,2,ko,2\n",
        "strain,1,2\nA,wt,wt\nB,Blank,ko\n\niptg,1,2\nA,0,1\nB,0,2\n",
    ],
)
def test_forms_of_map(saved, plate_map):
    few, path = PLATE[["A1", "A2", "B1", "B2"]], saved(plate_map)
    for source in (few, few.reset_index().melt("Time", var_name="well", value_name="od")):
        data = read(source, samples=path, inputs="iptg")
        assert (experiments(data), at(data, "B2", 0, "iptg")) == (["A1", "A2", "B2"], [2])
        assert experiments(read(source, samples=path, experiment="strain")) == ["wt", "ko"]


@pytest.mark.parametrize(
    "table",
    [
        EVENTS.rename(columns=str.lower),
        EVENTS.drop(columns=["EVID", "MDV"]),
        EVENTS.rename(columns={"DV": "CONC", "ID": "SUBJ", "AMT": "DOSE"}),
        EVENTS.assign(TAD=EVENTS["TIME"], DOSE=100, STUDY="x"),
        pd.concat([EVENTS, EVENTS[:1].assign(EVID=2, AMT=0, TIME=3)]),
        pd.concat([EVENTS, EVENTS[1:2].assign(MDV=1, TIME=3)]),
        pd.concat([EVENTS.assign(C="."), EVENTS[:2].assign(C="C", TIME=3)]),
        EVENTS.pivot(index=["ID", "TIME", "AMT", "EVID"], columns="CMT", values="DV")[
            [2, 3]
        ].add_prefix("c"),
    ],
)
def test_forms_of_events(table):
    data, expected = read(table), read(EVENTS)
    np.testing.assert_array_equal(data["value"], expected["value"])
    pd.testing.assert_frame_equal(doses(data), doses(expected))


def test_variables_that_are_named_like_events():
    time = np.arange(6.0)
    frame = pd.DataFrame({"id": 1, "time": time, "amount": time**2, "y": time, "x": time + 1})
    assert list(read(frame)["variable"]) == ["amount", "y", "x"]


def test_repeated_doses_and_occasions():
    given = EVENTS["AMT"] > 0
    assert doses(read(EVENTS.assign(ADDL=2 * given, II=6 * given)))["time"][:3].tolist() == [
        0,
        6,
        12,
    ]
    twice = pd.concat([EVENTS.assign(OCC=1), EVENTS.assign(OCC=2)])
    assert doses(read(twice))["experiment"].nunique() == 8
    assert "time starts again" in heard(twice.drop(columns="OCC"))[1]


@pytest.mark.parametrize("columns", [{"RATE": 100 / 3}, {"TINF": 3}])
def test_an_infusion_is_an_input(columns):
    data = read(
        EVENTS.assign(**{name: (EVENTS["AMT"] > 0) * cell for name, cell in columns.items()})
    )
    rates = [at(data, "1", time, "infusion")[0] for time in (0, 2, 3, 24)]
    assert rates == pytest.approx([100 / 3, 100 / 3, 0, 0])
    assert doses(data).empty


@pytest.mark.parametrize(("volume", "target"), [(1, "DV"), (10, "depot")])
def test_a_bolus_is_a_jump_only_on_the_scale_of_the_variable(volume, target):
    time = np.array([0, 0, 0.5, 1, 2, 4])
    table = pd.DataFrame({"TIME": time, "AMT": [100] + [0] * 5, "EVID": [1] + [0] * 5, "CMT": 1})
    table["DV"] = 100 / volume * np.exp(-0.3 * time)
    assert doses(read(table.drop(index=1))).values.tolist() == [[0, 100, "1", target]]
    assert -1e-6 < doses(read(table))["time"].item() < 0  # the first sample shows the dose


@pytest.fixture
def problem(tmp_path):
    return lambda version: shutil.copytree(CASES / "petab-yaml" / version, tmp_path / version)


def test_only_the_listed_tables_are_read_and_they_share_their_conditions(problem):
    folder = problem("v1")
    table = pd.read_csv(folder / "measurements.tsv", sep="\t")
    for name, rows in (("early", table["time"] < 3), ("late", table["time"] >= 3)):
        table[rows].to_csv(folder / f"{name}.tsv", sep="\t", index=False)
    listing = folder / "problem.yaml"
    listing.write_text(listing.read_text().replace("measurements.tsv", "early.tsv, late.tsv"))
    for source in (listing, folder):
        data = read(source, inputs="ligand")
        assert (data["value"].shape, experiments(data)) == ((24, 2), ["c0", "c1", "c2"])
    (folder / "late.tsv").unlink()
    assert "There is no file" in refusal(listing)
    listing.write_text("data: {transform: log}")
    assert "--config" in refusal(listing)


def test_a_switch_between_measurements_from_the_models_value(problem):
    folder = problem("v2")
    (folder / "experiments.tsv").write_text(
        "experimentId\ttime\tconditionId\nlate\t3.5\tstimulus\n"
    )
    data = read(folder, **suggested(heard(folder)[1], "inputs"))
    assert [at(data, "late", time, "ligand") for time in (3, 3.5, 4)] == [[0], [2], [2]]
    assert at(data, "early", 4, "ligand") == [0]
