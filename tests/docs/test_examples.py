"""Follow the README and the tutorial as a reader would, with the installed package."""

import doctest
import os
import subprocess
import sys
import sysconfig

import numpy as np
import pandas as pd
from scipy.integrate import odeint

from kode_pipeline.posterior.network import export, scoring
from tests.conftest import ROOT
from tests.docs.pages import README, code_blocks

INSTALLING = ("make ", "pip install ")


def run(command, folder):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    environment = os.environ | {"PATH": path}
    result = subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, timeout=900
    )
    assert result.returncode == 0, f"{command[-1]}\n{result.stdout}{result.stderr}"
    return result.stdout


def shell(script, folder):
    return run(["bash", "-e", "-o", "pipefail", "-c", script], folder)


def follow(page, folder):
    """Run the page's commands in order, then its Python as one program; return its output.

    A `console` block is one command and its output, in which `...` stands for any text.
    """
    program = []
    for language, text in code_blocks(page):
        assert language in ("sh", "console", "python", "csv"), f"cannot test:\n{text}"
        if language == "sh":
            lines = [line for line in text.splitlines() if not line.startswith(INSTALLING)]
            shell("\n".join(lines), folder)
        elif language == "console":
            command, _, shown = text.removeprefix("$ ").partition("\n")
            printed = shell(command, folder)
            assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed
        elif language == "python":
            program.append(text)
    return run([sys.executable, "-c", "\n".join(program)], folder)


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
    printed = follow(ROOT / "docs" / "tutorial.md", tmp_path)

    edges = export.read_table(tmp_path / "results" / "edges.tsv")
    assert len(edges) == 30 and signs(edges)["G1", "G5"] == -1
    assert scoring.score(edges, scoring.read_truth(tmp_path / "genes-truth.tsv"))["auroc"] > 0.9
    wild, knockout = (pd.read_csv(tmp_path / name) for name in ("wild-type.csv", "knockout.csv"))
    assert (knockout["G1"] == 0).all() and knockout["G5"].iloc[-1] > wild["G5"].iloc[-1] + 0.1
    assert "<svg" in (tmp_path / "network.svg").read_text(encoding="utf-8")
    assert "d G5/dt" in printed
