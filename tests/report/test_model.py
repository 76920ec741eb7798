"""The equations, their constants and the flaws of the data, for written and discovered fits."""

import json

import numpy as np
import pandas as pd
import pytest

from kode_pipeline.model import text
from kode_pipeline.model.language import parse
from kode_pipeline.posterior import tables
from kode_pipeline.report import Charts, mathml
from tests.report import fits
from tests.report.fits import prose, written
from tests.report.pages import Page


@pytest.fixture(scope="module")
def scheme(browser, tmp_path_factory):
    page = Page.of(browser, fits.written_scheme(), tmp_path_factory.mktemp("page") / "report.html")
    yield page
    page.close()


def flat(node):
    """MathML as text again, with the brackets that its layout stands for."""
    if isinstance(node, str):
        return node.replace("−", "-").replace("·", "*").replace("×", "*")
    tag, *children = node
    parts = list(map(flat, children))
    layouts = {"mfrac": "(({})/({}))", "msup": "{}^({})", "msqrt": "sqrt({})"}
    return layouts[tag].format(*parts) if tag in layouts else "".join(parts)


@pytest.mark.parametrize(
    "formula",
    [
        "-k1*x - (x - y)*y + x/(k1 + x)",
        "x*(-y) - (x + y) + (x*y)^2/(1 - x)^k1",
        "exp(-x/2)*min(x, y) - sqrt(x + y)/3e-7 + (x/y)^2 - (-x)^2",
    ],
)
def test_a_typeset_formula_has_the_value_of_its_text(formula):
    parts = mathml.line(mathml.name("z"), parse(f"d z/dt = {formula}").equations["z"])
    shown = "".join(map(flat, parts)).removeprefix("z=")
    names = {"x": 0.3, "y": 0.7, "k1": 1.9, "exp": np.exp, "sqrt": np.sqrt, "min": min}
    value, expected = (eval(each.replace("^", "**"), names) for each in (shown, formula))
    assert value == pytest.approx(expected, rel=1e-12)


def test_a_click_in_the_network_shows_an_equation_that_can_be_copied_and_read_back(open_report):
    fitted = fits.predation()
    page = open_report(fitted)
    page.tab.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.tab.locator("[data-kind=graph] .role-mark.mark-symbol").last.locator("path").nth(1).click()
    page.settle()
    assert page.texts("#formulas mfrac")[0].split() == ["d", "predatordt"]
    table = tables.parameters(fitted["model"]).set_index("name")
    cells = np.reshape(page.texts("#own-constants td"), (-1, 4))
    assert set(cells[:, 0]) == set(table.index[table["target"].str.contains("predator")])
    ends = np.array([each.replace("−", "-").split(" to ") for each in cells[:, 2]], float)
    np.testing.assert_allclose(ends, table.loc[cells[:, 0], ["lower", "upper"]], rtol=0.01)

    page.tab.get_by_text("Copy as text").click()
    page.tab.get_by_text("Copied.").wait_for()
    copied = parse(page.tab.evaluate("navigator.clipboard.readText()"))
    assert list(copied.rates) == ["predator"] and "prey" in copied.reads(*copied.formulas)
    page.tab.get_by_text("Copy as LaTeX").click()
    line = page.tab.evaluate("navigator.clipboard.readText()").splitlines()[1]
    assert line in text.equations(fitted["model"], format="latex")


def test_written_edges_are_given_and_constants_have_units(scheme):
    assert scheme.column("probability") == ["given"] * 3
    assert "Your equations give 3 edges." in scheme.text("#found")
    name, _, _, estimate, _, remark = scheme.texts("#constants td")[:6]
    assert name == "k2" and float(estimate.removesuffix(" per d")) == pytest.approx(0.03, rel=0.1)
    assert float(remark.split()[1]) == pytest.approx(np.log(2) / 0.03, rel=0.1)
    assert scheme.count("#functions .mark-area path[d]") == 1


def test_unmeasured_and_defined_variables_can_be_chosen(scheme):
    scheme.choose("#target", "metabolite")
    assert scheme.count("#fit svg") == 0 and scheme.count("#simulation .mark-line path") == 2
    scheme.choose("#target", "total")
    measured = fits.written_scheme()["data"]["value"].sel(variable="total")
    for card in ("fit", "simulation"):
        np.testing.assert_allclose(scheme.drawn_values(card, "data"), measured, rtol=1e-6)
        assert "R² > 0.99" in scheme.text(f"#{card}-remark")
    assert scheme.text("#formulas").replace(" ", "") == "total=parent+metabolite"


def test_stray_and_censored_cells_are_marked(scheme):
    scheme.choose("#target", "residue")
    dots = pd.DataFrame({key: scheme.drawn_values("fit", key) for key in ("kind", "data", "dot")})
    (stray,) = dots.query("kind == 'stray'").itertuples()
    assert stray.data == 400 and stray.dot < 150
    assert scheme.texts("#strays td")[:3] == ["residue", "low", "14"]
    scheme.choose("#target", "parent")
    kinds, values = (np.array(scheme.drawn_values("simulation", key)) for key in ("kind", "data"))
    censored = int(fits.written_scheme()["data"]["limit"].count())
    assert values[kinds == "below this limit"].tolist() == [3] * censored


def test_a_learned_function_and_the_bands_of_a_written_fit_hold_the_truth():
    fitted = fits.written_scheme()
    curve = pd.DataFrame(Charts(**fits.datasets(fitted)).functions().datasets["curve_0"])
    true = 0.08 * curve["value"]
    assert ((curve["lower"] <= true) & (true <= curve["upper"])).mean() > 0.6
    assert (curve["upper"] - curve["lower"]).mean() < 1
    band = fitted["intervals"].sel(variable="parent")
    true = np.repeat([50, 100], 10) * np.exp(-0.1 * band["time"])
    assert ((band["lower"] <= true) & (true <= band["upper"])).mean() > 0.7
    assert (band["upper"] - band["lower"]).mean() < 2 * 1.96  # That of a measurement.


def test_the_form_the_doubts_and_the_factors_of_the_fit_are_stated(tmp_path):
    fitted = fits.predation()
    scale, place = [[1, 0.5], [1, 1], [1, 2]], ("experiment", "target")
    model = fitted["model"].assign(
        form_weight=("form", [0.1, 0.9]),
        experiment_scale=(place, scale),
        experiment_scale_se=(place, np.full((3, 2), 0.1)),
    )
    model = model.assign_coords(form=["linear", "mass-action"])
    model = model.assign_attrs(doubts=json.dumps(["All start <alike>."]))
    page = prose(written(fitted | {"model": model}, tmp_path))
    assert "What these data cannot tell All start <alike>." in page
    assert "“mass-action” suits the data best" in page
    assert "low 1.00 0.50 * high 1.00 1.00 mixed 1.00 2.00 *" in page
