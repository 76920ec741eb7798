import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from kode_pipeline import KernelODE, load
from kode_pipeline.posterior.network import export
from kode_pipeline.settings import resolve
from tests.workflow.harness import (
    NAMES,
    QUICK,
    assert_same_results,
    environment,
    from_stage,
    python,
    reasons,
    stages_of,
    succeeds,
)


def test_a_run_writes_the_promised_files(finished):
    assert {path.name for path in finished.results.glob("[!.]*")} == {
        *("edges.tsv", "components.tsv", "model.nc", "intervals.nc", "invariance.nc"),
        *("report.html", "network.graphml", "config.yaml", "stages", "logs"),
        *("validation.tsv", "stability.tsv", "parameters.tsv", "outliers.tsv", "experiments.tsv"),
    }
    stages = finished.results / "stages"
    found = {path.relative_to(stages).as_posix() for path in stages.rglob("*.nc")}
    assert found == {
        "data.nc",
        "smooth.nc",
        "gram.nc",
        "validate.nc",
        "estimate/1-of-1.nc",
        "joint/1-of-1.nc",
    }
    for path in finished.results.rglob("*.nc"):
        assert "format_version" in xr.load_dataset(path).attrs, path.name
    saved = yaml.safe_load((finished.results / "config.yaml").read_text(encoding="utf-8"))
    assert resolve(saved) == resolve(QUICK)


def test_a_run_tells_what_it_read_what_it_found_and_where_it_is(first_run):
    project, printed = first_run
    best = export.read_table(project.results / "edges.tsv").iloc[0]
    introduction, _, rest = printed.partition("] data")
    assert "3 variables" in introduction and "4 experiments" in introduction
    first_edge = rest.partition("probability\n")[2].split()
    assert (first_edge[0], first_edge[2]) == (best["regulator"], best["target"])
    assert NAMES["x1"] in rest
    assert str(project.results / "report.html") in rest


def test_the_estimator_gives_the_same_numbers(finished):
    model = KernelODE(settings=QUICK).fit(finished.data)
    edges = export.read_table(finished.results / "edges.tsv")
    pd.testing.assert_frame_equal(model.edges_, edges, check_dtype=False)
    pd.testing.assert_frame_equal(model.edges_, load(finished.results).edges_)
    validation = pd.read_csv(finished.results / "validation.tsv", sep="\t")
    np.testing.assert_allclose(model.validate()["error"], validation["error"], rtol=1e-5)
    xr.testing.assert_allclose(
        model.intervals(), xr.load_dataset(finished.results / "intervals.nc")
    )


@pytest.mark.parametrize("name", ["parameters", "outliers", "experiments"])
def test_a_run_and_a_save_hold_the_models_tables(finished, tmp_path, name):
    model = load(finished.results)
    export.write_table(getattr(model, f"{name}_"), tmp_path / "expected.tsv")
    for folder in (finished.results, model.save(tmp_path / "fit")):
        assert (folder / f"{name}.tsv").read_bytes() == (tmp_path / "expected.tsv").read_bytes()


def test_shards_and_cores_change_no_result_and_leave_nothing_stale(project, finished):
    estimates = project.results / "stages" / "estimate"
    (estimates / "mine.nc").write_text("someone else's")
    jobs = project.jobs_run("--set", "estimate.shards=2", "--cores", 1)
    assert stages_of(jobs) == from_stage("estimate")
    assert {"joint-2-of-2", "intervals-2-of-2", "invariance-2-of-2"} < jobs
    assert_same_results(project.results, finished.results)
    assert {path.name for path in estimates.iterdir()} == {"1-of-2.nc", "2-of-2.nc", "mine.nc"}

    succeeds(project.run("--", "--until", "estimate"))
    current = (path for path in project.results.rglob("*-of-*") if "earlier" not in path.parts)
    left = {path.name for path in current}
    assert left == {"1-of-1.nc", "estimate-1-of-1.log", "estimate-1-of-1.json"}


def test_a_system_too_large_for_the_joint_fit_has_one_idle_job(project):
    found = reasons(
        project.run("-n", "--set", "estimate.shards=2", "--set", "joint.max_variables=2")
    )
    assert {job for job in found if "joint" in job} == {"joint-1-of-1"}


def test_the_kernel_is_chosen_only_on_request(project):
    jobs = project.jobs_run("--set", "gram.kernel=auto", "--", "--until", "gram")
    assert jobs == {"kernel_choice", "gram"}
    stages = project.results / "stages"
    winner = xr.load_dataset(stages / "kernel_choice.nc").attrs["kernel"]
    chosen = xr.load_dataset(stages / "gram.nc")

    assert project.jobs_run("--set", f"gram.kernel={winner}", "--", "--until", "gram") == {"gram"}
    xr.testing.assert_identical(xr.load_dataset(stages / "gram.nc"), chosen)
    assert not (stages / "kernel_choice.nc").exists()


def test_validation_can_be_switched_off_and_leaves_no_table(project):
    assert project.jobs_run("--no-validate") == {"report"}
    assert not (project.results / "validation.tsv").exists()


def test_a_folder_never_mixes_two_fits(project):
    assert project.jobs_run("--set", "select.threshold=1", "--", "--until", "select") == {"select"}
    assert not {"intervals.nc", "report.html"} & {path.name for path in project.results.iterdir()}
    assert load(project.results).settings["select"]["threshold"] == 1


@pytest.mark.parametrize("name", ["config.yaml", "report.html", "logs/data.log"])
def test_a_folder_is_refused_if_a_file_of_its_owner_would_be_overwritten(finished, tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    result = finished.run("-o", tmp_path)
    assert result.returncode == 2 and name in result.stderr
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]


def test_blas_and_joblib_stay_within_a_jobs_threads(project):
    script = """
import sys
from kode_pipeline.runner.work import main
main(sys.argv[1], "gram", "1")
import joblib, threadpoolctl
print(joblib.cpu_count(), max(pool["num_threads"] for pool in threadpoolctl.threadpool_info()))
"""
    env = environment(OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")
    printed = succeeds(python("-c", script, project.results, env=env)).stdout
    assert "gram: finished" in printed and printed.endswith("\n1 1\n")
