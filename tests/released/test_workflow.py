"""The user's Snakefile, the files that it makes, and a rerun into the release's own run."""

import json
import re
import shutil

import networkx as nx
import xarray as xr

from kode_pipeline import load
from kode_pipeline.export import read_table
from tests.released.release import RELEASE, names
from tests.workflow.harness import kode, python, succeeds


def test_the_snakefile_runs_the_released_rules_and_makes_the_released_files(tmp_path):
    """One test, so that the slow run is made once however the tests are spread."""
    shutil.copy(RELEASE / "data.csv", tmp_path)
    snakefile = RELEASE / "user" / "Snakefile"
    done = succeeds(python("-m", "snakemake", "-s", snakefile, "--cores", 1, cwd=tmp_path))
    assert len(read_table(tmp_path / "strongest.tsv")) == 3

    ran = {"all", *re.findall(r"rule kode_(\w+):", done.stdout + done.stderr)}
    assert set(names("rule")) <= ran  # The Snakefile itself refers to `all`.
    run = tmp_path / "module"
    assert [pattern for pattern in names("file") if not any(run.glob(pattern))] == []
    assert missing_columns(run) + missing_from_graph(run) + missing_from_datasets(run) == []


def missing_columns(run):
    model = load(run)
    in_memory = {"edges.tsv": model.edges_, "components.tsv": model.components_}
    return [
        (file, column)
        for file, column in map(str.split, names("column"))
        if column not in read_table(run / file) or column not in in_memory[file]
    ]


def missing_from_graph(run):
    graph = nx.read_graphml(run / "network.graphml")
    parts = {"node": graph.nodes(data=True), "edge": graph.edges(data=True)}
    return [
        (part, name)
        for part, name in map(str.split, names("graphml"))
        if not (parts[part] and all(name in each[-1] for each in parts[part]))
    ]


def missing_from_datasets(run):
    patterns = {line.split()[0] for line in names("variable") + names("attribute")}
    found = set()
    for pattern in patterns:
        dataset = xr.load_dataset(min(run.glob(pattern)))
        found |= {f"{pattern} {name}" for name in dataset.attrs}
        found |= {f"{pattern} {name} {','.join(v.dims)}" for name, v in dataset.variables.items()}
    return [line for line in names("variable") + names("attribute") if line not in found]


def test_a_rerun_into_the_stored_run_works(folder):
    succeeds(kode("run", "data.csv", "-o", "run", "--inputs", "light", "--cores", 1))
    assert (folder / "run" / "report.html").exists()
    scores = json.loads(succeeds(kode("score", "run", "truth.tsv", "--json")).stdout)
    assert scores["auroc"] > 0.9
    assert load("run").intervals(level=0.5)["lower"].notnull().all()
