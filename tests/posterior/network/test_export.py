import csv
import io
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kode_pipeline.posterior.network.export import read_table, write_graphml, write_table
from kode_pipeline.posterior.network.tables import components, edges
from tests.report import fits

FORMULAS = ["=1+1", "+x", "-x", "@x", "-1+1", " =1", "\t=1", "\r=1", '"=1"', "＝1", "a\t=1", "a;=1"]
ORDINARY = ["NA", "1e5", "A&B", "007", "IL-6", "a,b", "5'UTR", "'t Hooft", "-1", "α β", 'a"b']


def test_no_cell_or_heading_starts_a_formula(tmp_path):
    write_table(pd.DataFrame({"=name": FORMULAS, "x": -np.inf}), tmp_path / "t.tsv")
    with (tmp_path / "t.tsv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.reader(file, delimiter="\t"))
    assert len(rows) == len(FORMULAS) + 1
    assert {row[0][0] for row in rows} == {"'", "a"}
    assert all(float(row[1]) == -np.inf and row[1][1].isdigit() for row in rows[1:])
    assert '"a;=1"' in (tmp_path / "t.tsv").read_text(encoding="utf-8")


def test_ordinary_tables_are_as_pandas_writes_them(tmp_path):
    frame = pd.DataFrame({"target": ORDINARY, "score": -1 / 3, "p": np.nan, "on": True, "sign": -1})
    write_table(frame, tmp_path / "t.tsv")
    assert (tmp_path / "t.tsv").read_text(encoding="utf-8") == frame.to_csv(sep="\t", index=False)
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.tsv"), frame, check_exact=True)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.text("'\"=-+@1e.a ,;\t\r\n\x01", max_size=5), min_size=1, max_size=6))
def test_any_name_comes_back_exactly(tmp_path_factory, names):
    path = tmp_path_factory.getbasetemp() / "names.tsv"
    write_table(pd.DataFrame({"target": names, names[0]: 1.5}), path)
    frame = read_table(path)
    assert frame["target"].tolist() == names
    assert frame.columns.tolist() == ["target", names[0]]


@pytest.mark.parametrize("table", [edges, components])
def test_a_models_tables_come_back_exactly(table, tmp_path):
    frame = table(fits.genes()["model"])
    write_table(frame, tmp_path / "t.tsv")
    pd.testing.assert_frame_equal(read_table(tmp_path / "t.tsv"), frame, check_exact=True)


def test_a_table_without_rows_keeps_its_heading(tmp_path):
    frame = components(fits.nothing_selected(fits.genes())["model"])
    write_table(frame, tmp_path / "t.tsv")
    assert read_table(tmp_path / "t.tsv").columns.tolist() == frame.columns.tolist()


def test_graphml_holds_the_selected_edges_with_signs_and_probabilities(tmp_path):
    model = fits.genes()["model"]
    write_graphml(model, tmp_path / "n.graphml")
    graph = nx.read_graphml(tmp_path / "n.graphml")
    assert graph.is_directed() and list(graph) == fits.HOSTILE
    selected = edges(model).query("selected")
    assert len(selected) == len(graph.edges) > 0
    for row in selected.itertuples():
        edge = graph.edges[row.regulator, row.target]
        assert (edge["sign"], edge["probability"]) == (row.sign, row.probability)


def test_graphml_keeps_illegal_names_apart_and_writes_no_nan(tmp_path):
    names = ["a\x01", r"a\x01", "tab\tline\n"]
    model = fits.with_model(fits.predation(), probability=np.nan)["model"]
    write_graphml(model.assign_coords(regulator=names, target=names[:2]), tmp_path / "n.graphml")
    content = (tmp_path / "n.graphml").read_bytes()
    kinds = dict(nx.read_graphml(io.BytesIO(content)).nodes(data="kind"))
    assert kinds == {r"a\x01'": "variable", r"a\x01": "variable", "tab\tline\n": "input"}
    assert b"nan" not in content


def test_exporting_does_not_load_the_charts():
    program = (
        "import sys, kode_pipeline.posterior.network.export\n"
        "sys.exit('kode_pipeline.report' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
