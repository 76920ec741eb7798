"""The default fit stays accurate on small simulated systems of five kinds.

The scores are the benchmarks', over two fixed data sets of each kind. A limit leaves room for an
edge or two to change with the fit's random draws. Tighten the limits when the method improves.
"""

from typing import NamedTuple

import pandas as pd
import pytest

from benchmarks.harness.scores import SCORES
from benchmarks.harness.trials import Trial, kode, outcome


class System(NamedTuple):
    case: str
    options: dict[str, float]
    at_least: dict[str, float]
    at_most: dict[str, float]


LEAST_COVERAGE = 0.8
SYSTEMS = {
    "mass action": System(
        "reactions",
        {"experiments": 6, "times": 15},
        at_least={"AUPR": 0.95, "power": 0.92, "sure": 0.9, "true edges over 0.9": 20},
        at_most={"false discoveries": 0.1, "log loss": 0.14, "mean error": 0.12},
    ),
    "saturating": System(
        "enzyme",
        {"experiments": 8, "times": 20},
        at_least={"AUPR": 0.95, "power": 0.85, "sure": 0.85, "true edges over 0.9": 6},
        at_most={"false discoveries": 0.15, "log loss": 0.2, "mean error": 0.18},
    ),
    "oscillating": System(
        "textbook/repressilator",
        {"noise": 0.05},
        at_least={"AUPR": 0.95, "power": 0.85, "sure": 0.85, "true edges over 0.9": 6},
        at_most={"false discoveries": 0.15, "log loss": 0.15, "mean error": 0.2},
    ),
    "genes": System(
        "genes",
        {"size": 8, "experiments": 8},
        at_least={"AUPR": 0.9, "power": 0.6, "sure": 0.9, "true edges over 0.9": 8},
        at_most={"false discoveries": 0.15, "log loss": 0.28, "mean error": 0.22},
    ),
    "no interaction": System(
        "independent",
        {"size": 5},
        at_least={},
        at_most={"pairs selected": 0.03, "log loss": 0.13, "mean error": 0.1},
    ),
}


def breaches(kind, settings=None, seeds=2):
    """The scores that are outside their limits, or undefined, with their values."""
    case, options, at_least, at_most = SYSTEMS[kind]
    at_least = at_least | {"coverage": LEAST_COVERAGE}
    trials = [Trial(kind, kode(settings), case, n, options, forecast=True) for n in range(seeds)]
    rows = pd.DataFrame(map(outcome, trials))
    found = {name: SCORES[name](rows) for name in at_least | at_most}
    return {
        name: value
        for name, value in found.items()
        if not at_least.get(name, value) <= value <= at_most.get(name, value)
    }


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_default_fit_is_within_the_limits(kind):
    assert breaches(kind) == {}


@pytest.mark.parametrize(
    ("kind", "settings", "broken"),
    [
        ("saturating", {"gram.regulators": ["x1"]}, {"AUPR", "power", "log loss", "mean error"}),
        ("oscillating", {"joint.form": "linear"}, {"mean error"}),
        ("saturating", {"select.threshold": 1e-9}, {"false discoveries"}),
        ("no interaction", {"select.threshold": 1e-9}, {"pairs selected"}),
    ],
)
def test_a_worse_fit_breaks_the_limits(kind, settings, broken):
    assert broken <= set(breaches(kind, settings, seeds=1))
