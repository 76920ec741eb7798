import re

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import InputError, KernelODE, KodeWarning, preflight, read
from kode_pipeline.limits import Size, duration, run_seconds
from kode_pipeline.settings import resolve
from kode_pipeline.stages.problems import Problems
from tests.stages.tables import courses, up_to_gram


@pytest.fixture(scope="module")
def genome():
    """All of its genes change."""
    values = np.random.default_rng(0).random((12, 20_000)) + np.arange(12)[:, None]
    return read(pd.DataFrame(values).add_prefix("g").assign(time=np.arange(12)))


def refusal(data, monkeypatch):
    monkeypatch.setattr(
        "kode_pipeline.stages.smooth.smooth", lambda **_: pytest.fail("The fit began.")
    )
    with pytest.raises(InputError) as caught:
        KernelODE().fit(data)
    return str(caught.value)


def test_twenty_thousand_genes_are_refused_with_the_memory_and_advice(genome, monkeypatch):
    message = refusal(genome, monkeypatch)
    assert "20,000 variables" in message
    assert "200,010,000 candidate components" in message
    assert int(re.search(r"about ([\d,]+) GB", message)[1].replace(",", "")) > 16
    for advice in (
        "gram.regulators",
        "gram.interactions",
        "fewer variables",
        "estimate.memory_limit_gb",
    ):
        assert advice in message


def test_the_advice_begins_with_what_helps_most_and_its_figures_hold(genome, monkeypatch):
    advice = refusal(genome, monkeypatch).partition("To need less")[2]
    units = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86_400}
    times = re.findall(r": ([\d,]+) (\w+) and", advice)
    seconds = [int(count.replace(",", "")) * units[unit] for count, unit in times]
    assert len(seconds) == 3 and seconds == sorted(seconds)
    followed = resolve({"gram.interactions": "self"})
    assert f"self): {duration(run_seconds(Size.of(genome, followed), followed))} and" in advice


def test_a_limit_above_the_estimate_lets_them_through(genome, monkeypatch):
    needed = int(re.search(r"about ([\d,]+) GB", refusal(genome, monkeypatch))[1].replace(",", ""))
    with pytest.warns(KodeWarning, match="--regulators FILE"):
        preflight.check(genome, resolve({"estimate.memory_limit_gb": needed + 1}))
    with pytest.raises(InputError, match="GB of memory"):
        preflight.check(genome, resolve({"estimate.memory_limit_gb": needed - 1}))


def test_naming_the_regulators_as_advised_lets_8000_genes_through(genome, monkeypatch):
    fewer = genome.isel(variable=slice(8000))
    assert "gram.regulators" in refusal(fewer, monkeypatch)
    preflight.check(fewer, resolve({"gram.regulators": [f"g{k}" for k in range(50)]}))


def test_advice_that_was_followed_in_full_is_not_given_again(genome):
    with pytest.raises(InputError, match="--top N") as caught:
        narrowest = {"gram": {"regulators": ["g0"], "interactions": "none"}}
        preflight.check(genome, resolve(narrowest, {"estimate.memory_limit_gb": 0.5}))
    assert not re.search(r"gram\.(regulators|interactions)", str(caught.value))


@pytest.mark.parametrize("regulators", [None, ["a"]])
@pytest.mark.parametrize("interactions", ["all", "self", "inputs", "none"])
def test_the_size_counts_the_components_of_the_largest_problem(interactions, regulators):
    gram = {"interactions": interactions, "regulators": regulators}
    settings = resolve({"data.inputs": "d", "gram": gram})
    stages = up_to_gram(courses(experiments=2, times=6), settings)
    problems = Problems(*stages)
    largest = max(len(problems[target].components) for target in range(3))
    assert Size.of(stages[0], settings).components == largest
