"""Small tables, and ways to say what a Dataset holds."""

import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pytest

from kode_pipeline import InputError, KodeWarning, read
from kode_pipeline.settings.data import DataSettings

CASES = Path(__file__).parent / "cases"
TIMES = [0, 1, 2, 4, 8]
A = [1.5, 2.25, 4.0, 3.5, 0.75]
B = [10.0, 8.5, 7.0, 9.25, 12.5]

no_warnings = pytest.mark.filterwarnings("error::kode_pipeline.KodeWarning")


def lines(row, *columns, header=None):
    """A line for each time. In `row`, {t}, {a}, {b} and {i} are filled in, and {0}... by column."""
    cells = zip(TIMES, A, B, *columns, strict=True)
    body = [row.format(*more, t=t, a=a, b=b, i=i) for i, (t, a, b, *more) in enumerate(cells)]
    return "\n".join(body if header is None else [header, *body]) + "\n"


CLEAN = lines("{t},{a},{b}", header="time,A,B")


def holds(data, times=TIMES, experiments=None, **variables):
    """Assert the times, the experiments in order and every variable (by default A and B)."""
    variables = variables or {"A": A, "B": B}
    assert list(data["variable"].values) == list(variables)
    np.testing.assert_allclose(data["time"], times, rtol=1e-12)
    np.testing.assert_allclose(data["value"].values.T, list(variables.values()), rtol=1e-12)
    assert list(dict.fromkeys(data["experiment"].values)) == (experiments or ["1"])


def holds_twice(data, experiments):
    """Two experiments; in the second, A and B have changed places."""
    holds(data, TIMES * 2, experiments, A=A + B, B=B + A)


def holds_replicates(data):
    """Two replicates of one experiment; in the second, A and B have changed places."""
    holds(data, np.repeat(TIMES, 2), A=np.ravel([A, B], "F"), B=np.ravel([B, A], "F"))


def refusal(source, **options):
    """The message with which a source is refused."""
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return str(caught.value)


def suggested(message, option):
    """The first value that a message offers for an option, as pasting it would set it."""
    flag = "--" + option.replace("_", "-")
    value = shlex.split(re.search(rf"{flag}[ =]('[^']*'|\S*[^\s.,;])", message)[1])[0]
    is_list = DataSettings.model_fields[option].default == []
    return {option: value.split(",") if is_list else value}


def heard(source, **options):
    """A source's Dataset, and the text of all its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", KodeWarning)
        data = read(source, **options)
    return data, "\n".join(str(each.message) for each in caught)


def experiments(data):
    """The experiments' names, in order."""
    return list(dict.fromkeys(data["experiment"].values.tolist()))


def at(data, experiment, time, name):
    """The replicates' values of a variable or an input. An int is an experiment's position."""
    experiment = experiments(data)[experiment] if isinstance(experiment, int) else experiment
    rows = (data["experiment"] == experiment) & np.isclose(data["time"], time)
    if name in data["input"]:
        return data["input_value"].sel(input=name).values[rows].tolist()
    return data["value"].sel(variable=name).values[rows].tolist()
