"""The page as its reader meets it. `open_report` also checks the console and the network."""

import numpy as np
import pytest

from kode_pipeline.posterior.network.tables import edges
from kode_pipeline.settings import resolve
from tests.report import fits
from tests.report.fits import HOSTILE
from tests.report.pages import WINDOW, Page


def pairs(table):
    return set(zip(table["regulator"], table["target"], strict=True))


def test_choosing_a_target_draws_its_own_data(open_report):
    fitted = fits.genes()
    page = open_report(fitted)
    seen = set()
    for name in HOSTILE[:2]:
        page.choose("#target", name)
        measured = fitted["data"]["value"].sel(variable=name).values
        for card in ("fit", "simulation"):
            np.testing.assert_allclose(page.drawn_values(card, "data"), measured, rtol=1e-6)
        assert f"residual of {name}" in page.texts("#residuals text")
        assert f"effect on d {name} / dt" in page.texts("#effects text")
        assert name not in page.texts("#invariance text")
        seen.add(tuple(page.texts("#invariance text")))
    assert len(seen) == 2


def test_the_threshold_decides_the_edges_in_graph_matrix_and_table(open_report):
    score = fits.genes()["model"]["score"].values
    spread = (
        np.argsort(np.argsort(score, axis=None)).reshape(score.shape) / np.isfinite(score).sum()
    )
    fitted = fits.with_model(
        fits.genes(), probability=spread, selected=(spread > 0.5) & (spread < 1)
    )
    table, page = edges(fitted["model"]), open_report(fitted)
    for threshold in (0.9, 0.1):
        page.slide(threshold)
        wanted = pairs(table[table["probability"] > threshold])
        assert page.drawn_edges("graph") == page.drawn_edges("matrix") == wanted
        assert page.text("#edge-count") == f"{len(wanted)} edges"
        assert f"{len(wanted)} edges; {len(table) - len(wanted)} more" in page.text("#table-status")
    page.slide(1)
    assert page.drawn_edges("graph") == set()
    page.tab.click("#reset")
    page.settle()
    assert page.drawn_edges("graph") == pairs(table[table["selected"]])


def test_the_table_sorts_searches_turns_pages_and_leads_to_a_target(open_report):
    table, page = edges(fits.genes()["model"]), open_report(fits.genes())
    page.tab.check("#all-edges")
    page.tab.click("#next-rows")
    assert page.column("regulator") == table["regulator"][10:20].tolist()
    for expected in (table["score"][:10], table["score"][::-1][:10]):
        page.tab.click("th[data-key=score] button")
        np.testing.assert_allclose(np.array(page.column("score"), float), expected, atol=0.006)
    page.tab.fill("#search", "A.B[0] a&b")
    assert set(page.pairs()) == {("a.b[0]", "A&B"), ("A&B", "a.b[0]")}
    page.tab.locator("#edge-table td button", has_text="A&B").click()
    page.settle()
    assert page.texts("#target option:checked") == ["A&B"]


def test_hostile_names_stay_text_in_page_charts_tooltips_and_saved_files(open_report):
    page = open_report(fits.genes())
    assert page.texts("#target option") == HOSTILE
    for kind in ("graph", "matrix"):
        assert set(HOSTILE) <= set(page.texts(f"[data-kind={kind}] text"))
    assert "<b>'\\1" in page.texts("#fit text")
    assert "</script>, A&B, a.b[0], =1+1" in page.text("#read")
    assert page.count("script") == 4

    node = page.tab.locator("[data-kind=graph] .role-mark.mark-symbol").last.locator("path").first
    node.hover()
    assert "name: </script>" in page.text("#tooltip")
    node.click()
    page.settle()
    assert page.texts("#target option:checked") == ["</script>"]
    for label, mark in (("SVG", b"&lt;/script&gt;"), ("PNG", b"\x89PNG")):
        assert mark in page.save("[data-kind=graph]", label)[1]
    assert page.save("#fit", "SVG")[0] == "Fit-of-script.svg"


@pytest.fixture(scope="module")
def numbered(browser, tmp_path_factory):
    """One page for the tests that leave it as they found it. Some names are parts of others."""
    names = ["G4", "G40", "G6", "G61", "a->b", "Akkermansia_muciniphila", "Clostridium_difficile"]
    fitted = fits.renamed(fits.genes(), names)
    page = Page.of(browser, fitted, tmp_path_factory.mktemp("page") / "report.html")
    yield page
    page.close()


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("G4 → G6", {("G4", "G6")}),
        ("g6->g4", {("G6", "G4")}),
        ("G40 lowers G6", {("G40", "G6")}),
        ("akker → diff", {("Akkermansia_muciniphila", "Clostridium_difficile")}),
        ("a->b G61", {("a->b", "G61"), ("G61", "a->b")}),
    ],
)
def test_an_edge_is_found_as_the_page_writes_it(numbered, query, found):
    numbered.tab.check("#all-edges")
    numbered.tab.fill("#search", query)
    assert set(numbered.pairs()) == found
    numbered.tab.fill("#search", "")


