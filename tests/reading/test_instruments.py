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
    assert doses(heard(twice)[0])["experiment"].nunique() == 8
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


def bmg_rows(side, labels):
    """Two channels side by side, with a row for each well."""
    above = [*side, *["OD"] * 5, *["GFP"] * 5]
    times = [*[""] * (len(side) - 1), "Time [h]", *range(5), *range(5)]
    rows = [[*labels(well), *PLATE[well], *PLATE[well] * 2] for well in WELLS]
    return pd.DataFrame([above, times, *rows]).to_csv(header=False, index=False)


def content(well):
    return "Blank B" if well == "C4" else f"Sample X{WELLS.index(well) + 1}"


@pytest.mark.parametrize(
    "text",
    [
        bmg_rows(["Well", "Content"], lambda well: [well, content(well)]),
        bmg_rows(["Well Row", "Well Col", "Content"], lambda well: [*well, content(well)]),
        f"Well,,{','.join(WELLS)}\nContent,Time [h],{','.join(map(content, WELLS))}\n"
        + pd.concat({"OD": PLATE, "GFP": PLATE * 2}).to_csv(header=False),
        "".join(
            f"Label: {name}\nMode,,Top\nStart Time:,10:12:01\n\n"
            + plate.T[:-1].rename_axis("Time [s]").to_csv()
            for name, plate in {"OD": PLATE, "GFP": PLATE * 2}.items()
        ),
    ],
    ids=range(4),
)
def test_channels_and_blanks_of_bmg_and_tecan(read_text, text):
    data = read_text(text)
    assert (list(data["variable"]), experiments(data)) == (["OD", "GFP"], WELLS[:-1])
    assert at(data, "B2", 3, "GFP") == [2 * PLATE["B2"][3]]


@pytest.mark.parametrize(
    "text",
    [
        PLATE.set_axis([f"{hour}h" for hour in range(5)]).to_csv(),
        PLATE.reset_index().assign(n=1).set_index("n").to_csv()
        + "\nEnd Time,2021-03-04 13:12:01\n",
        f"600\n{PLATE.to_csv()}\nBlank 600\n{(PLATE - 1).to_csv()}",
        ",Temperature(C),1,2,3,4\n"
        + "".join(
            f"{hour}:00:00,37"
            + pd.DataFrame(row.reshape(3, 4))
            .to_csv(header=False, index=False)
            .join(",\n")
            .replace("\n", "\n,,", 2)
            for hour, row in enumerate(PLATE.to_numpy())
        ),
        PLATE.melt(var_name="position", ignore_index=False).to_csv(),
        PLATE.melt(var_name="Well", value_name="OD", ignore_index=False)
        .assign(Temperature=37 + np.arange(60) / 100)
        .to_csv(),
    ],
    ids=["unnamed time", "end time", "corrected", "unnamed time of grids", "long", "temperature"],
)
def test_what_stands_beside_the_wells(saved, text):
    data = heard(saved(text))[0]
    assert (data["value"].shape, experiments(data)) == ((60, 1), WELLS)
    assert at(data, "B2", 3, data["variable"].item()) == [PLATE["B2"][3]]


def test_minutes_until_the_first_hour():
    plate = PLATE.set_axis(
        pd.Index(["0:00", "30:00", "1:00:00", "1:30:00", "2:00:00"], name="Time")
    )
    assert np.unique(read(plate)["time"]).tolist() == [0, 0.5, 1, 1.5, 2]


def test_a_map_that_numbers_its_rows():
    places = pd.DataFrame({"row": np.repeat([1, 2, 3], 4), "column": [1, 2, 3, 4] * 3})
    data = read(PLATE, samples=places.assign(iptg=range(12)), inputs=["iptg"])
    assert at(data, "B2", 0, "iptg") == [5]


@pytest.mark.parametrize("delay", [0, 0.1])
def test_any_column_may_say_what_was_observed(delay):
    events = EVENTS.assign(TIME=EVENTS["TIME"] + delay * (EVENTS["CMT"] == 3))
    data, warned = heard(events.rename(columns={"CMT": "FLAG"}))
    assert (list(data["variable"]), len(experiments(data))) == (["DV_2", "DV_3"], 4)
    assert (len(doses(data)), "--name-column FLAG" in warned) == (4, True)


def test_the_headings_of_pmetrics():
    data = read(EVENTS.rename(columns={"DV": "OUT", "CMT": "OUTEQ", "AMT": "DOSE"}))
    assert at(data, "1", 0.5, "OUT_3") == [0.067]


def test_a_second_measurement_beside_the_concentration():
    events = EVENTS[EVENTS["CMT"] < 3].drop(columns=["MDV", "CMT"]).rename(columns={"DV": "conc"})
    events["conc"] = pd.to_numeric(events["conc"], errors="coerce").where(events["EVID"] == 0)
    data = read(events.assign(effect=100 - events["conc"], logconc=np.log(events["conc"])))
    assert list(data["variable"]) == ["conc", "effect"]
    assert at(data, "1", 0.5, "effect") == [100 - 1.845]
