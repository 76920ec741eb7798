"""Which jobs a change reruns. Most rows are seen in the jobs' logs; the rest in a dry run."""

import os
import shutil
from pathlib import Path

import pytest
import xarray as xr

import kode_pipeline
from kode_pipeline.posterior.network import export
from kode_pipeline.runner import WORKFLOW
from tests.workflow.harness import (
    NAMES,
    environment,
    from_stage,
    kode,
    python,
    reasons,
    snapshot,
    stages_of,
    succeeds,
    table,
)


def test_nothing_reruns_if_nothing_that_matters_changed(project):
    assert project.jobs_run() == set()  # Although data and results have moved.
    assert project.jobs_run("--cores", 1) == set()
    os.utime(project.data)
    assert project.jobs_run() == set()
    assert project.jobs_run("--config", project.results / "config.yaml") == set()
    assert "up to date" in project.run("--dry-run").stdout


def test_a_rerun_with_nothing_to_do_reads_no_data_and_loads_no_plugin(finished, tmp_path):
    project = finished.copy(tmp_path)
    succeeds(project.run())
    result = succeeds(python("-X", "importtime", "-m", "kode_pipeline", *project.arguments()))
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    # Snakemake's Slurm plugin, if it is installed, imports numpy and pandas in any workflow.
    heavy = {"xarray", "scipy", "kode_pipeline.data.dataset", "kode_pipeline.plugins"}
    assert "snakemake" in imported and not imported & heavy
    assert "up to date" in result.stdout and NAMES["x1"] in result.stdout


def test_a_new_level_reruns_intervals_and_report_even_without_snakemakes_records(project):
    def width():
        bands = xr.load_dataset(project.results / "intervals.nc")
        return float((bands["upper"] - bands["lower"]).mean())

    shutil.rmtree(project.results / ".snakemake")
    before = width()
    assert project.jobs_run("--set", "intervals.level=0.5") == {"intervals", "report"}
    assert width() < before


def test_a_new_threshold_reruns_select_and_what_follows(project):
    assert export.read_table(project.results / "edges.tsv")["selected"].any()
    assert project.jobs_run("--set", "select.threshold=1") == from_stage("select")
    assert not export.read_table(project.results / "edges.tsv")["selected"].any()


def test_new_data_with_the_old_size_and_time_reruns_everything(project):
    old = project.data.stat()
    project.data.write_bytes(project.data.read_bytes().replace(b"=b", b"=c", 1))
    os.utime(project.data, ns=(old.st_atime_ns, old.st_mtime_ns))
    assert stages_of(project.jobs_run()) == from_stage("data")
    assert "=c" in set(export.read_table(project.results / "edges.tsv")["target"])


@pytest.mark.parametrize(
    ("change", "stages"),
    [
        ("data.transform=log1p", from_stage("data")),
        ("seed=1", from_stage("smooth")),
        ("smooth.nodes=3", from_stage("smooth")),
        ("gram.kernel=gaussian", from_stage("gram")),
        ("estimate.solver=cosso", from_stage("estimate")),
        ("joint.max_variables=2", from_stage("joint")),
        ("select.threshold=0.9", from_stage("select")),
        ("intervals.level=0.9", {"intervals", "report"}),
        ("invariance.candidates=all", {"invariance", "report"}),
    ],
)
def test_a_dry_run_says_what_would_run_and_why(project, change, stages):
    before = snapshot(project.root)
    found = reasons(project.run("--dry-run", "--set", change))
    assert stages_of(found) == stages
    first, *later = found.values()
    key, _, value = change.partition("=")
    assert first.startswith(f"{key} changed from") and first.endswith(f"to {value}")
    assert later[-1] == "it follows intervals, invariance and validate"
    assert snapshot(project.root) == before


def test_a_dry_run_makes_no_folder(finished, tmp_path):
    found = reasons(finished.run("-o", tmp_path / "new", "--", "-n"))
    assert stages_of(found) == from_stage("data")
    assert not (tmp_path / "new").exists()


