"""File systems without locks, as some Lustre and NFS mounts are."""

import errno
import shutil
import subprocess
import sys

import pytest

from tests.workflow.harness import assert_same_results, environment, python, succeeds

# HDF5 calls flock itself, so only the C library can be made to refuse it.
NO_LOCKS = """
#include <errno.h>
int flock(int file, int operation) { errno = CODE; return -1; }
"""


@pytest.fixture
def without_locks(tmp_path):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs Linux and a C compiler")
    library = tmp_path / "no-locks.so"
    command = ["cc", "-shared", "-fPIC", "-DCODE=524", "-x", "c", "-", "-o", library]
    subprocess.run(command, input=NO_LOCKS, text=True, check=True)
    return environment(LD_PRELOAD=str(library), HDF5_USE_FILE_LOCKING="TRUE")


def test_results_are_read_and_written_where_flock_fails(project, finished, without_locks):
    printed = succeeds(
        python("-m", "kode_pipeline", "equations", project.results, env=without_locks)
    )
    assert "/dt" in printed.stdout
    (project.results / "intervals.nc").unlink()
    assert project.jobs_run("--", "--until", "intervals", env=without_locks) == {"intervals"}
    assert_same_results(project.results, finished.results)


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, 524])
def test_a_folder_that_cannot_be_locked_can_still_be_claimed(project, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, "no locks here")

    monkeypatch.setattr("fcntl.lockf", refuse)
    assert "up to date" in succeeds(project.run()).stdout
