"""The folders of the releases, whose READMEs say what they hold. Their files are never edited."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

ROOT = Path(__file__).parents[2]
FIRST = Path(__file__).parent / "2035dc6"
SECOND = Path(__file__).parent / "6ecc740"
RELEASES = (FIRST, SECOND)
# These tests need every stage of a new fit, but no good one.
QUICK = {"joint.chains": 1, "joint.rounds": 3}


def _lines(release):
    lines = (release / "names.txt").read_text(encoding="utf-8").splitlines()
    return [line.split(" ", 1) for line in lines if line and not line.startswith("#")]


KINDS = {kind for release in RELEASES for kind, _ in _lines(release)}


def names(kind, *releases):
    """What follows this word on the lines of names.txt, of these releases or of all."""
    lines = [line for release in releases or RELEASES for line in _lines(release)]
    return [rest for first, rest in lines if first == kind]


def each(kind):
    """Run a test on every `line` of one kind."""
    return pytest.mark.parametrize("line", names(kind))


def parameters(line):
    """A line such as `owner f(a, b=, *, c=)` as the owner, the name, and any list of parameters."""
    owner, name, listed = re.fullmatch(r"(\S+) (\w+)(?:\((.*)\))?", line).groups()
    return owner, name, listed.split(", ") if listed else None if listed is None else []


def assert_table_is(table, path, rtol):
    """The table has the columns of the file, with its values."""
    written = pd.read_csv(path, sep="\t")
    held = pd.read_csv(io.StringIO(table[written.columns].to_csv(index=False)))
    pd.testing.assert_frame_equal(held, written, rtol=rtol, check_dtype=False)


def assert_close(found, expected, tolerance):
    """Relative to the expected value, or to 0.01 if that is smaller."""
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    assert found.shape == expected.shape
    assert np.max(np.abs(found - expected) / np.maximum(np.abs(expected), 0.01)) <= tolerance
