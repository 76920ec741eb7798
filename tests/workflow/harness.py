"""Running `kode` and watching what it does."""

import fcntl
import io
import os
import re
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import pytest
import xarray as xr

from kode_pipeline import systems
from kode_pipeline.cli import main

# Every shared run lives under such a name, so every test of it is a test of awkward paths.
AWKWARD = "my 'data' \"{x}\" $HOME `pwd` <ρ> 数据"
NAMES = {"x1": "[bold]a", "x2": "=b", "x3": "β"}
# The workflow's tests need every stage, but no good fit.
QUICK = {"data.inputs": ["x0"], "joint.chains": 2, "joint.rounds": 3}
SHORT_CHAINS = ("--set", "joint.chains=2", "--set", "joint.rounds=3")
FIT = ["data", "smooth", "gram", "estimate", "joint", "select"]
STAGES = [*FIT, "intervals", "invariance", "validate", "report"]


def from_stage(stage):
    return set(STAGES[STAGES.index(stage) :])


def table():
    """A small problem with an input."""
    return systems.example("enzyme", experiments=4, times=15).table().rename(columns=NAMES)


def kode(*arguments):
    """Run a command in this process, which saves importing Snakemake each time."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as stop:
        main([str(each) for each in arguments])
    return subprocess.CompletedProcess(arguments, stop.value.code, out.getvalue(), err.getvalue())


def environment(*paths, **variables):
    """Ours, with these folders first on Python's path."""
    known = filter(None, [*map(str, paths), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(known)} | variables


def python(*arguments, **options):
    """Run Python in a process of its own."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **options)


def succeeds(result):
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def refused(result, words):
    """A fault in the input: status 2 and one message that names the cause."""
    assert result.returncode == 2, result.stdout + result.stderr
    assert result.stderr.count("Error: ") == 1 and "Traceback" not in result.stderr
    assert words in result.stderr


def stages_of(jobs):
    return {job.partition("-")[0] for job in jobs}


def log_times(folder):
    logs = (path for path in folder.glob("logs/*.log") if path.stem != "snakemake")
    return {path.stem: path.stat().st_mtime_ns for path in logs}


def jobs_run_by(action, folder):
    """The jobs that wrote their logs anew during an action, which must succeed."""
    before = log_times(folder)
    succeeds(action())
    return {job for job, time in log_times(folder).items() if before.get(job) != time}


def reasons(dry_run):
    """The jobs that a dry run lists, with its reasons."""
    listed = succeeds(dry_run).stdout.partition("Would run:\n")[2]
    return dict(re.findall(r"^  (\S+) +(.*)$", listed, re.MULTILINE))


def snapshot(folder):
    """The content and modification time of all but Snakemake's own files."""
    files = (p for p in folder.rglob("*") if p.is_file() and ".snakemake" not in p.parts)
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}


def assert_same_results(
    one, other, names=("edges.tsv", "model.nc", "intervals.nc", "invariance.nc")
):
    for name in names:
        if name.endswith(".nc"):
            xr.testing.assert_identical(xr.load_dataset(one / name), xr.load_dataset(other / name))
        else:
            assert (one / name).read_bytes() == (other / name).read_bytes()


@dataclass
class Project:
    """A folder with a data file, and the results of fitting it."""

    root: Path

    @property
    def data(self):
        return self.root / "{data} 'one'.csv"

    @property
    def results(self):
        return self.root / "results"

    def arguments(self, *options):
        return ["run", self.data, "-o", self.results, "--inputs", "x0", *SHORT_CHAINS, *options]

    def run(self, *options, env=None):
        """In this process, or in a new one if it needs its own environment."""
        if env:
            return python("-m", "kode_pipeline", *self.arguments(*options), env=env)
        return kode(*self.arguments(*options))

    def jobs_run(self, *options, env=None):
        return jobs_run_by(lambda: self.run(*options, env=env), self.results)

    def copy(self, parent, name=AWKWARD):
        return Project(shutil.copytree(self.root, parent / name))


def shared_project(tmp_path_factory):
    """One finished run for all tests, also when they are spread over several processes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    project, printed = Project(base / AWKWARD), base / "first-run.txt"
    with (base / "first-run.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not printed.exists():
            project.root.mkdir(exist_ok=True)
            table().to_csv(project.data, index=False)
            printed.write_text(succeeds(project.run("--cores", 2)).stdout, encoding="utf-8")
    return project, printed.read_text(encoding="utf-8")


@pytest.fixture(scope="session")
def first_run(tmp_path_factory):
    return shared_project(tmp_path_factory)


@pytest.fixture(scope="session")
def finished(first_run):
    """The shared run, only to be read."""
    return first_run[0]


@pytest.fixture
def project(finished, tmp_path):
    """A copy of the shared run, to be changed."""
    return finished.copy(tmp_path)