def test_a_target_limits_the_run(project):
    found = reasons(project.run("--set", "select.threshold=0.9", "-n", "--", "intervals.nc"))
    assert set(found) == {"select", "intervals"}


def test_a_deleted_file_is_made_again(project):
    (project.results / "invariance.nc").unlink()
    assert reasons(project.run("-n")) == {
        "invariance": "invariance.nc is missing",
        "report": "it follows intervals, invariance and validate",
    }


def test_the_true_network_belongs_to_the_report(project):
    truth = project.root / "truth.tsv"
    truth.write_text(f"x0\t{NAMES['x1']}\n", encoding="utf-8")
    assert project.jobs_run("--truth", truth) == {"report"}
    truth.write_text(f"x0\t{NAMES['x3']}\n", encoding="utf-8")
    assert reasons(project.run("--truth", truth, "-n")) == {"report": "the true network changed"}


def test_a_change_in_the_package_reruns_everything(project, tmp_path):
    release = tmp_path / "release"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(kode_pipeline.__file__).parent, release / "kode_pipeline", ignore=ignore)
    shutil.copytree(WORKFLOW, release / "workflow")

    def dry_run():
        return reasons(python("-m", "kode_pipeline", *project.arguments("-n"), cwd=release))

    assert dry_run() == {}
    source = release / "kode_pipeline" / "version.py"
    source.write_text(source.read_text().replace(kode_pipeline.__version__, "99.0"))
    found = dry_run()
    assert stages_of(found) == from_stage("data") and found["data"] == "kode-pipeline changed"


def test_the_order_of_the_files_counts(tmp_path):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    for file, (_, rows) in zip(files, table().groupby("experiment"), strict=False):
        rows.drop(columns=["experiment", "x0"]).to_csv(file, index=False)
    options = ["-o", tmp_path / "results", "--", "--until", "data"]
    succeeds(kode("run", *files, *options))
    assert reasons(kode("run", *files, *options, "-n")) == {}
    assert reasons(kode("run", *files[::-1], *options, "-n")) == {"data": "the data changed"}


PLUGIN = {
    "my_kernel.py": """
import numpy as np
from kode_pipeline import hookimpl

class Cauchy:
    def __call__(self, x, y):
        return 1 / (1 + 4 * np.subtract.outer(x, y) ** 2)

@hookimpl
def register_kernels(register):
    register("cauchy", Cauchy)
""",
    "my_solver.py": """
from kode_pipeline import hookimpl
from kode_pipeline.inference.solvers.evidence import Evidence

class Mine(Evidence):
    pass

@hookimpl
def register_solvers(register):
    register("mine", Mine)
""",
}


def install(site, module, version="1.0"):
    """Make a module in `site` the plugin of a package of its own."""
    info = site / f"{module}.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {module}\nVersion: {version}\n")
    (info / "entry_points.txt").write_text(f"[kode_pipeline]\n{module} = {module}\n")


def edit(path, old, new):
    """Change a file, but not its modification time."""
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_a_plugin_reruns_only_the_stages_that_use_it(project, tmp_path):
    site = tmp_path / "site"
    for name, source in PLUGIN.items():
        install(site, Path(name).stem)
        (site / name).write_text(source)
    env = environment(site)
    assert reasons(project.run("-n", env=env)) == {}

    options = ["--set", "gram.kernel=cauchy", "--set", "estimate.solver=mine"]
    until = ["--", "--until", "estimate"]
    assert stages_of(project.jobs_run(*options, *until, env=env)) == {"gram", "estimate"}

    edit(site / "my_solver.py", "pass", "pass  # edited")
    assert stages_of(project.jobs_run(*options, *until, env=env)) == {"estimate"}

    edit(site / "my_kernel.py", "4 *", "40 *")
    assert stages_of(project.jobs_run(*options, *until, env=env)) == {"gram", "estimate"}

    install(site, "my_solver", version="2.0")
    found = reasons(project.run(*options, "-n", env=env))
    assert stages_of(found) == from_stage("estimate")
    assert found["estimate-1-of-1"] == "the solver 'mine' changed"
