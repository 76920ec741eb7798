"""The released rules, the files that they make, and reruns into the releases' own runs."""

import json
import re
import shutil
from pathlib import Path

import networkx as nx
import xarray as xr

from kode_pipeline import load, read
from kode_pipeline.export import read_table
from tests.released.release import FIRST, SECOND, names
from tests.workflow.harness import SHORT_CHAINS, kode, python, succeeds


def test_the_snakefile_runs_the_released_rules_and_makes_the_released_files(tmp_path):
    """One test, so that the slow run is made once however the tests are spread."""
    shutil.copy(FIRST / "data.csv", tmp_path)
    snakefile = FIRST / "user" / "Snakefile"
    done = succeeds(python("-m", "snakemake", "-s", snakefile, "--cores", 1, cwd=tmp_path))
    assert len(read_table(tmp_path / "strongest.tsv")) == 3

    ran = {"all", *re.findall(r"rule kode_(\w+):", done.stdout + done.stderr)}
    assert set(names("rule", FIRST)) <= ran  # The Snakefile itself refers to `all`.
    run = tmp_path / "module"
    assert missing_from_run(run, FIRST) + missing_from_graph(run) == []


def test_a_rerun_into_the_second_release_makes_its_rules_and_files(second):
    """With all that the names call for: near copies, side files, doses, knockouts and a log."""
    Path("my-prior.csv").write_text("regulator,target,probability\nhormone,effect,0.8\n")
    side_files = ["--prior", "my-prior.csv", "--regulators", "forms/regulators.txt"]
    reading = ["--doses", "doses.csv", "--transform", "log"]
    succeeds(kode("run", "forms/twins.csv", "-o", "run", *side_files, *reading, *SHORT_CHAINS))
    run = second / "run"
    log = (run / "logs" / "snakemake.log").read_text()
    assert set(names("rule", SECOND)) <= set(re.findall(r"rule (\w+):", log))
    assert missing_from_run(run, SECOND) == ["stages/data.nc normalize"]
    counts = read("forms/counts.csv", samples="forms/samples.csv", normalize="total")
    assert counts.attrs["normalize"] == "total"


def missing_from_run(run, release):
    files = [pattern for pattern in names("file", release) if not any(run.glob(pattern))]
    return files or missing_columns(run, release) + missing_from_datasets(run, release)


def missing_columns(run, release):
    model = load(run)
    in_memory = {
        "edges.tsv": model.edges_,
        "components.tsv": model.components_,
        "validation.tsv": model.validate(),
    }
    return [
        (file, column)
        for file, column in map(str.split, names("column", release))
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


def missing_from_datasets(run, release):
    lines = names("variable", release) + names("attribute", release)
    patterns = {line.split()[0] for line in lines}
    found = set()
    for pattern in patterns:
        dataset = xr.load_dataset(min(run.glob(pattern)))
        found |= {f"{pattern} {name}" for name in dataset.attrs}
        found |= {f"{pattern} {name} {','.join(v.dims)}" for name, v in dataset.variables.items()}
    return [line for line in lines if line not in found]


def test_a_rerun_into_the_first_release_works(first):
    succeeds(kode("run", "data.csv", "-o", "run", "--inputs", "light", "--cores", 1, *SHORT_CHAINS))
    assert (first / "run" / "report.html").exists()
    scores = json.loads(succeeds(kode("score", "run", "truth.tsv", "--json")).stdout)
    assert scores["auroc"] > 0.9
    assert load("run").intervals(level=0.5)["lower"].notnull().all()
