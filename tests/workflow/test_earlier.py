"""A failed rerun neither costs the last good results nor lets them pass for new."""

import os
import re

import pytest
import xarray as xr

from kode_pipeline import KodeWarning, load
from kode_pipeline.runner import layout, steps
from tests.workflow.harness import kode, succeeds

AT_ONCE = ("--retries", 0, "--slurm-init-seconds-before-status-checks", 1)


def published(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.fixture
def fail_in(monkeypatch):
    """Make a stage fail. Local jobs are forks of this process, and so inherit the patch."""
    perform = steps.perform

    def fail_in(stage):
        def failing(folder, plan, job, *rest):
            if job.stage == stage:
                raise MemoryError("no room")
            return perform(folder, plan, job, *rest)

        monkeypatch.setattr(steps, "perform", failing)

    return fail_in


@pytest.mark.skipif(os.uname().sysname != "Linux", reason="jobs are forked only on Linux")
def test_results_outlast_failures_until_a_rerun_has_replaced_them(project, finished, fail_in):
    before, kept = published(project.results), project.results / layout.EARLIER
    change = ("--set", "smooth.nodes=3")
    for stage in ("gram", "select"):
        fail_in(stage)
        result = project.run(*change)
        assert result.returncode == 1 and "still those of the earlier run" in result.stderr
        assert published(project.results) == before
    with pytest.warns(KodeWarning, match="from an earlier one"):
        earlier = load(project.results)
    xr.testing.assert_identical(earlier.smoothed_, load(finished.results).smoothed_)
    assert "from an earlier one" in kode("equations", project.results).stderr

    fail_in("report")
    for _ in range(2):
        assert str(kept) in project.run(*change).stderr
        assert published(kept) == before
    assert not (project.results / "report.html").exists()
    assert load(project.results).settings_.smooth.nodes == 3

    fail_in(None)
    assert project.jobs_run(*change) == {"report"}
    assert not kept.exists()


def test_a_job_that_slurm_refuses_shows_the_reason_and_costs_nothing(finished, tmp_path, sbatch):
    project = finished.copy(tmp_path, "plain")
    before = published(project.results)
    result = project.run("--slurm", "--set", "select.threshold=0.9", "--", *AT_ONCE)
    assert result.returncode == 1
    assert "Slurm refused the job select: sbatch: error: Invalid account" in result.stderr
    assert not re.search("memory|finished in", result.stderr)
    assert published(project.results) == before
    assert "up to date" in succeeds(project.run()).stdout
