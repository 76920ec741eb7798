import warnings
from dataclasses import replace

import pytest

from kode_pipeline import KodeWarning
from kode_pipeline.cli.progress import Progress
from kode_pipeline.parallel import map_targets, reporting_to
from kode_pipeline.runner import layout, pace
from kode_pipeline.runner.plan import Plan


@pytest.fixture
def clock(monkeypatch):
    now = [0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    return now


def test_the_time_left_counts_finished_running_and_waiting_shards(project, clock, capsys):
    plan = replace(Plan.load(project.results / layout.PLAN), shards=3)
    first, second, _ = jobs = plan.jobs("estimate")
    progress, log = Progress(project.results, plan, set(jobs)), pace.logger()
    progress.started(first)
    progress.started(second)
    assert progress.outlook("estimate") == ""

    clock[0] = 600
    log(20, 40)
    (project.results / second.log).write_text(capsys.readouterr().out)
    progress.finished(first)
    assert progress.outlook("estimate") == "estimate: 50%, about 10 minutes left"


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_workers_report_the_outer_work_and_their_warnings(n_jobs):
    def work(target):
        warnings.warn(f"target {target}", KodeWarning, stacklevel=1)
        return sum(map_targets(abs, range(5)))

    seen = []
    with reporting_to(lambda *counts: seen.append(counts)), pytest.warns(KodeWarning) as caught:
        assert map_targets(work, range(2), n_jobs) == [10, 10]
    assert seen == [(1, 2), (2, 2)]
    assert [str(each.message) for each in caught] == ["target 0", "target 1"]
