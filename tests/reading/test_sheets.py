"""Matrices with sample sheets, AnnData, and counts."""

import anndata
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

from kode_pipeline import read
from kode_pipeline.data.interventions import knockouts
from kode_pipeline.reading import read_names, set_aside
from kode_pipeline.reading.counts import size_factors
from tests.reading.tables import CASES, at, experiments, heard, no_warnings, refusal

pytestmark = no_warnings
MATRIX = pd.read_csv(CASES / "sample-sheet/rna-seq/counts.tsv", sep="\t", index_col=0).iloc[:, 1:]
SHEET = pd.read_csv(CASES / "sample-sheet/rna-seq/samples.csv")
EXPECTED = (
    MATRIX.T.loc[SHEET["sample"]].groupby([SHEET["condition"].values, SHEET["time"].values]).sum()
)
LANES = np.random.default_rng(0).choice(["L1", "L2"], len(SHEET))


def is_right(data):
    sums = data["value"].to_pandas().groupby([data["experiment"].values, data["time"].values]).sum()
    return sums.index.equals(EXPECTED.index) and np.array_equal(sums, EXPECTED)


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX.T,
        MATRIX.reset_index().melt("gene_id", var_name="library", value_name="count"),
        MATRIX.rename(columns="/data/{}.sorted.bam".format).assign(Chr="1", Start=range(6)),
        MATRIX.rename(columns=str.lower),
        MATRIX.set_axis(["T", "time", "ID", "SD", "Age", "rep"]),
        MATRIX.set_axis(range(101, 107)).rename_axis("entrez"),
        [MATRIX.iloc[:, :9], MATRIX.iloc[:, 9:]],
    ],
)
def test_forms_of_matrix(matrix):
    assert is_right(read(matrix, samples=SHEET))


@pytest.mark.parametrize(
    "sheet",
    [
        SHEET.set_index("sample"),
        SHEET.iloc[::-1, ::-1].rename(columns={"sample": "lib", "condition": "carbon"}),
        SHEET.assign(RIN=np.linspace(7, 9, 24), lane=LANES, batch=LANES[::-1]),
        SHEET.assign(time=SHEET["time"].astype(str) + " h"),
        SHEET.rename(columns={"time": "age"}),
    ],
)
def test_forms_of_sheet(sheet, saved):
    assert is_right(read(MATRIX, samples=sheet))
    assert is_right(read(MATRIX, samples=saved(sheet.to_csv(sep=";"))))


def test_numbered_samples(saved):
    matrix = saved(MATRIX.rename(columns=lambda name: int(name[1:])).to_csv())
    assert is_right(read(matrix, samples=SHEET.assign(sample=SHEET["sample"].str[1:].astype(int))))


def test_the_sheet_overrules_the_headings():
    names = dict(zip(SHEET["sample"], [f"wt_{hour}h" for hour in range(24)], strict=True))
    matrix, sheet = MATRIX.rename(columns=names), SHEET.replace(names)
    assert is_right(read(matrix, samples=sheet))
    assert read(matrix, samples=sheet.drop(columns="time"))["time"].max() == 23


def test_inputs_and_knockouts_in_the_sheet():
    treated = SHEET["condition"] == "treated"
    sheet = SHEET.assign(dose=5 * treated, knockout=np.where(treated, "gene2", ""))
    data = read(MATRIX, samples=sheet, inputs="dose")
    assert at(data, "treated", 2, "dose") == [5, 5]
    assert knockouts(data).sum(axis=0).tolist() == [0, 12, 0, 0, 0, 0]


def test_controls_with_no_label():
    sheet = SHEET.assign(drug=np.where(SHEET["condition"] == "treated", "IPTG", ""))
    assert experiments(read(MATRIX, samples=sheet.drop(columns="condition"))) == ["none", "IPTG"]


def test_samples_that_only_one_table_has():
    data, warned = heard(MATRIX.drop(columns="S01"), samples=SHEET[SHEET["sample"] != "S02"])
    assert (data.sizes["sample"], list(set_aside(data))) == (22, ["S02"])
    assert "lack 'S01'" in warned
    assert "'S02'" in warned


@pytest.mark.parametrize(
    ("matrix", "sheet", "cause"),
    [
        (MATRIX.add_prefix("q"), SHEET, "lists 'S22'.* has 'qS01'"),
        (MATRIX, pd.concat([SHEET, SHEET[:1]]), "row 24.*'S22' has a row already"),
        (MATRIX, SHEET.drop(columns="time"), "named like a time"),
        (MATRIX.set_axis(list("abcdea")), SHEET, "'a' has a row already"),
        (MATRIX, [1, 2], "samples"),
    ],
)
def test_faults(matrix, sheet, cause):
    with pytest.raises(ValueError, match=cause):
        read(matrix, samples=sheet)


def test_a_series_that_forks():
    sheet = pd.DataFrame(
        {"prevCol": [None, "S01", "S02", "S02", "S04"], "del.t": [None, 1, 2, 5, 1]},
        pd.Index(MATRIX.columns[:5], name="condName"),
    )
    data = read(MATRIX.iloc[:, :5], samples=sheet)
    assert data["time"].values.tolist() == [0, 1, 3, 0, 1, 6, 7]
    sheet.iloc[0] = "S05", 1
    assert "circle" in refusal(MATRIX, samples=sheet)


