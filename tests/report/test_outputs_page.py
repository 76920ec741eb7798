"""docs/outputs.md is the specification of the files, so it must match what the stages return."""

import re
from functools import cache
from pathlib import Path

import pytest

from kode_pipeline.network import tables
from kode_pipeline.stages.estimate import estimate
from kode_pipeline.stages.gram import gram
from kode_pipeline.stages.kernel_choice import choose_kernel
from tests.report import fits

PAGE = (Path(__file__).parents[2] / "docs" / "outputs.md").read_text(encoding="utf-8")


def section(title):
    return PAGE.split(f"### {title}\n")[1].split("\n#")[0]


def rows(title):
    """The second cell of each name in the first cells of the section's table."""
    cells = re.findall(r"^\| (`.*?) \| (.*?) \|", section(title), re.MULTILINE)
    return {name: second for first, second in cells for name in re.findall("`(.*?)`", first)}


@cache
def files():
    fitted = fits.predation()
    data, smoothed, settings = fitted["data"], fitted["smoothed"], fitted["settings"]
    features = gram(data, smoothed, settings.gram)
    additive = settings.gram.model_copy(update={"interactions": "none"})
    return {
        **{f"{name}.nc": fitted[name] for name in ("model", "intervals", "invariance")},
        "stages/data.nc": data,
        "stages/smooth.nc": smoothed,
        "stages/gram.nc": features,
        "stages/estimate/*.nc": estimate(data, smoothed, features, settings.estimate),
        "stages/kernel_choice.nc": choose_kernel(data, smoothed, additive, settings.estimate),
    }


@pytest.mark.parametrize("name", re.findall(r"^### (.*\.nc)$", PAGE, re.MULTILINE))
def test_variables_dimensions_and_attributes_are_as_documented(name):
    dataset = files()[name]
    assert rows(name) == {key: ", ".join(array.dims) for key, array in dataset.items()}
    documented = re.findall("`(.*?)`", section(name).split("Attribute")[1])
    assert set(dataset.attrs) <= {*documented, "format_version"}


@pytest.mark.parametrize("table", [tables.edges, tables.components])
def test_columns_are_as_documented(table):
    assert list(rows(f"{table.__name__}.tsv")) == list(table(fits.predation()["model"]))
