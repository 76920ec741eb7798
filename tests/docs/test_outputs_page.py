"""docs/outputs.md is the specification of the files, so it must match what the stages return."""

import re
import warnings
from fnmatch import fnmatch
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import KodeWarning
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.settings import resolve
from kode_pipeline.stages import calling
from kode_pipeline.stages.data import prepare
from kode_pipeline.stages.graph import STAGES
from tests.report import fits

PAGE = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text(encoding="utf-8")
EQUATIONS = """
d prey/dt = a*prey - b*prey*predator + f*feed
d predator/dt = c*prey*predator - g*predator
"""


def section(title):
    return PAGE.split(f"### {title}\n")[1].split("\n#")[0]


def rows(title):
    """The further cells of each name in the first cells of the section's tables."""
    lines = re.findall(r"^\| (`.*) \|$", section(title), re.MULTILINE)
    cells = [line.split(" | ") for line in lines]
    return {name: rest for first, *rest in cells for name in re.findall("`(.*?)`", first)}


def matches(name, array, pattern, dimensions):
    """Whether a row describes a variable. `*` in a name and `...` in dimensions are any."""
    return fnmatch(name, pattern) and fnmatch(
        ", ".join(array.dims), dimensions.replace(", ...", "*")
    )


@cache
def files():
    """Each file's Dataset, from a run that has everything: a prior, near copies, interventions."""
    data = fits.predation()["data"].copy(deep=True)
    value = np.c_[data["value"], 2 * data["value"][:, 0]]
    marks = np.zeros((2, *value.shape), bool)
    marks[0, -5:, 1] = marks[1, :5, 1] = True
    data = time_courses(
        value,
        data["time"],
        data["experiment"],
        ["prey", "predator", "copy"],
        data["input_value"],
        ["feed"],
        "log",
        knockout=marks[0],
        perturbed=marks[1],
        doses={"time": [1], "amount": [1], "experiment": ["low"], "target": ["store"]},
    )
    prior = pd.DataFrame({"regulator": ["feed"], "target": ["prey"], "probability": [0.8]})
    settings = resolve({"data.transform": "log", "joint.chains": 1, "joint.rounds": 3})
    tables = {"prior.edges": prior}
    with warnings.catch_warnings(action="ignore", category=KodeWarning):
        results = calling.fit(prepare(data, settings.data), settings, tables=tables)
        for name in ("intervals", "invariance", "validate"):
            results[name] = calling.call(name, results, settings)
        plain, additive = fits.predation(), resolve({"gram.interactions": "none"})
        earlier = {"data": plain["data"], "smooth": plain["smoothed"]}
        results["kernel_choice"] = calling.call("kernel_choice", earlier, additive)
        with TemporaryDirectory() as folder:
            (path := Path(folder, "regulators.txt")).write_text("prey\n")
            listed = resolve({"prior.regulators": str(path)})
            results["regulators"] = calling.call("regulators", earlier, listed)
        written = resolve({"prior.known": EQUATIONS})
        for name in ("known", "gram", "written"):
            earlier[name] = calling.call(name, earlier, written)
        results |= {name: earlier[name] for name in ("known", "written")}
    return {file_of(STAGES[name]): dataset for name, dataset in results.items()}


def file_of(stage):
    first = next(iter(stage.outputs.values())).path
    return f"stages/{stage.name}/*.nc" if stage.stays_in_shards else first


def test_every_stage_is_documented():
    documented = set(re.findall(r"^### (.*\.nc)$", PAGE, re.MULTILINE))
    assert documented == {file_of(stage) for name, stage in STAGES.items() if name != "report"}


@pytest.mark.parametrize("name", re.findall(r"^### (.*\.nc)$", PAGE, re.MULTILINE))
def test_variables_dimensions_and_attributes_are_as_documented(name):
    dataset, own = files()[name], rows(name)
    titles = [name, "model.nc"] if name == "stages/written.nc" else [name]
    known = [(key, cells[0]) for title in titles for key, cells in rows(title).items()]
    assert [key for key, x in dataset.items() if not any(matches(key, x, *k) for k in known)] == []
    always = [key for key, (_, meaning) in own.items() if "Only " not in meaning]
    assert [key for key in always if not any(fnmatch(str(x), key) for x in dataset)] == []
    attributes = "".join(section(title).partition("Attribute")[2] for title in titles)
    documented = re.findall("`(.*?)`", attributes)
    assert set(dataset.attrs) <= {*documented, "format_version"}


def test_columns_are_as_documented():
    for stage in STAGES.values():
        for output in (each for each in stage.outputs.values() if each.of):
            table = calling.function(output.of)(files()[file_of(stage)])
            assert list(rows(output.path)) == list(table), output.path
