"""The README, the tutorial and the worked examples run, and what they conclude is so."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import odeint

from kode_pipeline.posterior.network import export, scoring
from tests.conftest import ROOT
from tests.docs.following import follow
from tests.docs.pages import EXAMPLES, README, code_blocks

CONCLUSIONS = {
    "gene-regulation": """
found = set(zip(edges["regulator"], edges["target"], edges["sign"]))
assert found == {("inducer", "X", 1), ("X", "Y", 1), ("X", "Z", 1), ("Y", "Z", -1)}, found
assert set(model.validate()["verdict"]) == {"good"}, "verdicts"
wild = model.forecast(start, times, {"inducer": 0.7}).sel(variable="Z")
assert wild["upper"][2] < wild["lower"][1], "pulse"
assert Z["lower"][2] > wild["upper"][1] and Z["median"][2] > Z["median"][1], "mutant"
""",
    "reaction-scheme": """
table = compare(fits)
assert table["weight"]["bypass"] > 0.99 and table["error"].idxmin() == "bypass", table
true = [0.08, 0.03, 0.02]
assert ((constants["lower"] < true) & (constants["upper"] > true)).all(), constants
assert ((constants["upper"] - constants["lower"]) / true < 0.3).all(), constants
""",
    "microbial-community": """
true = [[0.9, -0.9, 0, 0, -1.5], [0.6, -0.5, -0.6, 0, 0], [0.2, 0.5, 0, -1, 0]]
assert (abs(model.interactions_.to_numpy() - true) < 0.15).all(), model.interactions()
assert edges.set_index("regulator")["probability"]["drug"] < 0.3, edges
assert model.stability()["survives"].all(), model.stability()
bloom = course["median"].sel(variable="Clostridium")
assert bloom[0] < bloom[1] < bloom[2] > bloom[-1], bloom
""",
}


def write_counts(path):
    """The reader's own file: noisy predators and prey, under the header that the README shows."""

    def rates(state, _):
        hare, lynx = state
        return [hare * (0.55 - 0.028 * lynx), lynx * (0.026 * hare - 0.84)]

    rng, times = np.random.default_rng(0), np.arange(21.0)
    rows = [
        (name, time, *state * rng.lognormal(sigma=0.03, size=2))
        for name, start in {"north": (30, 4), "south": (21.5, 12.3)}.items()
        for time, state in zip(times, odeint(rates, start, times), strict=True)
    ]
    header = dict(code_blocks(README))["csv"].splitlines()[0].split(",")
    pd.DataFrame(rows, columns=header).to_csv(path, index=False)


def signs(edges):
    return edges.query("selected").set_index(["regulator", "target"])["sign"].to_dict()


def test_the_readme(tmp_path):
    write_counts(tmp_path / "counts.csv")
    printed = follow(README, tmp_path)

    edges = export.read_table(tmp_path / "results" / "edges.tsv")
    assert signs(edges) == {("hare", "lynx"): 1, ("lynx", "hare"): -1}
    assert (tmp_path / "results" / "report.html").is_file()
    assert pd.read_csv(tmp_path / "forecast.csv")["time"].max() == 10
    assert "d hare/dt" in printed


def test_the_tutorial(tmp_path):
    conclusions = """
assert set(model.validate()["verdict"]) == {"good"}, "verdicts"
wild = model.forecast(start, [0, 5]).sel(time=5, variable="G5")
assert end["lower"] > wild["upper"], "bands"
"""
    follow(ROOT / "docs" / "tutorial.md", tmp_path, conclusions)

    edges = export.read_table(tmp_path / "results" / "edges.tsv")
    assert len(edges) == 30 and signs(edges)["G1", "G5"] == -1
    assert scoring.score(edges, scoring.read_truth(tmp_path / "genes-truth.tsv"))["auroc"] > 0.9
    wild, knockout = (pd.read_csv(tmp_path / name) for name in ("wild-type.csv", "knockout.csv"))
    assert (knockout["G1"] == 0).all() and knockout["G5"].iloc[-1] > wild["G5"].iloc[-1] + 0.1
    assert "<svg" in (tmp_path / "network.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.stem)
def test_a_worked_example(page, tmp_path):
    for table in page.parent.glob("*.csv"):
        shutil.copy(table, tmp_path)
    follow(page, tmp_path, CONCLUSIONS[page.stem])
