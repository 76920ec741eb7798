"""qPCR, GEO, Prism, bioreactors and microbiome tables, as their programs write them."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kode_pipeline import read
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.reading import set_aside, source_files
from kode_pipeline.settings.data import DataSettings
from kode_pipeline.stages.regulators import regulators
from tests.reading.tables import CASES, TIMES, A, B, at, experiments, heard, holds, refusal

GUT = {
    "samples": CASES / "gut/metadata.tsv",
    "doses": CASES / "gut/perturbations.tsv",
    "totals": CASES / "gut/totals.tsv",
}


@pytest.mark.parametrize("name", ["results.txt", "results-with-controls.txt"])
@pytest.mark.parametrize("options", [{}, {"name_column": "Target Name", "value_column": "CT"}])
def test_qpcr_wells_are_replicates(name, options):
    data, warned = heard(CASES / "qpcr" / name, samples=CASES / "qpcr/samples.csv", **options)
    assert (data["value"].shape, experiments(data)) == ((20, 3), ["mock", "LPS"])
    assert at(data, "LPS", 4, "Tnf") == [23.465, 23.252]
    assert "a higher Ct means less" in warned
    assert "--samples" in refusal(CASES / "qpcr" / name, **options)


def test_qpcr_under_other_headings_with_a_silent_well():
    table = pd.read_csv(CASES / "qpcr/results.txt", sep="\t", skiprows=4, dtype=str)
    table = table.rename(columns={"Sample Name": "Sample", "Target Name": "Target", "CT": "Cq"})
    table.loc[0, "Cq"] = "Undetermined"
    data, warned = heard(table, samples=CASES / "qpcr/samples.csv")
    np.testing.assert_array_equal(at(data, "mock", 0, "Actb"), [np.nan, 17.654])
    assert "gave no signal" in warned
    assert "no column is named like a time" in refusal(table[["Ct Mean", "Ct SD"]])


def test_a_series_matrix_holds_its_sheet():
    lines = [line.split("\t") for line in (CASES / "series-matrix.txt").read_text().split("\n")]
    data = read(CASES / "series-matrix.txt")
    assert (data["value"].shape, experiments(data)) == ((20, 5), ["control", "heat"])
    assert at(data, "heat", 30, "1001_at") == [9.0, 8.983]
    assert data.attrs["time_unit"] == "min"

    first, second = [line for line in lines if "characteristics" in line[0]][1:]
    first[3:9], second[3:9] = second[3:9], first[3:9]
    xr.testing.assert_equal(read(io.StringIO("\n".join(map("\t".join, lines)))), data)

    sheet = pd.DataFrame({"sample": lines[-8][1:], "time": range(20)}).replace('"', "", regex=True)
    assert read(CASES / "series-matrix.txt", samples=sheet)["time"].max() == 19
    counts = io.StringIO("\n".join(map("\t".join, lines[-8:-2])))
    xr.testing.assert_equal(read(counts, samples=CASES / "series-matrix.txt"), data)


def test_starred_values_are_left_out():
    data, warned = heard(CASES / "starred-exclusions.csv")
    assert (data["value"].shape, data["value"].isnull().sum()) == ((24, 2), 2)
    np.testing.assert_array_equal(at(data, 0, 2, "Parent"), [53.66, np.nan, 54.37])
    assert "with a star are left out" in warned


def test_numbered_error_bars():
    data = read(CASES / "numbered-error-columns.csv")
    assert (data["value"].shape, at(data, 0, 1, "G2")) == ((11, 4), [5.93])
    assert list(set_aside(data)) == ["std1", "std2", "std3", "std4"]
    table = pd.DataFrame({"time": TIMES, "A": A, "B": B})
    holds(read(table.assign(SD1=table["A"] / 9, SD2=table["B"] / 9)))
    assert read(table.assign(sigma70=table["A"] / 9, hsp70=B)).sizes["variable"] == 4


def test_a_sheet_with_one_compound_is_long_like_the_others():
    path = CASES / "one-compound-sheet.xlsx"
    for source in (path, pd.read_excel(path, sheet_name=None, engine="calamine")):
        data, _ = heard(source)
        assert list(data["variable"].values) == ["parent", "m1"]
        assert (data.sizes["sample"], experiments(data)) == (21, ["1", "2", "3"])
        assert at(data, "1", 1, "parent") == [93.8]
        assert np.isnan(at(data, "1", 1, "m1")).all()


@pytest.mark.parametrize("time", [None, "timestamp"])
def test_vessels_that_are_read_in_turn(time):
    data, _ = heard(CASES / "reactor-export.csv", time=time)
    assert (data["value"].shape, experiments(data)) == ((75, 1), ["unit1", "unit2", "unit3"])
    assert data["value"].values[25, 0] == 0.0527


def test_counts_with_totals_and_treatments():
    data = read(CASES / "gut/counts.tsv", **GUT)
    assert (data["value"].shape, experiments(data)) == ((20, 3), ["m1", "m2"])
    assert at(data, "m1", 0, "taxon1") == pytest.approx([4377 / 12128 * 2.32e9])
    treated = data["input_value"].sel(input="antibiotic") == 1
    assert data["time"].values[treated].tolist() == [3, 4, 5, 4, 5, 6]
    xr.testing.assert_equal(read(data, **GUT), data)
    assert GUT["totals"] in source_files(CASES / "gut/counts.tsv", DataSettings(**GUT))


def test_totals_as_data_are_pointed_to_their_option():
    files = [CASES / "gut/counts.tsv", GUT["totals"]]
    assert "--totals" in refusal(files, samples=GUT["samples"])
    assert "--totals" in heard(files, samples=GUT["samples"], combine="merge")[1]
    assert "--totals" in refusal(files[0], samples=GUT["samples"], normalize="absolute")


def test_a_sample_without_a_total_is_not_measured():
    totals = pd.read_csv(GUT["totals"], sep="\t").iloc[:0:-1, ::-1]
    data, warned = heard(CASES / "gut/counts.tsv", **GUT | {"totals": totals})
    assert "no total for 'm1-s01'" in warned
    np.testing.assert_allclose(data["value"].values.sum(axis=1)[:2], [np.nan, 11.06e9 / 3])


def test_a_treatment_may_change_between_samples():
    table = pd.DataFrame({"time": TIMES, "A": A})
    periods = pd.DataFrame({"name": "heat", "start": [0.5, 4], "end": [2, np.inf], "dose": [3, 7]})
    data = read(table, doses=periods)
    assert data["time"].values.tolist() == [0, 0.5, 1, 2, 4, 8]
    assert data["input_value"].values[:, 0].tolist() == [0, 3, 3, 0, 7, 7]
    assert "an end after its start" in refusal(table, doses=periods.assign(end=1))


def test_slips_in_a_table_of_treatments_are_pointed_out():
    periods = pd.DataFrame(
        {"name": ["heat", "Heat", "Total"], "start": [1, 4, 5], "end": [2, 6, 8]}
    )
    data, warned = heard(pd.DataFrame({"time": TIMES, "A": A}), doses=periods)
    assert list(data["input"].values) == ["heat", "Heat"]
    assert "differ only in case" in warned
    assert "left out row 2, as a total" in warned


def libraries():
    """Counts (gene, sample) of constant genes, and their sheet."""
    rng, names = np.random.default_rng(0), [f"S{n}" for n in range(8)]
    counts = rng.poisson(rng.uniform(500, 9000, (12, 1)), (12, 8))
    genes = pd.Index([f"g{n}" for n in range(12)], name="gene")
    return pd.DataFrame(counts, genes, names), pd.DataFrame({"sample": names, "time": range(8)})


@pytest.mark.parametrize("method", ["total", "clr"])
def test_a_gap_does_not_shift_its_sample(method):
    counts, sheet = libraries()
    whole = read(counts, samples=sheet, normalize=method)["value"]
    counts = counts.astype(float)
    counts.loc[counts["S3"].idxmax(), "S3"] = np.nan
    data, warned = heard(counts, samples=sheet, normalize=method)
    ratio = np.exp(data["value"] - whole) if method == "clr" else data["value"] / whole
    assert (ratio.isnull().sum(), np.abs(ratio - 1).max() < 0.01) == (1, True)
    assert "1 are missing" in warned


@pytest.mark.parametrize("method", ["none", "total", "median-ratio", "clr"])
def test_a_failed_library_is_named(method):
    counts, sheet = libraries()
    counts["S3"] = [2, 0, 1] + [0] * 9
    assert "sample 'S3' add up to 3," in heard(counts, samples=sheet, normalize=method)[1]
    if method != "clr":
        assert "--drop S3" in refusal(counts, samples=sheet, normalize=method, transform="log")
    if method != "none":
        assert "'S3' add up to 0," in refusal(counts.assign(S3=0), samples=sheet, normalize=method)
    assert heard(counts, samples=sheet, normalize=method, drop="S3")[0].sizes["sample"] == 7


def test_under_clr_a_knockout_stays_lowest():
    counts, sheet = libraries()
    counts = counts.astype(float)
    counts.iloc[0, 4:] = [0, 0, np.nan, 0]
    sheet = sheet.assign(time=[0, 1, 2, 3] * 2, knockout=[""] * 4 + ["g0"] * 4)
    data = read(counts, samples=sheet, normalize="clr")
    assert "knockout" not in data
    assert data["perturbed"].values[:, 0].tolist() == [False] * 4 + [True] * 4
    assert (data["value"].values[4:, 0] < -7).all()


def test_a_sheet_can_exclude_a_sample():
    counts, sheet = libraries()
    data, warned = heard(counts, samples=sheet.assign(exclude=sheet["time"] == 2))
    assert data["time"].values.tolist() == [0, 1, 3, 4, 5, 6, 7]
    assert "no time" not in warned


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", ["frame", "objects", "array", "dataset"])
def test_the_na_of_r_is_missing(form):
    values = np.array([A + B, B + A]).T
    values.view(np.uint64)[[0, 5], 0] = 0x7FF00000000007A2
    frame = pd.DataFrame(values, columns=["A", "B"]).assign(time=TIMES * 2)
    if form == "array":
        data = read(values, time=TIMES * 2, names=["A", "B"])
    elif form == "dataset":
        data = read(time_courses(values, TIMES * 2, ["1"] * 5 + ["2"] * 5, ["A", "B"]))
    else:
        data = read(frame.astype(object) if form == "objects" else frame)
    holds(data, TIMES * 2, ["1", "2"], A=[np.nan, *A[1:], np.nan, *B[1:]], B=B + A)
    assert (data["value"] * 2).count() == 18


def test_a_listed_regulator_may_look_like_a_heading(saved):
    data = read(pd.DataFrame({"time": TIMES, "hormone": A, "B": B}))
    assert regulators(data, str(saved("hormone\nB\n")))["listed"].values.tolist() == [True, True]
    assert not regulators(data, str(saved("gene\nB\n"))).attrs["unmatched"]
