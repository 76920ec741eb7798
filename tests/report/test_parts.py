"""Labels, axes, the graph's geometry and the packing of numbers."""

import json
from base64 import b64decode
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline
from scipy.spatial.distance import pdist

from kode_pipeline.report.figures.axes import axis
from kode_pipeline.report.figures.graph import graph, places_on_ring
from kode_pipeline.report.packing import Packer
from kode_pipeline.report.wording import probability_text, shortened
from tests.report import fits

quick = settings(max_examples=60, derandomize=True, deadline=None, database=None)


def test_long_names_lose_their_middle_unless_that_makes_them_alike():
    alike = [f"lab_strain_{n}_grown_on_glucose_at_thirty_degrees_in_the_dark" for n in "12"]
    names = ["undefined_genus_of_Enterobacteriaceae", "short", *alike]
    assert shortened(names) == ["undef…Enterobacteriaceae", "short", *alike]


@quick
@given(st.lists(st.text("ab_", max_size=4), unique=True), st.integers(0, 30), st.integers(0, 30))
def test_labels_stay_distinct(middles, before, after):
    names = ["x" * before + middle + "y" * after for middle in middles]
    assert len(set(shortened(names))) == len(names)


def test_a_probability_is_never_printed_as_certain():
    assert [probability_text(each) for each in (1.0, 0.5, 0.004)] == [">0.99", "0.50", "<0.01"]


@quick
@given(st.floats(0, 30), st.floats(1e-3, 40), st.sampled_from(["log", "log1p"]))
def test_a_logarithmic_axis_has_ticks_within_its_ends(low, width, transform):
    options = axis("x", "title", np.array([low, low + width]), transform)
    (first, last), ticks = options["x_scale"]["domain"], options["x_axis"]["values"]
    assert 2 <= len(ticks) <= options["x_axis"]["tickCount"]
    assert first <= ticks[0] and ticks[-1] <= last


def test_joined_nodes_become_neighbours():
    places = places_on_ring(8, np.array([[0, 4], [1, 5], [2, 6]]))
    assert sorted(places) == list(range(8))
    assert set(np.abs(places[:3] - places[4:7])) <= {1, 7}


@pytest.mark.parametrize("copies", [1, 2, 3])
def test_arrows_point_at_their_target_and_touch_no_other_node(copies):
    results = fits.results(fits.copies(fits.genes(), copies))
    nodes, edges = graph(results, 0).tables.values()
    centre = dict(zip(nodes["name"], nodes["x"] + 1j * nodes["y"], strict=True))
    assert set(zip(edges["regulator"], edges["target"], strict=True)) == set(
        permutations(centre, 2)
    )
    start, bend, approach, end = (edges[f"x{step}"] + 1j * edges[f"y{step}"] for step in range(4))
    onward = np.array([centre[name] for name in edges["target"]]) - end
    # An angle is measured clockwise from up, and y runs down.
    np.testing.assert_allclose(-1j * np.exp(1j * np.radians(edges["angle"])), onward / abs(onward))
    points = [*[start] * 3, bend, approach, *[end] * 3]
    curve = BSpline(np.arange(12), points, 3)(np.linspace(3, 8, 60))
    for name, place in centre.items():
        others = (edges["regulator"] != name) & (edges["target"] != name)
        assert abs(curve[:, others] - place).min() > 14


@pytest.mark.parametrize(("copies", "shown"), [(1, 42), (3, 100)])
def test_arrowheads_keep_apart(copies, shown):
    edges = graph(fits.results(fits.copies(fits.genes(), copies)), 0).tables["edges"]
    assert pdist(np.c_[edges["x3"], edges["y3"]][:shown]).min() > 15


def unpacked(column):
    packer = Packer()
    whole = json.loads(packer.to_json(packer.table({"column": column})))
    values, *codes = (
        np.array(content) if kind == "text" else np.frombuffer(b64decode(content), "<" + kind)
        for kind, content in (whole["arrays"][number] for number in whole["column"])
    )
    return values[codes[0]] if codes else values


@pytest.mark.parametrize(
    "column",
    [
        1.7e9 + np.arange(5) / 10,
        np.array([1e-60, 1, 1e60, np.nan]),
        np.array([0, 255, 256, -1]),
        np.tile([0.25, np.nan, 3.0], 10),
        np.array(["</script>", "a", "</script>"], dtype=object),
        np.array([]),
    ],
    ids=["epoch", "extremes", "integers", "repeats", "text", "empty"],
)
def test_packing_keeps_what_single_precision_or_a_byte_would_lose(column):
    np.testing.assert_array_equal(unpacked(column), column)


def test_equal_columns_are_stored_once():
    packer, column = Packer(), np.random.default_rng(0).random(100)
    assert packer.table({"x": column})["x"] == packer.table({"y": column.copy()})["y"]
