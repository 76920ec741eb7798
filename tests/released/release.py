"""The folder of a release, whose README says what it holds. Its files are never edited."""

import re
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

ROOT = Path(__file__).parents[2]
RELEASE = Path(__file__).parent / "2035dc6"
EXPECTED = RELEASE / "expected"

_LINES = [
    line.split(" ", 1)
    for line in (RELEASE / "names.txt").read_text(encoding="utf-8").splitlines()
    if line and not line.startswith("#")
]
KINDS = {kind for kind, _ in _LINES}


def names(kind):
    """What follows this word on the lines of names.txt."""
    return [rest for first, rest in _LINES if first == kind]


def each(kind):
    """Run a test on every `line` of one kind."""
    return pytest.mark.parametrize("line", names(kind))


def parameters(line):
    """A line such as `owner f(a, b=, *, c=)` as the owner, the name, and any list of parameters."""
    owner, name, listed = re.fullmatch(r"(\S+) (\w+)(?:\((.*)\))?", line).groups()
    return owner, name, listed.split(", ") if listed else None if listed is None else []


def assert_simulates_as_released(model, which):
    expected = pd.read_csv(EXPECTED / f"{which}-simulation.csv", index_col="time")
    light = pd.read_csv(EXPECTED / "light.csv")
    path = model.simulate(expected.iloc[0].to_dict(), expected.index, inputs=light)
    assert_allclose(path.to_pandas()[expected.columns], expected, rtol=1e-4)
