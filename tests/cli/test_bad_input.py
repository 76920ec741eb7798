"""Bad input gets status 2 and one message before any fitting, and changes no earlier result."""

import os

import pytest

from tests.workflow.harness import kode, refused, snapshot


@pytest.fixture(scope="module")
def kept(finished, tmp_path_factory):
    return finished.copy(tmp_path_factory.mktemp("kept"))


@pytest.fixture(autouse=True)
def earlier_results_stay(kept, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = snapshot(kept.root)
    yield
    assert snapshot(kept.root) == before


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--time", "hour"], "'hour'"),
        (["--inputs", "dose"], "'dose'"),
        (["--transform", "ln"], "'data.transform' cannot be 'ln'"),
        (["--preset", "papers"], "Did you mean 'paper'?"),
        (["--set", "select.treshold=0.9"], "Did you mean 'select.threshold'?"),
        (["--set", "intervals.level=95"], "'intervals.level' cannot be '95'"),
        (["--set", "gram.kernel=gausian"], "Did you mean 'gaussian'?"),
        (["--set", "gram.kernel_options.colour=2"], "colour"),
        (["--set", "estimate.solver=lasso?"], "'lasso?'"),
        (["--set", "gram.regulators=γ"], "'γ'"),
        (["--config", "absent.yaml"], "absent.yaml"),
        (["--truth", "absent.tsv"], "absent.tsv"),
        (["--reuse", "absent"], "absent holds no run"),
        (["--cores", "0"], "--cores"),
        (["--", "--no-such-flag"], "--no-such-flag"),
        (["--", "--executor", "nonesuch"], "nonesuch"),
        (["--", "--directory", "elsewhere"], "do not apply"),
    ],
)
def test_a_bad_option(kept, options, words):
    refused(kept.run(*options), words)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "bad.csv"),
        ("", "bad.csv"),
        (
            "time,a,b\n" + "".join(f"{t},{t * t},{'oops' if t == 5 else -t}\n" for t in range(9)),
            "oops",
        ),
        ("time,a,b\n0,1,2\n1,2,1\n", "time"),
    ],
    ids=["absent", "empty", "text", "too short"],
)
@pytest.mark.parametrize("folder", ["earlier", "new"])
def test_a_bad_file(kept, tmp_path, content, words, folder):
    if content is not None:
        (tmp_path / "bad.csv").write_text(content)
    refused(kode("run", "bad.csv", "-o", kept.results if folder == "earlier" else "new"), words)
    assert not (tmp_path / "new").exists()


def test_a_true_network_with_other_names(kept, tmp_path):
    (tmp_path / "truth.tsv").write_text("G1\tG2\t1\n")
    refused(kept.run("--truth", "truth.tsv"), "Use the same names")


def test_a_pipe_in_place_of_a_file(kept):
    os.mkfifo("pipe.csv")
    refused(kode("run", "pipe.csv", "-o", kept.results), "Save the data in a file")


def test_an_input_that_the_run_would_overwrite(kept):
    source = kept.results / "stages" / "data.nc"
    refused(kode("run", source, "-o", kept.results), "would overwrite its input")


def test_a_file_in_place_of_the_folder(kept):
    refused(kept.run("-o", kept.data / "results"), "is a file")


def test_no_data_or_no_folder(kept):
    refused(kode("run", "-o", kept.results), "Name a data file")
    refused(kode("run", kept.data), "-o results")
