import os

import pytest

from tests.workflow.harness import finished, first_run, project

__all__ = ["finished", "first_run", "project"]


@pytest.fixture
def sbatch(tmp_path, monkeypatch):
    """Stand-ins for Slurm's commands. sbatch refuses each job; its arguments go to this file."""
    pytest.importorskip("snakemake_executor_plugin_slurm")
    programs = tmp_path / "bin"
    programs.mkdir()
    scripts = {
        "sbatch": 'echo "$@" >> "$0.calls"; echo "sbatch: error: Invalid account" >&2; exit 1',
        "sacctmgr": "echo lab",
        "sinfo": "echo 'debug*'",
    }
    for name in ("sacct", "scancel", "scontrol", "squeue", "srun", "sshare", *scripts):
        (programs / name).write_text(f"#!/bin/sh\n{scripts.get(name, '')}\n")
        (programs / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{programs}{os.pathsep}{os.environ['PATH']}")
    return programs / "sbatch.calls"
