"""Small files in the shapes that instruments and programs write, each with its right values."""

import contextlib
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import InputError, read
from kode_pipeline.data.interventions import doses
from kode_pipeline.reading import read_names, set_aside, source_files
from kode_pipeline.settings.data import DataSettings
from tests.reading.tables import CASES, at, experiments, heard, refusal, suggested
from tests.reading.test_properties import damaged


class Right(NamedTuple):
    shape: tuple[int, int]
    experiments: int
    values: dict
    """(experiment, time, variable): the replicates' values."""
    warns: str = ""
    sheet: str = ""


RIGHT = {
    "long-pooled-as-replicates.csv": Right((21, 3), 3, {("acetate", 3, "geneA"): [2.153]}),
    "long-pooled-doses.csv": Right((23, 3), 3, {("50", 0, "geneA"): [3.58]}, "--inputs dose"),
    "long-split-into-experiments.csv": Right(
        (12, 3), 1, {(0, 0, "glucose"): [0.577], (0, 0, "biomass"): [3.357]}
    ),
    "group-taken-as-variable-names.csv": Right(
        (24, 1), 3, {("low dose", 0, "tumour_volume"): [97.6]}
    ),
    "subject-id-as-variable.csv": Right((40, 2), 5, {("101", 0, "glucose"): [2.132]}, "weight"),
    "unit-column-breaks-time.csv": Right((7, 3), 1, {(0, 60, "geneA"): [0.897]}),
    "clock-headings-past-midnight.csv": Right(
        (6, 3), 1, {(0, 14, "geneA"): [3.071], (0, 34, "geneA"): [1.192]}, "a new day"
    ),
    "am-pm-headings.csv": Right(
        (8, 4), 1, {(0, 6, "gene1"): [1.595], (0, 27, "gene1"): [0.273]}, "a new day"
    ),
    "dotted-replicates.csv": Right((16, 4), 2, {("treated", 8, "gene1"): [1.744, 1.727]}),
    "counter-summary-rows.tsv": Right((6, 4), 1, {(0, 0, "gene1"): [425]}),
    "unitless-time-in-heading.csv": Right((20, 4), 2, {("WT", 30, "gene1"): [1.009, 1.137]}),
    "unitless-time-in-heading-dots.tsv": Right((20, 4), 2, {("heat", 15, "gene1"): [2.199, 2.296]}),
    "nonmem-dose-rows.csv": Right(
        (32, 2), 4, {("1", 0.5, "DV_2"): [1.845], ("1", 0.5, "DV_3"): [0.067], ("1", 0, "DV_2"): []}
    ),
    "monolix-dose-rows.txt": Right(
        (24, 2), 3, {("1", 0.5, "Y_1"): [1.33], ("1", 0.5, "Y_2"): [0.04]}
    ),
    "event-reset.csv": Right(
        (48, 1), 6, {("1 / 1", 0.5, "DV"): [1.53], ("1 / 2", 0.5, "DV"): [2.786]}
    ),
    "plate-wells-as-variables/plate.csv": Right(
        (1248, 1), 96, {("A1", 0, "600"): [0.063], ("H12", 12, "600"): [1.153]}
    ),
    "plate-blank-column.csv": Right((78, 1), 6, {("A1", 0, "signal"): [0.044]}),
    "plate-blocks-wells-in-rows.csv": Right(
        (78, 2), 6, {("A1", 0, "OD600"): [0.078], ("A1", 0, "GFP"): [193]}
    ),
    "plate-blocks.txt": Right(
        (78, 2), 6, {("A1", 0, "OD:600"): [0.054], ("B3", 12, "GFP:485,528"): [8215]}
    ),
    "plate-grid-per-time.txt": Right((96, 1), 12, {("B1", 0, "signal"): [0.073]}),
    "sample-sheet/rna-seq/counts.tsv": Right(
        (24, 6), 2, {("control", 0, "gene1"): [485, 487]}, sheet="samples.csv"
    ),
    "sample-sheet/otu/table.tsv": Right(
        (21, 5), 3, {("m1", 1, "OTU_1"): [2635]}, sheet="metadata.tsv"
    ),
    "sample-sheet/half-days/counts.tsv": Right(
        (14, 4), 2, {("2", 0.5, "gene1"): [1369]}, sheet="metadata.tsv"
    ),
    "sample-sheet/inferelator/expression.tsv": Right(
        (12, 4), 2, {(0, 10, "gene1"): [2.088], (1, 90, "gene1"): [3.536]}, "'c13'", "meta_data.tsv"
    ),
    "sample-sheet/beeline/ExpressionData.csv": Right(
        (60, 4), 2, {(0, 0.9179, "gene1"): [3.695]}, sheet="PseudoTime.csv"
    ),
    "sample-sheet/indicator-columns/counts.csv": Right(
        (20, 4), 2, {("Heat", 0, "gene1"): [95, 96]}, sheet="design.csv"
    ),
    "sample-sheet/renamed-by-r/counts.csv": Right(
        (12, 4), 1, {(0, 2, "gene1"): [206, 215]}, sheet="samples.csv"
    ),
    "petab-yaml/v1/problem.yaml": Right((24, 2), 3, {("c0", 0, "obs_a"): [1.038]}, "ligand"),
    "petab-yaml/v2/problem.yaml": Right((16, 2), 2, {("early", 0, "obs_a"): [0.964]}, "ligand"),
    "petab-yaml/v2": Right((16, 2), 2, {("early", 0, "obs_a"): [0.964]}, "ligand"),
}


