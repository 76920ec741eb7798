"""Every line of names.txt, except those on settings, stored results and a run's files."""

import inspect
import re
import tomllib
from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import typer

from kode_pipeline import KernelODE, hookimpl, systems, testing
from kode_pipeline.cli import app
from kode_pipeline.plugins import hooks, registry
from kode_pipeline.settings.text import read_assignment
from kode_pipeline.solvers import Alternating
from tests.released.release import FIRST, KINDS, QUICK, ROOT, each, names, parameters
from tests.workflow.harness import kode, succeeds


def assert_takes(function, listed):
    """Calls in the released form bind: by name, by position, and without the optional ones."""
    signature = inspect.signature(function)
    plain = [name.rstrip("=") for name in listed if name != "*"]
    positional = plain[: listed.index("*")] if "*" in listed else plain
    signature.bind(**dict.fromkeys(plain))
    signature.bind(**{name: None for name in plain if name in listed})
    assert list(signature.bind_partial(*positional).arguments) == positional


@each("import")
def test_import(line):
    module, name, listed = parameters(line)
    found = getattr(import_module(module), name)
    if listed is not None:
        assert_takes(found, listed)


@pytest.fixture(scope="module")
def objects():
    steps = []

    @dataclass(frozen=True)
    class Spy(Alternating):
        def solve_theta(self, step):
            steps.append(step)
            return step.lasso()[0]

    problem = testing.planted_problems()[0]
    solution = Spy(rounds=1)(problem)
    return SimpleNamespace(
        model=KernelODE(settings=QUICK | {"data.inputs": ["light"]}).fit(FIRST / "data.csv"),
        example=systems.example("enzyme"),
        problem=problem,
        regression=problem.regression(),
        step=steps[0],
        solution=solution,
    )


@each("member")
def test_member(line, objects):
    owner, name, listed = parameters(line)
    found = reduce(getattr, [*owner.split("."), name], objects)
    if listed is not None:
        assert_takes(found, listed)


def test_results(objects):
    model, start = objects.model, dict.fromkeys("ABCD", 1.0)
    band, state = model.forecast(start, [0, 1], {"light": 1}), model.steady_state()
    found = {
        "forecast": band.data_vars,
        "steady_state": state.attrs,
        "validate": model.validate().columns,
        "suggest": model.suggest().columns,
    }
    lines = map(str.split, names("result"))
    assert [(method, name) for method, name in lines if name not in found[method]] == []


@each("suggestion")
def test_suggestion(line, objects):
    assert set(objects.model.suggest(kinds=[line])["kind"]) == {line}


@each("hook")
def test_hook(line):
    assert hookimpl.project_name == "kode_pipeline"
    assert_takes(getattr(hooks, line), ["register"])


@pytest.fixture(scope="module")
def commands():
    group = typer.main.get_command(app)
    top = typer.Context(group, **group.context_settings)
    inner = {name: typer.Context(command, top) for name, command in group.commands.items()}
    return {"kode": top} | inner


@each("flag")
def test_flag(line, commands):
    command, flag, *value = line.split()
    context = commands[command]
    options = context.command.get_params(context)
    (option,) = (each for each in options if flag in [*each.opts, *each.secondary_opts])
    assert option.is_flag != bool(value)


@each("example")
def test_example(line, tmp_path):
    succeeds(kode("example", line, "--times", 5, "-o", tmp_path / "data.csv"))
    assert (tmp_path / "data.csv").stat().st_size
    assert systems.example(line, times=5).data["value"].notnull().all()


def build(kind, line):
    name, _, option = line.partition(" ")
    (options,) = read_assignment(f"gram.kernel_options={{{option.replace('=', ': ')}}}").values()
    return registry.create(kind, name, options)


def test_kernels_and_their_options(plugins):
    x = np.array([0.2, 0.7])
    for line in names("kernel"):
        assert np.all(np.diag(build("kernel", line)(x, x)) > 0), line


def test_solvers_and_their_options(plugins):
    for line in names("solver"):
        assert callable(build("solver", line)), line


@each("source")
def test_source(line):
    assert (ROOT / line).is_file()


@each("extra")
def test_extra(line):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["optional-dependencies"][line]


def test_no_kind_of_line_goes_untested():
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    assert set(re.findall(r'\b(?:each|names)\("(\w+)"', tests)) == KINDS
