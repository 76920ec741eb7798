"""Runs that are interrupted, killed or short of space, each in the middle of writing a file."""

import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import psutil
import pytest

from kode_pipeline.runner import layout, steps
from kode_pipeline.runner.layout import Job
from kode_pipeline.runner.plan import Plan
from kode_pipeline.runner.work import run as run_job
from kode_pipeline.settings import resolve
from tests.workflow.harness import (
    assert_same_results,
    environment,
    kode,
    log_times,
    refused,
    snapshot,
)

# Python runs this in every process at its start. It acts only in the job that TROUBLE_IN names.
SITECUSTOMIZE = """
import os, pathlib, resource, time

def stall(*_):
    pathlib.Path(os.environ["STALLED"]).write_text(f"{os.getpid()} ")
    time.sleep(600)

def refuse(*_, **__):
    from kode_pipeline import PluginError
    raise PluginError("The kernel 'odd' gave no matrix.")

def troubled(folder, job, threads):
    if job.name != os.environ["TROUBLE_IN"]:
        pass
    elif os.environ["TROUBLE"] == "no space":
        resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
    elif os.environ["TROUBLE"] == "stall":
        pathlib.Path.replace = stall
    else:
        from kode_pipeline.stages import calling
        calling.call = refuse
    run(folder, job, threads)

if "KODE_WARM_SOCKET" not in os.environ:
    from kode_pipeline.runner import work
    run, work.run = work.run, troubled
"""


@pytest.fixture
def trouble(tmp_path):
    """The environment in which a job meets trouble."""
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(SITECUSTOMIZE)
    return lambda kind, job: environment(
        tmp_path / "site", TROUBLE=kind, TROUBLE_IN=job, STALLED=str(tmp_path / f"stalled-{job}")
    )


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@contextmanager
def stalled_run(project, env):
    """Yield a run whose job has stalled before a rename. The job must end with the run."""
    command = [sys.executable, "-m", "kode_pipeline", *map(str, project.arguments())]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    flag = project.root.parent / f"stalled-{env['TROUBLE_IN']}"
    with subprocess.Popen(command, env=env, start_new_session=True, **pipes) as run:
        try:
            wait_until(lambda: run.poll() is not None or (flag.exists() and flag.stat().st_size))
            assert run.poll() is None, run.communicate()
            job = psutil.Process(int(flag.read_text()))
            yield run
            run.wait(120)
            if sys.platform == "linux":
                wait_until(lambda: has_ended(job))
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(run.pid, signal.SIGKILL)


def test_the_same_command_finishes_whatever_stopped_it(project, finished, trouble):
    shutil.rmtree(project.results)
    (project.results / "logs").mkdir(parents=True)
    theirs = [project.results / "notes.txt", project.results / "logs" / "1-of-2.log"]
    for path in theirs:
        path.write_text("mine")
    kept = {}

    def assert_kept(*newly_finished):
        times = log_times(project.results)
        assert kept.items() <= times.items()
        kept.update({job: times[job] for job in newly_finished})

    with stalled_run(project, trouble("stall", "smooth")) as run:
        refused(project.run("--set", "seed=1"), "in use by another run")
        run.send_signal(signal.SIGINT)
        errors = run.communicate(timeout=120)[1]
    assert run.returncode == 1 and "Interrupted" in errors and "Traceback" not in errors
    assert_kept("data")

    with stalled_run(project, trouble("stall", "gram")) as run:
        run.terminate()
    assert run.returncode == 1
    assert_kept("smooth")

    with stalled_run(project, trouble("stall", "estimate-1-of-1")) as run:
        run.kill()
    assert_kept("gram")

    result = project.run(env=trouble("no space", "select"))
    assert result.returncode == 1 and "Traceback" not in result.stderr
    assert "The job select failed: " in result.stderr and "without a message" not in result.stderr
    assert str(project.results / "logs" / "select.log") in result.stderr
    assert not (project.results / "model.nc").exists()
    assert_kept("estimate-1-of-1", "joint-1-of-1")

    with stalled_run(project, trouble("stall", "report")) as run:
        os.killpg(run.pid, signal.SIGKILL)
    assert_kept("select", "intervals", "invariance", "validate")

    assert project.jobs_run() == {"report"}
    assert_same_results(project.results, finished.results)
    assert [path.read_text() for path in theirs] == ["mine", "mine"]
    assert not list(project.results.rglob("*.partial"))


def test_a_fault_found_inside_a_job_has_status_2_and_keeps_the_earlier_network(project, trouble):
    edges = (project.results / "edges.tsv").read_bytes()
    result = project.run("--set", "gram.rank=3", env=trouble("refuse", "gram"))
    refused(result, "Error: The kernel 'odd' gave no matrix.")
    assert str(project.results / "logs" / "gram.log") in result.stderr
    assert (project.results / "edges.tsv").read_bytes() == edges
    assert "is from an earlier one" in kode("equations", project.results).stderr


def test_a_job_that_outlives_its_run_discards_its_result(project, monkeypatch):
    path = project.results / layout.PLAN
    plan, compute = Plan.load(path), steps.perform

    def overtaken(*arguments):
        replace(plan, settings=resolve({"seed": 7})).save(path)
        return compute(*arguments)

    monkeypatch.setattr(steps, "perform", overtaken)
    before = snapshot(project.results)[project.results / "stages" / "smooth.nc"]
    with pytest.raises(RuntimeError, match="taken over"):
        run_job(project.results, Job("smooth"), 1)
    assert snapshot(project.results)[project.results / "stages" / "smooth.nc"] == before


def test_a_job_does_not_build_on_the_files_of_another_plan(project):
    path = project.results / layout.PLAN
    replace(Plan.load(path), settings=resolve({"seed": 7})).save(path)
    with pytest.raises(RuntimeError, match=r"smooth\.nc was made from other"):
        run_job(project.results, Job("gram"), 1)
