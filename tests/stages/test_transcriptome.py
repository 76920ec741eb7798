"""Many targets and a list of regulators: flat genes, the narrow layout and the cut table."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.transcriptome import write_files
from kode_pipeline import InputError, KernelODE, KodeWarning, load
from kode_pipeline.posterior.network import layout, tables
from kode_pipeline.settings.data import DataSettings
from kode_pipeline.stages.data import prepare


def reading(folder):
    return {"samples": str(folder / "samples.csv"), "normalize": "median-ratio"}


def test_flat_genes_are_set_aside_and_counted_once(tmp_path):
    truth = write_files(tmp_path, 2400, 50)
    settings = DataSettings(**reading(tmp_path))
    with pytest.warns(KodeWarning, match=r"1,9\d\d of 2,400 variables do not change"):
        data = prepare(tmp_path / "counts.tsv", settings)
    assert truth.index.isin(data["variable"].values).mean() > 0.98
    assert prepare(data, DataSettings()).sizes == data.sizes
    kept = prepare(tmp_path / "counts.tsv", settings.model_copy(update={"keep_flat": True}))
    assert kept.sizes["variable"] == 2400


@pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
def test_without_a_list_a_transcriptome_is_refused_with_its_cost(tmp_path):
    write_files(tmp_path, 20_000, 500)
    with pytest.raises(InputError, match=r"GB of memory.*--regulators FILE.*--top"):
        KernelODE(settings={"data": reading(tmp_path)}).fit(tmp_path / "counts.tsv")


@pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
def test_the_narrow_layout_holds_the_same_results(tmp_path, monkeypatch):
    truth = write_files(tmp_path, 24, 5)
    listed = (tmp_path / "regulators.txt").read_text().split()
    settings = {"data": reading(tmp_path), "joint.max_variables": 1, "validation.enabled": False}
    model = KernelODE(regulators=listed, settings=settings)
    dense = model.fit(tmp_path / "counts.tsv")
    edges, equations, importance = dense.edges_, dense.equations(), dense.invariance()["importance"]
    first = edges.drop_duplicates("target").set_index("target")["regulator"]
    assert (first[truth.index] == truth).all()

    monkeypatch.setattr(layout, "_MOST_DENSE", 10)
    narrow = load(model.fit(tmp_path / "counts.tsv").save(tmp_path / "fit"))
    assert narrow.model_["score"].sizes == {"target": 24, "candidate": 5}
    pd.testing.assert_frame_equal(narrow.edges_, edges)
    assert narrow.equations() == equations
    found = layout.by_regulator(narrow.invariance(), "importance")
    assert np.allclose(found, importance, equal_nan=True)
    assert truth.iloc[0] in narrow.report(tmp_path / "report.html").read_text(encoding="utf-8")

    monkeypatch.setattr(tables, "_MOST_ROWS", 50)
    monkeypatch.setattr(tables, "PER_TARGET", 2)
    kept = edges[(edges.groupby("target").cumcount() < 2) | edges["selected"]]
    pd.testing.assert_frame_equal(tables.edges(narrow.model_), kept.reset_index(drop=True))