def options_of(case):
    sheet = RIGHT[case].sheet
    return {"samples": (CASES / case).with_name(sheet)} if sheet else {}


@pytest.mark.parametrize("case", RIGHT)
def test_right_values(case):
    right, (data, warned) = RIGHT[case], heard(CASES / case, **options_of(case))
    assert data["value"].shape == right.shape
    assert len(experiments(data)) == right.experiments
    assert not data["value"].isnull().any()
    assert {cell: at(data, *cell) for cell in right.values} == right.values
    assert right.warns in warned if right.warns else not warned


@pytest.mark.parametrize("case", [case for case in RIGHT if RIGHT[case].sheet])
def test_a_matrix_without_its_sheet_asks_for_it(case):
    message = refusal(CASES / case)
    assert "--samples" in message
    assert "--time " not in message


def test_censored_observations_hold_their_limit():
    data = read(CASES / "event-censored.csv")
    assert (data["value"].shape, data["value"].count()) == ((27, 1), 23)
    assert data["limit"].values[data["value"].isnull()].tolist() == [0.1] * 4


def test_names_or_experiments_is_asked():
    path = CASES / "long-names-as-experiments.csv"
    message = refusal(path)
    data = read(path, **suggested(message, "name_column"))
    assert (data["value"].shape, at(data, 0, 0, "prey")) == ((12, 3), [3.136])
    assert read(path, **suggested(message, "experiment"))["value"].shape == (36, 1)


def test_no_measurement_is_offered_as_the_time():
    path = CASES / "no-time-column.csv"
    assert "--time-step" in refusal(path)
    assert "--time biomass" not in refusal(path)
    data = read(path, time_step=0.5)
    assert (data["value"].shape, at(data, 0, 14.5, "biomass")) == ((30, 3), [9.298])


def test_what_is_no_variable():
    assert list(set_aside(read(CASES / "counter-summary-rows.tsv"))) == [
        "__no_feature",
        "__ambiguous",
    ]
    assert set_aside(read(CASES / "plate-blank-column.csv")) == {"blank": "a blank"}
    assert "WT" in set_aside(read(CASES / "nonmem-dose-rows.csv"))


@pytest.mark.parametrize("case", ["nonmem-dose-rows.csv", "monolix-dose-rows.txt"])
def test_doses_go_to_a_depot(case):
    data = read(CASES / case)
    assert doses(data)["experiment"].tolist() == experiments(data)
    assert doses(data).iloc[0].tolist() == [0, 100, "1", "depot"]