def test_anndata(tmp_path):
    obs = SHEET.set_index("sample").loc[MATRIX.columns].assign(n_genes=range(24))
    matrix = scipy.sparse.csr_matrix(MATRIX.T.to_numpy("float32"))
    annotated = anndata.AnnData(matrix, obs, pd.DataFrame(index=MATRIX.index))
    annotated.write_h5ad(tmp_path / "cells.h5ad")
    assert is_right(read(annotated))
    assert is_right(read(tmp_path / "cells.h5ad"))
    assert experiments(read(annotated[obs["condition"] == "control"])) == ["control"]
    assert "named like a time" in refusal(anndata.AnnData(matrix))


def flat_counts(seed, genes, spread):
    rng = np.random.default_rng(seed)
    sizes = np.exp(rng.normal(0, spread, 24))
    means = sizes[:, None] * np.exp(rng.normal(4, 1, genes)) * rng.gamma(25, 0.04, (24, genes))
    return pd.DataFrame(rng.poisson(means)).add_prefix("g").assign(time=range(24)), sizes


@pytest.mark.parametrize("genes", [10, 300])
@pytest.mark.parametrize("seed", range(3))
def test_library_sizes_are_pointed_out_only_if_they_differ(seed, genes):
    assert "--normalize" in heard(flat_counts(seed, genes, 0.4)[0])[1]
    assert "--normalize" not in heard(flat_counts(seed, genes, 0)[0])[1]


def test_populations_that_grow_together_are_no_libraries():
    time = np.arange(20.0)[:, None]
    growth = 5000 / (1 + 100 * np.exp(-time * np.linspace(0.3, 0.8, 8)))
    read(np.random.default_rng(0).poisson(growth), time=time[:, 0])


def test_size_factors_with_zeros_in_every_variable():
    frame, sizes = flat_counts(0, 240, 0.5)
    counts = frame.drop(columns="time").to_numpy() * (1 - np.tile(np.eye(24), 10))
    assert np.std(np.log(size_factors(counts) / sizes)) < 0.03


def test_normalising_is_over_all_variables_and_happens_once():
    frame = flat_counts(0, 10, 0.4)[0].assign(__no_feature=10**6, light=[0, 1] * 12)
    options = {"normalize": "total", "inputs": "light"}
    whole, part = read(frame, **options), read(frame, variables="g1", **options)
    assert np.ptp(whole["value"].sum("variable").values) < 1e-9
    assert part["value"].equals(whole["value"].sel(variable=["g1"]))
    xr.testing.assert_identical(read(part, **options), part)
    assert "normalised already" in refusal(part, normalize="clr")
    assert "-1 is no count" in refusal(frame.assign(g0=-1), normalize="total")


@pytest.mark.parametrize(
    "content", ["a\nb\n", "\ufeff# mine\r\ngene\r\n a \r\n\r\nb", '"a",1\n"b",2\na,3\n', "a, b"]
)
def test_lists_of_names(saved, content):
    assert read_names(saved(content)) == ["a", "b"]


@pytest.mark.parametrize(
    "form", ["star/{}/Aligned.out.bam", "{}_profile", "LFQ intensity {}", "{}_S01_L001"]
)
def test_names_among_other_words(form):
    assert is_right(read(MATRIX.rename(columns=form.format), samples=SHEET))


@pytest.mark.parametrize("first", ["7157", "1007_s_at", "4b5e"])
def test_a_short_header_above_names_that_start_with_digits(saved, first):
    names = [first, *map(str, range(670, 675))]
    data = read(saved(MATRIX.set_axis(names).to_csv(sep="\t", index_label=False)), samples=SHEET)
    assert (list(data["variable"]), is_right(data)) == (names, True)


def test_gct_and_a_row_of_library_sizes(saved):
    matrix = pd.concat([MATRIX, MATRIX.sum().to_frame("library size").T * 9])
    assert is_right(read(saved("#1.2\n7\t24\n" + matrix.to_csv(sep="\t")), samples=SHEET))


def test_a_sheet_with_a_row_for_each_lane_or_a_column_for_each_sample(saved):
    lanes = [SHEET.assign(fastq_1=SHEET["sample"] + f"_L{lane}.fq.gz") for lane in (1, 2)]
    assert is_right(read(MATRIX, samples=pd.concat(lanes, ignore_index=True)))
    assert is_right(read(MATRIX, samples=saved(SHEET.T.to_csv(header=False))))


def test_a_file_for_each_sample(saved):
    def files(name, header, **more):
        tables = {s: pd.DataFrame({**more, "NumReads": MATRIX[s]}) for s in MATRIX}
        return [saved(t.to_csv(sep="\t", header=header), name.format(s)) for s, t in tables.items()]

    assert is_right(read(files("{}.htseq.txt", False), samples=SHEET))
    assert is_right(read(files("{}/quant.sf", True, Length=900, TPM=1.5), samples=SHEET))
    star = files("{}_ReadsPerGene.out.tab", False, unstranded=7)
    assert "--value-column column3" in refusal(star, samples=SHEET)
    assert is_right(read(star, samples=SHEET, value_column="column3"))


@pytest.mark.parametrize(
    "text", ['"","x"\n"1","A"\n"2","B"\n', '"x"\n"1" "A"\n"2" "B"\n', ",0\n0,A\n1,B"]
)
def test_names_saved_with_the_numbers_of_their_rows(saved, text):
    assert read_names(saved(text)) == ["A", "B"]
