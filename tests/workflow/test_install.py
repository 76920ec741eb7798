"""The package as users install it. Its dependencies are those of the environment under test."""

import shutil
import subprocess

import pytest

from tests.conftest import ROOT
from tests.workflow.harness import environment, python, succeeds, table

PIP = ("-m", "pip", "--quiet", "--disable-pip-version-check")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")


@pytest.fixture
def source(tmp_path):
    """A copy of what a build reads."""
    folder = tmp_path / "source"
    for name in ("kode_pipeline", "workflow"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(source):
    succeeds(python(*PIP, "wheel", *OFFLINE, "--wheel-dir", source.parent, source))
    return next(source.parent.glob("*.whl"))


def git_url(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=0"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Test"]):
        subprocess.run(["git", *command], cwd=source, check=True, capture_output=True)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_an_installed_package_brings_its_workflow(source, tmp_path, package):
    site = tmp_path / "site packages"
    succeeds(python(*PIP, "install", *OFFLINE, "--no-compile", "--target", site, package(source)))
    code = {path.relative_to(source) for path in (source / "kode_pipeline").rglob("*")}
    workflow = {"kode_pipeline" / path.relative_to(source) for path in source.glob("workflow/**/*")}
    assert [name for name in code | workflow if not (site / name).exists()] == []
    shutil.rmtree(source)

    table().to_csv(tmp_path / "data.csv", index=False)
    arguments = ["run", "data.csv", "-o", "results", "--", "--until", "smooth"]
    succeeds(python(site / "bin" / "kode", *arguments, cwd=tmp_path, env=environment(site)))
    assert (tmp_path / "results" / "stages" / "smooth.nc").is_file()
    log = (tmp_path / "results" / "logs" / "snakemake.log").read_text()
    assert str(site / "kode_pipeline" / "workflow" / "Snakefile") in log
