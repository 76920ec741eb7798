"""The packages in plugins/, installed with pip and used as a user would."""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import ExpSineSquared, RationalQuadratic

import kode_pipeline
from kode_pipeline import solvers, systems, testing
from kode_pipeline.inference.solvers.alternating.blocks import Blocks
from kode_pipeline.inference.solvers.alternating.group_lasso import GroupLasso
from kode_pipeline.plugins import registry
from tests.plugins.conftest import Site

ROOT = Path(__file__).parents[2]
PACKAGES = sorted(path.parent for path in ROOT.glob("plugins/*/pyproject.toml"))
MANUAL = (ROOT / "docs" / "plugins.md").read_text(encoding="utf-8")


def python(*arguments, path=None, cwd=None):
    known = filter(None, [path and str(path), os.environ.get("PYTHONPATH")])
    return subprocess.run(
        [sys.executable, *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(known)},
        timeout=600,
    )


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    result = python("-m", "pip", "install", *offline, "--target", folder, *PACKAGES)
    assert result.returncode == 0, result.stderr
    return folder


@pytest.fixture
def create(target, monkeypatch):
    monkeypatch.syspath_prepend(target)
    Site(target).forget()
    yield lambda kind, name, **options: registry.create(kind, name, options)
    Site(target).forget()


@pytest.mark.parametrize("name", ["periodic", "rational-quadratic", "hill"])
def test_the_kernels_pass_the_checks(create, name):
    testing.check_kernel(create("kernel", name))


def test_the_kernels_have_their_textbook_values(create):
    x = np.array([0, 0.1, 0.5, 1])
    periodic = create("kernel", "periodic", period=0.4, length_scale=0.7)
    assert_allclose(periodic(x, x), ExpSineSquared(0.7, 0.4)(x[:, None]))
    rational = create("kernel", "rational-quadratic", length_scale=0.7, alpha=2)
    assert_allclose(rational(x, x), RationalQuadratic(0.7, 2)(x[:, None]))
    hill = create("kernel", "hill", exponent=1, half_points=[0.5])
    assert_allclose(hill(x, np.array([0.5]))[:, 0], x / (0.5 + x) / 2)


def test_mcp_passes_the_checks(create):
    testing.check_solver(create("solver", "mcp"))
    testing.check_solver_on_noise(create("solver", "mcp"), most=0.01)


def test_mcp_meets_its_optimality_conditions_and_tends_to_the_lasso(create):
    problem = testing.planted_problems()[4]
    blocks = Blocks(problem, problem.regression())
    step = GroupLasso(blocks)
    step.level *= 0.02
    lasso = step.lasso().theta
    theta = create("solver", "mcp", steps=50).solve_theta(step)
    gradient = step.strengths / step.level
    slope = np.maximum(1 - theta / blocks.weight**2 / (3 * step.level), 0)
    assert (slope == 0).any()
    assert_allclose(gradient[theta > 0], slope[theta > 0], atol=1e-3)
    assert gradient.max() < 1 + 1e-3
    assert_allclose(create("solver", "mcp", gamma=1e12).solve_theta(step), lasso, atol=1e-4)


@pytest.mark.parametrize("package", PACKAGES, ids=lambda path: path.name)
def test_they_use_public_names_only_and_fetch_no_namesake(package):
    project = tomllib.loads((package / "pyproject.toml").read_text())["project"]
    assert not any("kode" in requirement for requirement in project["dependencies"])
    public = {
        "kode_pipeline": kode_pipeline.__all__,
        "kode_pipeline.solvers": solvers.__all__,
    }
    (source,) = package.glob("*.py")
    imports = [
        (node.module, alias.name)
        for node in ast.walk(ast.parse(source.read_bytes()))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("kode_pipeline")
        for alias in node.names
    ]
    assert imports and all(name in public.get(module, ()) for module, name in imports)


def test_the_manual_quotes_the_real_source():
    quotes = re.findall(r"<!-- from (\S+) -->\n```\w+\n(.*?)```", MANUAL, re.DOTALL)
    assert len(quotes) >= 3
    for path, quote in quotes:
        assert quote in (ROOT / path).read_text(encoding="utf-8"), path


def test_the_manual_lists_the_options_of_the_loop():
    for option in registry.options(registry.find("solver", "adaptive-lasso")):
        assert f"`{option.name}`" in MANUAL


def test_the_manuals_own_solver_passes_the_checks(site):
    (source,) = re.findall(r"```python\n([^`]*?def screening[^`]*?)```", MANUAL)
    site.install("kode-screening", source)
    with pytest.warns(kode_pipeline.KodeWarning, match="from noise"):
        testing.check_solver(registry.create("solver", "screening", {}))


SETTINGS = """
    gram:
      kernel: rational-quadratic
      kernel_options: {alpha: 2}
      kernels:
        x2: {kernel: hill, options: {exponent: 1, half_points: [0.2, 0.6]}}
        x3: {kernel: periodic, options: {period: 3}}
    estimate:
      solver: mcp
      solver_options: {gamma: 2.5, rounds: 2}
"""


def test_kode_run_with_the_plugins(target, tmp_path):
    # A broken package is installed beside them, and the run does not use it.
    site = Site(shutil.copytree(target, tmp_path / "site"))
    site.install("kode-broken", "import absent_library")
    systems.example("enzyme", experiments=4, times=15).table().to_csv(
        tmp_path / "x.csv", index=False
    )
    (tmp_path / "my.yaml").write_text(textwrap.dedent(SETTINGS))

    def kode(*arguments, path=site.folder):
        return python("-m", "kode_pipeline", *arguments, path=path, cwd=tmp_path)

    listed = kode("plugins")
    assert re.search(r"solver +mcp +kode-mcp +0\.1\.0", listed.stdout)
    assert "kode-broken" in listed.stdout + listed.stderr

    run = ["run", "x.csv", "-o", "out", "--inputs", "x0", "--config", "my.yaml", "--cores", "1"]
    result = kode(*run)
    assert result.returncode == 0, result.stdout + result.stderr
    model = xr.load_dataset(tmp_path / "out" / "model.nc")
    kernels = model["kernel"].sel(regulator=["x1", "x2", "x3"]).values
    assert list(kernels) == ["rational-quadratic", "hill", "periodic"]
    assert json.loads(model["kernel_options"].sel(regulator="x3").item()) == {"period": 3}
    assert model["selected"].sel(regulator="x1", target="x3")
    needed = {each["package"] for each in json.loads(model.attrs["plugins"])}
    assert needed == {"kode-extra-kernels", "kode-mcp"}

    result = kode(*run, "--set", "estimate.solver_options={gamma: 1}")
    assert result.returncode == 2
    assert "kode-mcp 0.1.0 cannot take gamma=1" in " ".join(result.stderr.split())

    with pytest.raises(kode_pipeline.PluginError, match="Install kode-extra-kernels"):
        kode_pipeline.load(tmp_path / "out").simulate(
            {"x1": 0.5, "x2": 0.5, "x3": 0.5}, [0, 0.1], inputs={"x0": 1}
        )
