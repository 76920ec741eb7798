"""Files that settings name: they are inputs of the workflow, and count by their content."""

import os
from functools import partial

import pandas as pd
import pytest
import xarray as xr
from sklearn.base import clone

from kode_pipeline import InputError, KernelODE, KodeWarning, load
from kode_pipeline.runner import SNAKEFILE
from tests.workflow.harness import (
    NAMES,
    QUICK,
    from_stage,
    kode,
    python,
    reasons,
    refused,
    stages_of,
    succeeds,
    table,
)

A, B, C = NAMES.values()
HEAD = "regulator\ttarget\tprobability\n"
Quick = partial(KernelODE, kernel="linear", settings=QUICK)


def rewrite(path, text):
    """Change a file, but not its modification time."""
    path.write_text(text, encoding="utf-8")
    os.utime(path, (0, 0))


def test_a_list_of_regulators_limits_the_candidates_in_both_drivers(project):
    listed = project.root / "regulators.txt"
    rewrite(listed, f"{C}\nunmeasured\n")
    result = succeeds(project.run("--regulators", listed, "--", "--until", "select"))
    assert result.stderr.count("'unmeasured'") == 1
    with pytest.warns(KodeWarning, match="'unmeasured'"):
        model = KernelODE(regulators=str(listed), settings=QUICK).fit(table())
    assert set(model.edges_["regulator"]) == {C, "x0"}
    pd.testing.assert_frame_equal(model.edges_, load(project.results).edges_, atol=1e-6)

    rewrite(listed, f"{B}\n")
    found = reasons(project.run("--regulators", listed, "-n"))
    assert found["regulators"] == "the list of regulators changed"
    assert stages_of(found) == {"regulators"} | from_stage("gram")

    rewrite(listed, "nothing\n")
    refused(project.run("--regulators", listed), "None of the regulators")


def test_a_changed_prior_reruns_only_what_reads_it_and_a_moved_one_nothing(project):
    prior, until = project.root / "prior.tsv", ("--", "--until", "estimate")
    rewrite(prior, f"{HEAD}{C}\t{A}\t0.9\n")
    assert stages_of(project.jobs_run("--prior", prior, *until)) == {"prior", "estimate"}
    moved = prior.rename(project.root / "moved.tsv")
    assert reasons(project.run("--prior", moved, "-n", *until)) == {}

    rewrite(moved, f"{HEAD}{C}\t{A}\t0.1\n")
    found = reasons(project.run("--prior", moved, "-n"))
    assert found["prior"] == "the prior changed"
    assert stages_of(found) == {"prior"} | from_stage("estimate")

    rewrite(moved, f"{HEAD}{C}\t{A}\t7\n")
    refused(project.run("--prior", moved), "from 0 to 1")


def test_a_prior_frame_survives_cloning_and_saving(tmp_path):
    prior = pd.DataFrame({"regulator": [C, A], "target": [A, B], "probability": [0.0, 1.0]})
    model = clone(Quick(prior=prior)).fit(table())
    again = load(model.save(tmp_path / "one")).fit(table())
    stored = xr.load_dataset(again.save(tmp_path / "two") / "stages" / "prior.nc")
    assert stored["probability"].sel(regulator=A, target=B) == 1
    pd.testing.assert_frame_equal(again.edges_, model.edges_)
    with pytest.raises(InputError, match="DataFrame"):
        Quick(prior=0.5).fit(table())


def test_a_saved_fit_finds_its_prior_wherever_it_is_moved(tmp_path, monkeypatch):
    prior = pd.DataFrame({"regulator": [C], "target": [A], "probability": [0.25]})
    moved = Quick(prior=prior).fit(table()).save(tmp_path / "fit").rename(tmp_path / "moved")
    assert str(tmp_path) not in (moved / "config.yaml").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    rewrite(tmp_path / "prior.tsv", f"{HEAD}{C}\t{A}\t7\n")
    assert load("moved").fit(table()).edges_["prior"].max() == 0.25
    table().to_csv("data.csv", index=False)
    succeeds(kode("check", "data.csv", "--config", "moved/config.yaml"))
    plain = ("-s", SNAKEFILE, "-n", "--configfile", "moved/config.yaml")
    planned = succeeds(python("-m", "snakemake", *plain, "--config", "files=data.csv"))
    assert str(moved / "prior.tsv") in planned.stdout


def test_an_export_of_an_earlier_fit_draws_a_warning_until_it_is_renewed(project, tmp_path):
    stale = "holds the equations of an earlier fit"
    again = ("--set", "select.threshold=0.9", "--", "--until", "select")
    succeeds(kode("export", project.results))
    assert succeeds(project.run(*again)).stderr.count(stale) == 1
    succeeds(kode("export", project.results))
    assert stale not in succeeds(project.run(*again)).stderr

    model = load(project.results)
    model.to_sbml(model.save(tmp_path / "fit") / "model.xml")
    with pytest.warns(KodeWarning, match=stale):
        model.save(tmp_path / "fit")


MODULE = """
from kode_pipeline.runner import SNAKEFILE

rule listing:
    input: "fit/stages/data.nc"
    output: "listed.txt"
    shell: "echo β > {output}"

module kode:
    snakefile: SNAKEFILE
    config: {"files": ["data.csv"], "output": "fit", "prior": {"regulators": "listed.txt"}}

use rule * from kode as kode_*
"""


def test_another_rule_may_write_a_side_file(tmp_path):
    (tmp_path / "Snakefile").write_text(MODULE, encoding="utf-8")
    table().drop(columns="x0").to_csv(tmp_path / "data.csv", index=False)
    succeeds(python("-m", "snakemake", "-c1", "fit/stages/regulators.nc", cwd=tmp_path))
    listed = xr.load_dataset(tmp_path / "fit" / "stages" / "regulators.nc")["listed"]
    assert listed.to_series().to_dict() == {A: False, B: False, C: True}
