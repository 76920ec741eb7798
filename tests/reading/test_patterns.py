"""Copied experiments and dilutions are named, and what merely resembles them is not."""

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import read
from kode_pipeline.data.copies import copies
from tests.reading.tables import CASES, heard
from tests.reading.test_limits import waves

DILUTED = pd.read_csv(CASES / "serial-dilution.csv")


@pytest.mark.parametrize(
    "change",
    [
        lambda t: t,
        lambda t: t[:12],
        lambda t: t.assign(time=t["time"] + 100.1),
        lambda t: t.assign(x=t["x"].mask(t["time"] == 3, 2.5)),
    ],
)
def test_a_copy_is_named(change):
    table = waves(0)
    copy = change(table[table["experiment"] == 2]).assign(experiment="again")
    data, warned = heard(pd.concat([table, copy]))
    assert copies(data) == {"again": "2"}
    assert "'again' has the numbers of '2'" in warned


def test_a_shared_start_or_flat_wells_are_no_copies():
    table = waves(0)
    table.loc[table["time"] < 2, "x"] = table["time"] + 3
    table.loc[table["experiment"] > 1, "x"] = 0
    assert copies(read(table.drop(columns="y"))) == {}


@pytest.mark.parametrize(
    "table",
    [
        DILUTED,
        DILUTED.drop(columns="strainB"),
        DILUTED[DILUTED["experiment"] == "flask1"],
        DILUTED[DILUTED["time"] % 4 == 0],
        DILUTED.assign(glucose=2 - DILUTED["strainA"]),
        pd.concat([DILUTED, DILUTED.assign(strainA=DILUTED["strainA"] * 1.02)]),
    ],
)
def test_dilutions_are_named(table):
    warned = heard(table)[1]
    assert "at time 24 and 48 in 'flask1'" in warned
    assert "--experiment" in warned


def test_split_or_explained_drops_are_not():
    passages = DILUTED.assign(passage=DILUTED["time"] // 24)
    assert not heard(passages, experiment=["experiment", "passage"])[1]
    assert not heard(DILUTED, doses=pd.DataFrame({"time": [23, 47], "amount": 1}))[1]
    assert not heard(DILUTED.assign(wash=DILUTED["time"] % 24 == 22), inputs="wash")[1]


@pytest.mark.parametrize("factor", [5, 1 / 5])
def test_stray_samples_are_no_dilutions(factor):
    assert not heard(CASES / "spikes.csv")[1]
    table = DILUTED[DILUTED["time"] < 24].copy()
    table[["strainA", "strainB"]] *= np.where(table["time"].isin([6, 16]), factor, 1)[:, None]
    assert not heard(table)[1]
