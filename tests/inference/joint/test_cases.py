"""Simulated files with the flaws of real experiments, and with shapes that need their constants."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from kode_pipeline import KernelODE, read
from kode_pipeline.data.dataset import time_courses
from tests.conftest import ROOT

FOLDERS = Path(__file__).with_name("cases"), ROOT / "tests" / "reading" / "cases"


def fitted(name, **options):
    """The model, its edges' probabilities, and all that reading and fitting warned of."""
    (path,) = (each for folder in FOLDERS for each in folder.glob(f"{name}.csv"))
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = KernelODE().fit(read(path, **options))
    edges = model.edges_.set_index(["regulator", "target"])["probability"]
    return model, edges, " ".join(str(each.message) for each in caught)


def terms(model, target):
    table = model.coefficients().query("target == @target and coefficient != 0")
    return dict(zip(table["term"], table["coefficient"], strict=True))


def test_stray_samples_are_discounted_and_named():
    model, edges, said = fitted("spikes")
    assert set(edges[edges > 0.5].index) == {("algae", "rotifers"), ("rotifers", "algae")}
    assert edges.nlargest(2).min() > 0.9
    assert terms(model, "algae") == pytest.approx({"algae": 1, "algae*rotifers": -0.1}, rel=0.1)
    assert sorted(set(model.outliers_["row"])) == [11, 39, 64] and "row 39" in said


def test_subjects_with_their_own_rates_make_no_edges():
    model, edges, said = fitted("rates-differ")
    assert edges.max() < 0.8 and "differ in their rates" in said
    assert terms(model, "drug") == pytest.approx({"drug": -0.3}, rel=0.2)


def test_blots_with_their_own_scale_make_no_edges():
    model, edges, said = fitted("scale-per-blot")
    assert list(edges[edges > 0.5].index) == [("pRaf", "pMek")] and "blot2" in said
    assert terms(model, "pAkt") == pytest.approx({"1": 1, "pAkt": -0.5}, rel=0.15)


def test_a_detection_limit_is_no_resting_level():
    model, edges, _ = fitted("half-limit", transform="log")
    slope = model.derivative({"virus": 1.2, "drug": 1, "antibody": 1}).sel(variable="virus")
    assert float(slope) / 1.2 == pytest.approx(-0.6, rel=0.15) and edges.max() < 0.5


def test_a_cubic_oscillator_has_its_three_terms():
    model = fitted("van-der-pol")[0]
    assert terms(model, "v") == pytest.approx({"v": 1.5, "x": -1, "x^2*v": -1.5}, rel=0.1)
    assert float(model.simulate({"x": 0.1, "v": 0.1}, [0, 10])[-1, 0]) == pytest.approx(
        -1.07, abs=0.2
    )


def test_a_steep_switch_is_one_term():
    model, edges, _ = fitted("steep-switch")
    assert set(edges[edges > 0.5].index) == {("u", "v"), ("v", "w"), ("w", "u")}
    assert len(terms(model, "u")) == 2


def test_what_acts_on_nothing_in_a_batch_culture_has_no_edge():
    edges = fitted("batch-culture")[1]
    assert edges["dead"].max() < 0.8 and edges["live", "glucose"] > 0.5


def grown(rate, starts, times=20):
    """One variable with dx/dt = rate(x), and 1% of noise."""
    rng, paths = np.random.default_rng(0), [np.array(starts, float)]
    for _ in range((times - 1) * 50):
        paths.append(paths[-1] + 0.005 * rate(paths[-1]))
    value = np.array(paths[::50]).T.reshape(-1, 1)
    value += 0.01 * value.std() * rng.normal(size=value.shape)
    experiment = np.repeat(np.arange(len(starts)), times)
    return time_courses(value, np.tile(np.arange(times) / 4, len(starts)), experiment, ["x"])


def test_a_saturation_has_its_own_constant():
    model = KernelODE(settings={"joint.chains": 1}).fit(
        grown(lambda x: -2 * x / (0.4 + x), [2, 5, 9])
    )
    (term, coefficient), *others = terms(model, "x").items()
    assert not others and coefficient == pytest.approx(-2, rel=0.05)
    assert float(term.removeprefix("x/(").split()[0]) == pytest.approx(0.4, rel=0.1)


def test_where_no_formula_fits_the_kernel_takes_over():
    def bump(x):
        return 0.6 + 1.5 * np.exp(-((x - 1) ** 2) * 2)

    model = KernelODE().fit(grown(bump, [-3, -2, -1, 0]))
    x = np.linspace(-2, 2.5, 10)
    assert "f(x)" in model.equations()
    assert model.derivative({"x": x}).values[:, 0] == pytest.approx(bump(x), abs=0.1)
