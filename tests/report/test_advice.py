"""The verdict, the open questions, and data with interventions."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import InputError, load, read
from kode_pipeline.checks.validation import stability
from kode_pipeline.checks.validation.verdicts import judged
from kode_pipeline.data.dataset import time_courses
from kode_pipeline.report import Charts
from tests.conftest import ROOT
from tests.report import fits
from tests.report.fits import prose, written


def validation(error, reproduced=(True, True), **attrs):
    result = judged(np.array([error, [1, 1], [0.9, 0.9]]), np.zeros(2), np.array(reproduced))
    result = result.assign_coords(variable=["prey", "predator"])
    return result.assign_attrs(left_out="1 of 3 experiments", **attrs)


@pytest.mark.parametrize(
    ("result", "opening"),
    [
        (validation([0.1, 0.2]), "Both variables are forecast well. Good prey and predator"),
        (validation([1.5, 0.2]), "Poor prey – no closer than a simple guess"),
        (validation([0.2, 0.2], [False, True]), "Doubtful prey"),
        (validation([1.5, 0.95]), "No variable is forecast well. Do not rely on forecasts."),
        (validation([np.nan, 0.2]), "Untested prey"),
        (validation([np.nan] * 2, note="Too few <data>."), "were not tested. Too few <data>."),
        (None, "Forecasts were not tested."),
    ],
)
def test_the_page_opens_with_the_verdict(result, opening, tmp_path):
    text = prose(written(fits.predation() | {"validation": result}, tmp_path))
    assert opening in text[: text.index("What was read")]


def test_a_variables_verdict_and_an_edges_survival_stand_where_they_are_looked_up(open_report):
    fitted = fits.predation()
    model = fitted["model"]
    refit = model.assign(selected=model["selected"] & (model["regulator"] != "prey"))
    result = validation([1.5, 0.2]).assign(stability.compared(model, [refit]))
    page = open_report(fitted | {"validation": result})
    for name, word in {"prey": "poor", "predator": "good"}.items():
        page.choose("#target", name)
        assert page.text("#verdict-remark") == f"Its forecasts are {word}."
    survives = dict(zip(page.column("regulator"), page.column("survives"), strict=True))
    assert survives["prey"] == "no" and survives["predator"] == "yes"
    assert "selected edges to be false" in page.text("#found")


def test_groups_and_overruled_edges_are_shown(open_report):
    fitted, edge = fits.genes(), ("target", "regulator")
    group, prior = np.full((7, 7), -1), np.full((7, 7), np.nan)
    group[0, 1:3] = group[3, 1:3] = 0
    prior[0, 1], prior[0, 2] = 0.9, 0.2
    probability = fitted["model"]["probability"].values.copy()
    probability[0, 1:3] = 0.41, 0.45
    model = fitted["model"].assign(
        probability=(edge, probability),
        group=(edge, group),
        group_probability=(edge, np.where(group == 0, 0.86, np.nan) / np.arange(1, 8)[:, None]),
        prior=(edge, prior),
        overruled=(edge, prior > 0.5),
    )
    page = open_report(fitted | {"model": model})
    assert page.texts("#groups td") == ["a.b[0] (0.45) or A&B (0.41)", "</script>", "0.86"]
    assert page.texts("#prior td") == ["A&B → </script>", "0.90", "0.41"]
    page.tab.check("#all-edges")
    page.tab.click("th[data-key=prior] button")
    assert page.column("prior")[:3] == ["overruled 0.9", "0.2", ""]
    for card in ("simulation", "effects"):
        assert page.count(f"#{card} .mark-area path[d]") > 0


@cache
def cascade(with_courses):
    """a → b → c at rest, with each knocked out or held in turn; and perhaps two time courses."""
    rng, rows = np.random.default_rng(0), []
    for number, (name, level) in enumerate((n, x) for n in "abc" for x in np.linspace(0, 2, 6)):
        state = {"a": level if name == "a" else 1.0}
        state["b"] = level if name == "b" else 0.2 + 0.8 * state["a"]
        state["c"] = level if name == "c" else 2 - 0.7 * state["b"]
        marks = {"perturbed" if level else "knockout": name}
        rows.append({"experiment": f"s{number}", "time": np.inf} | state | marks)
    for time in np.linspace(0, 4, 17) if with_courses else ():
        fall = np.exp(-time)
        state = {"a": 0, "b": 0.2 + fall, "c": 1.86 - (0.8 + 0.7 * time) * fall, "knockout": "a"}
        rows.append({"experiment": "mutant", "time": time} | state)
        state = {"a": 1, "b": 1 - fall, "c": 1.3 + (0.7 * time - 1) * fall}
        rows.append({"experiment": "wild", "time": time} | state)
    table = pd.DataFrame(rows)
    table[list("abc")] += rng.normal(0, 0.01, (len(table), 3))
    return fits.fit(read(table))


def test_steady_states_alone_get_a_page(open_report):
    page = open_report(cascade(False))
    assert "18 samples at steady state. Knocked out in some: a, b and c." in page.text("#read")
    assert "Rates cannot be known" in page.text("#distrust")
    assert page.count("#fit") == page.count("#simulation") == 0
    page.choose("#target", "c")
    measured, predicted = (page.drawn_values("steady", side) for side in "yx")
    assert len(measured) == 12
    np.testing.assert_allclose(predicted, measured, atol=0.06)
    with pytest.raises(InputError, match="no time course"):
        Charts(**fits.datasets(cascade(False))).fit("c")


def test_a_knockout_is_simulated_as_one():
    chart = Charts(**fits.datasets(cascade(True))).simulation("a")
    rows = pd.DataFrame(chart.datasets["rows_0"])
    assert (rows.query("panel == 0")["simulation"] == 0).all()
    assert rows.query("panel == 1")["simulation"].min() > 0.9
    assert "mutant, a knocked out" in chart.to_json(validate=False)


def test_doses_are_simulated_and_their_depot_has_an_effect(tmp_path):
    time, amounts = np.array([0, 0.25, 0.5, 1, 2, 3, 5, 7, 9, 12, 24]), [100, 200, 300]
    level = np.outer(amounts, 0.03 * (np.exp(-0.1 * time) - np.exp(-1.5 * time))).reshape(-1, 1)
    doses = {"time": [0] * 3, "amount": amounts, "experiment": list("abc"), "target": ["gut"] * 3}
    noisy = level + np.random.default_rng(0).normal(0, 0.05, level.shape)
    labels = np.repeat(list("abc"), len(time))
    fitted = fits.fit(time_courses(noisy, np.tile(time, 3), labels, ["blood"], doses=doses))
    assert "3 doses into gut." in prose(written(fitted, tmp_path))
    charts = Charts(**fits.datasets(fitted))
    rows = pd.DataFrame(charts.simulation("blood").datasets["rows_0"]).dropna()
    np.testing.assert_allclose(rows["simulation"], level[:, 0], atol=0.5)
    assert '"gut"' in charts.effects("blood").to_json(validate=False)


@pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
def test_a_run_of_format_1_gets_a_page_without_what_it_lacks(tmp_path):
    path = load(ROOT / "tests/released/2035dc6/run").report(tmp_path / "report.html")
    page = path.read_text(encoding="utf-8")
    assert "What was found" in prose(page)
    assert "What to do next" not in page and "simulation and 90% band" not in page
