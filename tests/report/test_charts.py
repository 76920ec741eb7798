"""The notebook's charts, and through their data the numbers that the page draws too."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import average_precision_score, roc_auc_score

from kode_pipeline import InputError
from kode_pipeline.posterior.evaluation import derivative
from kode_pipeline.posterior.network.tables import edges
from kode_pipeline.report import Charts
from tests.report import fits
from tests.report.fits import HOSTILE

TRUTH = pd.DataFrame({"regulator": ["prey", "predator"], "target": ["predator", "prey"]})


def charts_of(fitted):
    return Charts(**fits.datasets(fitted))


def table(chart, name):
    return pd.DataFrame(chart.datasets[name]).astype(float, errors="ignore")


def panel(chart, title):
    """The place of the panel with this title."""
    return [each["title"]["text"] for each in chart.to_dict(validate=False)["concat"]].index(title)


def svg_texts(chart, path):
    chart.save(path)
    return {node.text for node in ElementTree.parse(path).iter() if node.tag.endswith("text")}


@pytest.mark.parametrize(
    ("method", "arguments", "text"),
    [
        ("network", [], "lowers"),
        ("matrix", [0.2], "feed"),
        ("fit", ["prey"], "fit and 95% band"),
        ("simulation", ["prey", "high"], "high"),
        ("residuals", ["prey"], "slope in the data"),
        ("effects", ["prey"], "prey × predator"),
        ("invariance", ["prey"], "predator"),
        ("accuracy", [TRUTH], "false positive rate"),
    ],
)
def test_every_chart_is_valid_vega_lite_and_saves_as_svg(method, arguments, text, tmp_path):
    chart = getattr(charts_of(fits.predation()), method)(*arguments)
    assert chart.to_dict(validate=True)["datasets"]
    assert text in svg_texts(chart, tmp_path / "chart.svg")


def test_hostile_names_survive_in_svg_and_png(tmp_path):
    fitted = fits.genes()
    names = [*HOSTILE[:-1], "bell\x07"]
    model = fitted["model"].assign_coords(target=names, regulator=names)
    chart = charts_of(fitted | {"model": model}).network()
    assert {*HOSTILE[:-1], r"bell\x07"} <= svg_texts(chart, tmp_path / "network.svg")
    chart.save(tmp_path / "network.png")
    assert (tmp_path / "network.png").read_bytes().startswith(b"\x89PNG")


def test_inference_runs_only_for_a_chart_that_needs_it_and_only_once():
    fitted, calls = fits.predation(), []

    def deferred(name):
        return lambda: calls.append(name) or fitted[name]

    charts = charts_of(fitted | {name: deferred(name) for name in ("intervals", "invariance")})
    charts.network(), charts.effects("prey"), charts.simulation("prey")
    assert calls == []
    charts.fit("prey"), charts.residuals("predator")
    assert calls == ["intervals"]


@pytest.mark.parametrize("transform", ["none", "log", "log1p"])
def test_the_fit_is_drawn_in_the_users_units(transform):
    fitted = fits.predation(transform)
    rows = table(charts_of(fitted).fit("predator", ["high"]), "rows_0")
    np.testing.assert_allclose(rows["data"], fitted["data"]["value"][33:66, 1])
    for name in ("fit", "lower", "upper"):
        np.testing.assert_allclose(rows[name], fitted["intervals"][name][33:66, 1])


def test_a_heat_map_follows_the_derivative_up_to_a_constant():
    fitted = fits.predation()
    chart = charts_of(fitted).effects("predator")
    cells = table(chart, f"cells_{panel(chart, 'prey × predator')}")
    state = {"prey": cells[["x", "x2"]].mean(axis=1), "predator": cells[["y", "y2"]].mean(axis=1)}
    slope = derivative(fitted["model"], state, {"feed": 0}).sel(variable="predator").values
    assert np.ptp(slope - cells["effect"]) < 1e-8 * np.ptp(slope)
    assert 0 < cells["near"].mean() < 1


def test_a_curve_recovers_the_true_effect_on_the_growth_rate():
    """d log(predator)/dt = 0.02 prey - 1"""
    fitted = fits.predation("log")
    chart = charts_of(fitted).effects("predator")
    curve = table(chart, f"curve_{panel(chart, 'prey')}")
    assert np.polyfit(curve["value"], curve["effect"], 1)[0] == pytest.approx(0.02, rel=0.1)
    prey = fitted["data"]["value"].values[:, 0]
    np.testing.assert_allclose(curve["value"].iloc[[0, -1]], [prey.min(), prey.max()], rtol=0.1)


@pytest.mark.parametrize("target", HOSTILE[:3])
def test_every_curve_lies_within_its_band(target):
    chart = charts_of(fits.genes()).effects(target)
    curves = pd.concat(table(chart, name) for name in chart.datasets if name.startswith("curve"))
    assert (curves["lower"] <= curves["effect"]).all() and (
        curves["effect"] <= curves["upper"]
    ).all()
    assert (curves["lower"] < curves["upper"]).mean() > 0.9


def test_the_targets_own_curve_holds_its_decay():
    fitted = fits.with_model(fits.nothing_selected(fits.predation()), noise=0.7)
    curve = table(charts_of(fitted).effects("prey"), "curve_0")
    np.testing.assert_allclose(np.diff(curve["effect"]) / np.diff(curve["value"]), -0.7)


def test_residuals_and_slopes():
    fitted = fits.predation()
    chart, prey = charts_of(fitted).residuals("prey"), fitted["data"]["value"].values[:, 0]
    np.testing.assert_allclose(table(chart, "dots_0")["y"], prey - fitted["intervals"]["fit"][:, 0])
    slopes = table(chart, "dots_2")
    np.testing.assert_allclose(slopes["y"], np.diff(prey.reshape(3, -1)).ravel() / 0.25)
    assert np.std(slopes["x"] - slopes["y"]) < 0.3 * np.std(slopes["y"])


def test_the_areas_under_the_curves_are_scikit_learns():
    found = edges(fits.genes()["model"])
    true = np.random.default_rng(0).random(len(found)) < 0.3
    chart = charts_of(fits.genes()).accuracy(found[["regulator", "target"]].assign(edge=true))
    roc, recall = table(chart, "curve_0"), table(chart, "curve_1")
    assert np.trapezoid(roc["y"], roc["x"]) == pytest.approx(roc_auc_score(true, found["score"]))
    area = np.diff(recall["x"]) @ recall["y"][1:]
    assert area == pytest.approx(average_precision_score(true, found["score"]))


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda charts: charts.fit("pray"), "Did you mean 'prey'"),
        (lambda charts: charts.simulation("prey", "hihg"), "Did you mean 'high'"),
        (lambda charts: charts.fit("prey", []), "no experiment"),
        (lambda charts: charts.network(50), "from 0 to 1"),
        (lambda charts: charts.effects("prey"), "only a constant"),
    ],
)
def test_a_wrong_request_says_what_is_wrong(ask, message):
    with pytest.raises(InputError, match=message):
        ask(charts_of(fits.nothing_selected(fits.predation())))