def test_the_keyboard_keeps_its_place(numbered):
    numbered.tab.check("#all-edges")
    assert numbered.press("#next-rows") == "next-rows"
    assert numbered.press("#previous-rows") == numbered.press("#previous-rows") == "previous-rows"
    assert numbered.text("#table-status").startswith("1–10 of")
    numbered.slide(0.2)
    assert numbered.press("#reset") == "reset"
    assert numbered.press("#edge-table td button") == "target"


@pytest.mark.parametrize("width", [360, 700])
def test_a_narrow_window_needs_no_scrolling_sideways(numbered, width):
    numbered.tab.set_viewport_size({"width": width, "height": 800})
    spare = numbered.tab.locator("html, #edges .scroll").evaluate_all(
        "boxes => boxes.map(box => box.scrollWidth - box.clientWidth)"
    )
    numbered.tab.set_viewport_size(WINDOW)
    assert spare == [0, 0]


def test_a_saved_chart_names_its_variable_within_and_without(numbered):
    for name in ("Akkermansia_muciniphila", "Clostridium_difficile"):
        numbered.choose("#target", name)
        file, content = numbered.save("#simulation", "SVG")
        assert file == f"Simulation-of-{name}.svg"
        assert f">Simulation of {name}<" in content.decode() and b">target<" not in content
    opacity = "node => getComputedStyle(node).opacity"
    assert numbered.tab.locator("#fit .save").evaluate(opacity) == "1"


def test_the_summary_and_the_cards_agree_on_what_is_not_reproduced(open_report):
    fitted = fits.with_model(fits.predation(), reproduced=np.array([False, True]))
    page = open_report(fitted)
    assert "miss the course of prey. " in page.text("#distrust")
    for name in ("prey", "predator"):
        page.choose("#target", name)
        assert ("Not reproduced" in page.text("#simulation-remark")) == (name == "prey")


def test_a_known_network_adds_curves_and_a_column(open_report, tmp_path):
    fitted = fits.predation("log")
    truth = tmp_path / "truth.tsv"
    truth.write_text("prey\tpredator\npredator\tprey\nfeed\tprey\nwolf\tprey\n")
    page = open_report(fitted | {"settings": resolve({"report.truth": str(truth)})})
    assert page.count("#accuracy svg") == 2
    assert "'wolf'" in page.text("#accuracy")
    page.tab.check("#all-edges")
    rows = zip(*map(page.column, ("regulator", "target", "known")), strict=True)
    assert [row[:2] for row in rows if row[2] == "no edge"] == [("feed", "predator")]


def test_with_nothing_selected_the_best_candidates_are_shown(open_report):
    fitted = fits.nothing_selected(fits.genes())
    page = open_report(fitted)
    assert "No edge was selected" in page.text("#found")
    assert page.drawn_edges("graph") == pairs(edges(fitted["model"]).head(5))
    assert "only a constant" in page.text("#effects")


def test_without_probabilities_the_slider_counts_edges(open_report):
    fitted = fits.with_model(fits.predation(), probability=np.nan)
    page = open_report(fitted)
    assert page.count("[data-kind=heat_map]") > 0
    assert page.count("th[data-key=probability]") == 0
    page.slide(1)
    assert page.drawn_edges("matrix") == pairs(edges(fitted["model"]).head(1))


def test_one_variable_in_one_long_diverging_series(open_report):
    data = fits.predation()["data"].isel(variable=[0], input=[], sample=slice(33))
    page = open_report(fits.diverging(fits.repeated(fits.fit(data), 10, end_to_end=True)))
    assert page.count("#network") == 0
    assert "runs away" in page.text("#distrust")
    assert "at least 2 experiments" in page.text("#invariance")
    page.choose("#window", page.texts("#window option")[1])
    assert len(page.drawn_values("fit", "time")) == pytest.approx(330 / 2, abs=2)


def test_a_large_network_is_a_matrix_and_experiments_come_in_pages(open_report):
    fitted = fits.repeated(fits.copies(fits.genes(), 5), 4)
    page = open_report(fitted)
    assert page.count("[data-kind=graph]") == 0
    assert page.drawn_edges("matrix") == pairs(edges(fitted["model"]).query("selected"))
    assert set(page.drawn_values("fit", "panel")) == set(range(9))
    page.choose("#experiments", "10–16 of 16")
    assert set(page.drawn_values("simulation", "panel")) == set(range(9, 16))
