"""The workflow without `kode run`, and the recipes in docs/workflow.md."""

import os
import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest
import xarray as xr
from snakemake.exceptions import WorkflowError

from kode_pipeline import load
from kode_pipeline.posterior.network import export, scoring
from kode_pipeline.runner.rules import Rules
from tests.conftest import ROOT
from tests.workflow.harness import (
    FIT,
    environment,
    from_stage,
    jobs_run_by,
    kode,
    log_times,
    python,
    stages_of,
    succeeds,
    table,
)

DRY_RUN = SimpleNamespace(is_main_process=True, configfiles=[])


def recipe(heading):
    """The first block of code under a heading of the manual."""
    text = (ROOT / "docs" / "workflow.md").read_text(encoding="utf-8")
    return re.search(r"```\w+\n(.*?)```", text.partition(f"## {heading}")[2], re.DOTALL)[1]


def snakemake(folder, *arguments, **options):
    return python("-m", "snakemake", "--cores", 2, *arguments, cwd=folder, **options)


@pytest.fixture
def checkout(tmp_path):
    for name in ("Snakefile", "config.yaml"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("workflow", "profiles", "examples"):
        shutil.copytree(ROOT / name, tmp_path / name)
    return tmp_path


def test_plain_snakemake_fits_the_example_and_knows_stale_results(checkout, tmp_path):
    results = tmp_path / "results" / "example"
    assert stages_of(jobs_run_by(lambda: snakemake(tmp_path), results)) == from_stage("data")
    truth = scoring.read_truth(tmp_path / "examples" / "genes-truth.tsv")
    assert scoring.score(load(results).edges_, truth)["auroc"] > 0.9

    def would_run(*options):
        printed = succeeds(snakemake(tmp_path, "-n", *options)).stdout
        return set(re.findall(r"^rule (\w+):", printed, re.MULTILINE)) - {"results"}

    os.utime(tmp_path / "examples" / "genes.csv")
    level = ("--config", "intervals={level: 0.9}")
    assert would_run(*level) == {"intervals", "report"}
    succeeds(snakemake(tmp_path, "--touch", *level))
    assert would_run(*level) == {"intervals", "report"}

    shutil.rmtree(tmp_path / ".snakemake")
    data = tmp_path / "examples" / "genes.csv"
    data.write_text(data.read_text().replace("G1", "H1"))
    os.utime(data, (0, 0))
    assert would_run() == from_stage("data")


@pytest.mark.parametrize("question", ["--dag", "--summary", "--list-rules"])
def test_a_question_to_snakemake_writes_nothing_and_needs_no_home(checkout, question):
    env = environment(HOME=str(checkout / "config.yaml"), XDG_CACHE_HOME="")
    assert "smooth" in succeeds(snakemake(checkout, question, env=env)).stdout
    assert not (checkout / "results").exists()


def test_the_workflow_is_a_module_whose_data_another_rule_writes(tmp_path):
    (tmp_path / "Snakefile").write_text(recipe("As a module"))
    rows = table().drop(columns="x0").to_csv(index=False)
    (tmp_path / "raw.csv").write_text(f"{rows}outlier\n", encoding="utf-8")
    fit = tmp_path / "fit"

    jobs = jobs_run_by(lambda: snakemake(tmp_path), fit)
    assert stages_of(jobs) == set(FIT)
    assert len(export.read_table(tmp_path / "strongest.tsv")) == 3
    assert "Nothing to be done" in succeeds(snakemake(tmp_path, "-n")).stdout

    (tmp_path / "raw.csv").write_text(rows.replace("=b", "=c"), encoding="utf-8")
    assert jobs_run_by(lambda: snakemake(tmp_path, "fit/stages/data.nc"), fit) == {"data"}
    assert "=c" in xr.load_dataset(fit / "stages" / "data.nc")["variable"].values


def test_a_sweep_shares_the_upstream_stages(tmp_path, monkeypatch):
    echo = f'kode() {{ echo "$@"; }}\n{recipe("A sweep")}'
    commands = subprocess.run(["sh", "-c", echo], capture_output=True, text=True, check=True)
    monkeypatch.chdir(tmp_path)
    table().drop(columns="x0").to_csv("data.csv", index=False)
    for command in commands.stdout.splitlines():
        # The stages after estimate are the same in any run.
        succeeds(kode(*command.split(), "--", "--until", "estimate"))
    ran = {path.name: stages_of(log_times(path)) for path in (tmp_path / "sweep").iterdir()}
    assert ran == {
        "default": {"data", "smooth", "gram", "estimate"},
        "gaussian": {"gram", "estimate"},
        "linear": {"gram", "estimate"},
        "cosso": {"estimate"},
    }
    grams = {name: (tmp_path / "sweep" / name / "stages" / "gram.nc").read_bytes() for name in ran}
    assert grams["cosso"] == grams["default"] != grams["linear"]


def logged_mb(folder, job):
    return int(re.search(r"(\d+) MB at most", (folder / "logs" / f"{job}.log").read_text())[1])


def test_memory_and_time_follow_the_size_and_double_on_a_retry(finished, tmp_path):
    run = Rules({"files": finished.data, "output": tmp_path}, DRY_RUN)
    for name, need in (("mem_mb", "memory_mb"), ("runtime", "minutes")):
        first, second, third = (run.resources("estimate")[name](None, n) for n in (1, 2, 3))
        assert first == run.plan.needs["estimate"][need] > 0
        assert (second, third) == (2 * first, 4 * first)
    assert min(run.resources("data")["mem_mb"](None, 1), logged_mb(finished.results, "data")) > 350
    assert (run.threads("gram")(None), run.threads("estimate", run.SHARD)(None)) == (1, 3)


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"files": []}, "names no data"),
        ({"gram": {"kernal": "linear"}}, "Did you mean 'gram.kernel'"),
        ({"output": "{a}"}, "wildcard"),
        ({"output": "kept"}, "kept there by `kode run`"),
    ],
)
def test_a_faulty_configuration_stops_snakemake(finished, tmp_path, monkeypatch, config, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kept" / ".snakemake").mkdir(parents=True)
    with pytest.raises(WorkflowError, match=words):
        Rules({"files": [finished.data]} | config, DRY_RUN)
