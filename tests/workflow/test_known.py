"""Written equations through both drivers: an input of the workflow, which a saved fit keeps."""

import re

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from kode_pipeline import InputError, KernelODE, compare, load
from kode_pipeline.settings.prior import holds_equations
from tests.workflow.harness import Project, kode, reasons, refused, stages_of, succeeds

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
CHAIN = "A -> B; k*A\nB -> ; g*B\n"
RATES = {"k": 0.9, "g": 0.4}
AFTER_READING = {"written", "select", "intervals", "invariance", "validate", "report"}


def chain():
    """A turns into B, which decays; from the closed form."""
    rng, time, (k, g) = np.random.default_rng(0), np.linspace(0, 6, 13), RATES.values()
    parts = []
    for name, (a, b) in {"one": (2.0, 0.2), "two": (1.0, 1.5), "three": (3.0, 1.0)}.items():
        made = a * k / (g - k) * (np.exp(-k * time) - np.exp(-g * time))
        clean = pd.DataFrame({"A": a * np.exp(-k * time), "B": b * np.exp(-g * time) + made})
        parts.append((clean * rng.lognormal(0, 0.02, clean.shape)).assign(run=name, time=time))
    return pd.concat(parts).rename(columns={"run": "experiment"})


def estimates(model):
    return model.parameters_.set_index("name")["estimate"][list(RATES)].to_dict()


@pytest.fixture(scope="module")
def in_memory():
    return clone(KernelODE(known=CHAIN)).fit(chain())


def test_a_run_fits_them_and_an_edit_reruns_only_what_reads_them(tmp_path, in_memory):
    project, file = Project(tmp_path), tmp_path / "chain = 1.txt"
    chain().to_csv(project.data, index=False)
    file.write_text(CHAIN)

    def run(*options):
        return kode("run", project.data, "-o", project.results, "--known", *options)

    printed = succeeds(run(file)).stdout
    assert "parameters.tsv" in printed and "] estimate" not in printed and "] joint" not in printed
    assert re.search(r"\n  k +0\.[89]\d+ +0\.[89]\d+ to 0\.[89]", printed)
    assert (project.results / "report.html").stat().st_size
    assert estimates(load(project.results)) == pytest.approx(estimates(in_memory), rel=1e-6)
    assert estimates(in_memory) == pytest.approx(RATES, rel=0.05)

    assert set(reasons(run(file.rename(tmp_path / "moved.txt"), "-n"))) <= {"report"}
    for edited in (file, CHAIN.replace("g*B", "0.4*B")):
        file.write_text(CHAIN.replace("g*B", "g*B^2"))
        found = reasons(run(edited, "-n"))
        assert found["known"] == "the written equations changed"
        assert stages_of(found) == {"known"} | AFTER_READING

    file.write_text("d A/dt = -k*(A\n")
    refused(run(file), "line 1")
    refused(run(tmp_path / "absent.txt"), "absent.txt")


def test_a_saved_fit_keeps_them_without_the_file(tmp_path, in_memory):
    (file := tmp_path / "chain.txt").write_text(CHAIN)
    saved = KernelODE(known=file).fit(chain()).save(tmp_path / "fit")
    file.unlink()
    model = load(saved.rename(tmp_path / "moved"))
    assert (tmp_path / "moved" / "known.txt").read_text() == CHAIN
    assert model.equations() == in_memory.equations() and model.estimates_ is None
    assert model.validate()["better_than_trivial"].all()
    assert estimates(clone(model).fit(chain())) == pytest.approx(estimates(in_memory))


def test_a_comparison_favours_the_true_mechanism_in_both_drivers(tmp_path, in_memory):
    unchecked = {"validation.enabled": False}
    rival = KernelODE(known=CHAIN.replace("g*B", "g*B^2"), settings=unchecked).fit(chain())
    found = compare({"rival": rival, "true": in_memory})
    assert list(found.index) == ["true", "rival"] and found["weight"]["true"] > 0.99
    assert found["error"]["true"] < 0.2 and np.isnan(found["error"]["rival"])

    folders = [rival.save(tmp_path / "rival"), in_memory.save(tmp_path / "true")]
    printed = succeeds(kode("compare", *folders, "-o", tmp_path / "weights.csv")).stdout
    assert printed.splitlines()[1].split()[::2] == [str(folders[1]), "1.000"]
    np.testing.assert_allclose(pd.read_csv(tmp_path / "weights.csv", index_col="name"), found)
    refused(kode("compare", folders[0]), "at least two")
    refused(kode("compare", folders[0], folders[0]), "named twice")
    refused(kode("compare", folders[0], tmp_path), "There is no model.nc")


def test_a_comparison_refuses_what_it_cannot_weigh(in_memory, finished):
    for models, words in [
        ([in_memory, in_memory], "Give each fit a name"),
        ({"one": in_memory, "new": KernelODE()}, "Fit it first"),
        ({"one": in_memory, "other": finished.results}, "different variables"),
    ]:
        with pytest.raises(InputError, match=words):
            compare(models)


@pytest.mark.parametrize("text", ["d x/dt = -k*x", "dx/dt=-k*x", "S + I -> 2 I", "a\nb"])
def test_equations_are_taken_for_text(text):
    assert holds_equations(text)


@pytest.mark.parametrize("path", ["model.txt", "rate=0.1/model.xml", "/home/a = b/x -> y.txt"])
def test_a_path_is_taken_for_one(path):
    assert not holds_equations(path)


@pytest.mark.parametrize("known", ["", 3, ["d x/dt = -k*x"]])
def test_what_is_neither_is_refused(known):
    with pytest.raises(InputError, match="Give known as text"):
        KernelODE(known=known).fit(chain())
