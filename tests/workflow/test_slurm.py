import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import pytest

from kode_pipeline import InputError
from kode_pipeline.runner.launch import Snakemake
from tests.workflow.harness import AWKWARD, assert_same_results, jobs_run_by, refused

PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "ip")


@pytest.fixture
def slurm_state():
    missing = [program for program in PROGRAMS if not shutil.which(program)]
    missing += [] if find_spec("snakemake_executor_plugin_slurm") else ["the slurm extra"]
    missing += [] if os.geteuid() == 0 else ["root"]
    if missing:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")
    # Not tmp_path: the path of a socket may have only about a hundred characters.
    with TemporaryDirectory(prefix="slurm-") as state:
        yield Path(state)


def test_shards_submitted_to_slurm_give_the_local_result(slurm_state, finished, tmp_path):
    project = finished.copy(tmp_path, AWKWARD.replace("'", ""))
    arguments = project.arguments(
        *("--slurm", "--cores", 1, "--set", "estimate.shards=2", "--", "--until", "select"),
        *("--slurm-init-seconds-before-status-checks", 2, "--seconds-between-status-checks", 2),
    )
    script = Path(__file__).with_name("with-slurm.sh")
    command = ["bash", script, slurm_state, sys.executable, "-m", "kode_pipeline", *arguments]
    jobs = jobs_run_by(
        lambda: subprocess.run(list(map(str, command)), capture_output=True, text=True),
        project.results,
    )
    assert jobs == {"estimate-1-of-2", "estimate-2-of-2", "joint-1-of-2", "joint-2-of-2", "select"}
    completed = (slurm_state / "completed.txt").read_text(errors="replace")
    assert re.findall(r"JobState=(\w+)", completed) == ["COMPLETED"] * 5
    assert "TimeLimit=UNLIMITED" not in completed
    assert_same_results(project.results, finished.results, ["edges.tsv", "model.nc"])
    assert not [
        process
        for process in psutil.process_iter(["cmdline", "open_files"])
        if any(str(slurm_state) in file.path for file in process.info["open_files"] or ())
    ], "a daemon is still running"


def test_a_folder_that_snakemake_would_misquote_is_refused(finished):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    refused(finished.run("--dry-run", "--", "--executor", "slurm"), "to a cluster")


@pytest.mark.parametrize("name", ["costs $5", "a`b`"])
def test_a_shell_sign_in_the_path_needs_the_command_as_a_script(tmp_path, name):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    wrapped = ["--executor", "slurm"]
    with pytest.raises(InputError, match="to a cluster"):
        Snakemake(wrapped, 1).check_folder(tmp_path / name)
    Snakemake([*wrapped, "--slurm-pass-command-as-script"], 1).check_folder(tmp_path / name)
    Snakemake([], 1, slurm=True).check_folder(tmp_path / name)
