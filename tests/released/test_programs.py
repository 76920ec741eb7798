"""Scripts and a plugin that were written from the releases' manuals."""

import runpy

import pytest

from kode_pipeline import KernelODE, load, testing
from kode_pipeline.plugins import registry
from tests.released.release import FIRST, QUICK

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")


def test_the_first_script_runs(first):
    runpy.run_path("user/script.py")
    assert (first / "report.html").stat().st_size


def test_the_second_script_runs(second):
    runpy.run_path("user/script.py")
    assert (second / "model.xml").stat().st_size


@pytest.mark.parametrize(("kernel", "solver"), [("cauchy", "greedy"), ("cubic", "concave")])
def test_the_plugin_passes_the_checks_and_fits(plugins, tmp_path, kernel, solver):
    testing.check_kernel(registry.create("kernel", kernel, {}))
    testing.check_solver(registry.create("solver", solver, {}))
    model = KernelODE(kernel=kernel, solver=solver, settings=QUICK | {"data.inputs": ["light"]})
    saved = load(model.fit(FIRST / "data.csv").save(tmp_path / "fit"))
    selected = saved.edges_.query("selected")
    assert {("light", "A"), ("A", "B")} <= set(
        zip(selected.regulator, selected.target, strict=True)
    )
    assert set(saved.model_["kernel"].values) == {kernel}
    start = {"A": 1.0, "B": 0.8, "C": 1.0, "D": 2.0}
    assert saved.simulate(start, [0, 1], {"light": 0.5}).notnull().all()
