"""Snakemake's options under `kode run`: the site's, and those that only ask."""

import pytest
import yaml

from kode_pipeline.runner import options
from tests.conftest import ROOT
from tests.workflow.harness import snapshot, succeeds

SITE = """
jobs: 7
latency-wait: 5
retries: 0
slurm-init-seconds-before-status-checks: 1
default-resources: {slurm_account: lab, slurm_partition: short}
"""


@pytest.fixture
def site(tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "config.yaml").write_text(SITE)
    return str(tmp_path / "site")


@pytest.mark.parametrize("by_variable", [True, False])
def test_the_sites_profile_beats_ours(site, monkeypatch, by_variable):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", site if by_variable else "none")
    _, found = options.parse([] if by_variable else ["--profile", site], None, slurm=True)
    assert (found.executor, found.cores, found.jobs, found.latency_wait) == ("slurm", 4, 7, 5)


@pytest.mark.parametrize("extra", [["--profile", "none"], ["--profile=none"]])
def test_no_profile_leaves_out_the_sites_and_keeps_ours(site, monkeypatch, extra):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    monkeypatch.setenv("SNAKEMAKE_PROFILE", site)
    _, found = options.parse([*extra, "--retries", "1"], None, slurm=True)
    assert (found.executor, found.jobs, found.retries) == ("slurm", 100, 1)


def test_the_catalog_promises_only_environments_that_the_rules_have():
    catalog = yaml.safe_load((ROOT / ".snakemake-workflow-catalog.yml").read_text())
    promised = catalog["usage"]["software-stack-deployment"]
    rules = "".join(path.read_text() for path in ROOT.glob("workflow/rules/*.smk"))
    assert promised["conda"] == ("conda:" in rules)
    assert promised["apptainer"] == ("container:" in rules)


def test_the_sites_account_and_partition_reach_sbatch(
    finished, tmp_path, site, sbatch, monkeypatch
):
    monkeypatch.setenv("SNAKEMAKE_PROFILE", site)
    finished.run("-o", tmp_path / "new", "--slurm")
    (call,) = sbatch.read_text().splitlines()
    assert "-A lab" in call and "-p short" in call


def test_a_graph_is_all_that_is_printed_and_nothing_is_written(finished, tmp_path):
    graph = succeeds(finished.run("-o", tmp_path / "new", "--", "--dag")).stdout
    assert graph.startswith("digraph") and graph.rstrip().endswith("}")
    assert not (tmp_path / "new").exists()


def test_a_summary_with_other_settings_changes_nothing(project):
    before = snapshot(project.root)
    printed = succeeds(project.run("--set", "intervals.level=0.9", "--", "--summary")).stdout
    pending = {row.split()[0] for row in printed.splitlines() if "update pending" in row}
    assert pending == {"intervals.nc", "report.html"}
    assert snapshot(project.root) == before


@pytest.mark.parametrize("option", ["report", "archive", "jobscript"])
def test_a_path_starts_where_the_user_is(option, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    _, found = options.parse([f"--{option}", "mine.html"], None, slurm=False)
    assert str(getattr(found, option)) == str(tmp_path / "mine.html")


def test_a_run_needs_no_home_to_write_in(project, monkeypatch):
    monkeypatch.setenv("HOME", str(project.data))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    assert project.jobs_run("--", "--forcerun", "report") == {"report"}