def test_plate_map():
    folder = CASES / "plate-wells-as-variables"
    data = read(folder / "plate.csv", samples=folder / "map.csv", inputs=["inducer"])
    assert (len(experiments(data)), at(data, "H12", 0, "inducer")) == (96, [100])
    data = read(folder / "plate.csv", samples=folder / "map.csv", experiment="strain")
    assert (data["value"].shape, len(experiments(data))) == ((1248, 1), 2)


@pytest.mark.parametrize("source", ["v1", "v1/problem.yaml", "v1/measurements.tsv"])
def test_petab_advises_parameters_and_not_starting_values(source):
    path = CASES / "petab-yaml" / source
    advice = suggested(heard(path)[1], "inputs")
    assert advice == {"inputs": ["ligand"]}
    assert not heard(path, **advice)[1]


def test_petab_2_switches_an_input():
    data, warned = heard(CASES / "petab-yaml/v2/problem.yaml", inputs="ligand")
    levels = data["input_value"].values.ravel()
    late = (data["experiment"] == "late") & (data["time"] < 4)
    assert not warned
    np.testing.assert_array_equal(levels, np.where(late, 0, 2))


def test_steady_states_alone_need_interventions():
    assert "All measurements in" in (message := refusal(CASES / "petab-yaml/steady-state-only.tsv"))
    assert "are at steady state" in message


def test_every_file_that_is_opened_is_listed():
    folder = CASES / "petab-yaml/v2"
    assert set(source_files(folder / "problem.yaml")) == set(folder.iterdir())
    settings = DataSettings(samples="sheet.csv", doses="doses.csv")
    assert list(map(str, source_files("a.csv", settings))) == ["a.csv", "sheet.csv", "doses.csv"]


def test_regulator_list():
    assert read_names(CASES / "regulator-list/regulators.txt") == [
        "gene1",
        "gene2",
        "gene4",
        "gene9",
    ]


def test_library_sizes():
    path = CASES / "library-size.csv"
    data, warned = heard(path, **suggested(heard(path)[1], "normalize"))
    assert not warned
    np.testing.assert_allclose(data["value"][:2, 0], [107.06, 268.08], atol=0.005)
    first = read(path, normalize="total")["value"][0]
    assert first[0] / first.sum() == pytest.approx(172 / 13361)
    assert read(path, normalize="clr")["value"][0, 0] == pytest.approx(-1.11, abs=0.005)
    changing = read(path, normalize="median-ratio", top=4)["variable"]
    assert list(changing) == ["gene01", "gene02", "gene03", "gene04"]


def canonical(data):
    """The values by experiment, time and variable, whatever their order."""
    index = pd.MultiIndex.from_arrays([data["experiment"].values, data["time"].values])
    frame = pd.DataFrame(data["value"].values, index, data["variable"].values).sort_index(axis=1)
    return frame.set_index(frame.iloc[:, 0].rename("first"), append=True).sort_index()


@pytest.mark.parametrize(
    "case",
    [
        case
        for case in RIGHT
        if case.startswith(("long", "group", "subject", "unit", "dot", "non", "mono"))
    ],
)
def test_the_order_of_rows_and_columns_does_not_matter(case):
    frame = pd.read_csv(CASES / case, sep=None, engine="python", dtype=str)
    expected = canonical(heard(frame)[0])
    for seed in range(2):
        shuffled = frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
        pd.testing.assert_frame_equal(canonical(heard(shuffled)[0]), expected)


@pytest.mark.parametrize(
    "case", [case for case in RIGHT if "petab" not in case and "wells-as" not in case]
)
def test_damage_only_raises_input_errors(saved, case):
    rng, options = np.random.default_rng(0), options_of(case)
    for attempt in range(6):
        source = CASES / case
        if options and attempt % 2:
            options = {"samples": saved(damaged(rng, [options_of(case)["samples"].read_bytes()]))}
        else:
            source, options = saved(damaged(rng, [source.read_bytes()])), options_of(case)
        with contextlib.suppress(InputError):
            data = heard(source, **options)[0]
            assert (data["value"].max("sample") > data["value"].min("sample")).all()
