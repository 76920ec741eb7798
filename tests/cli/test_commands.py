import json
import re
import shlex

import pandas as pd
import pytest

from kode_pipeline import __version__, load, read, systems
from kode_pipeline.cli import terminal
from kode_pipeline.posterior.network import scoring
from kode_pipeline.settings.data import DataSettings
from tests.workflow.harness import (
    NAMES,
    SHORT_CHAINS,
    kode,
    python,
    reasons,
    refused,
    succeeds,
    table,
)


def test_help_and_version_import_no_numerical_library():
    result = succeeds(python("-X", "importtime", "-m", "kode_pipeline", "--version"))
    assert result.stdout == f"kode-pipeline {__version__}\n"
    assert not re.search(r"\| +(numpy|snakemake)$", result.stderr, re.MULTILINE)


@pytest.mark.parametrize("command", ["run", "check"])
def test_every_setting_of_the_reader_has_an_option(command):
    flags = set(re.findall(r"--[\w-]+", succeeds(kode(command, "--help")).stdout))
    assert {"--" + name.replace("_", "-") for name in DataSettings.model_fields} <= flags


def test_the_help_names_every_example():
    words = set(re.findall(r"[\w-]+", succeeds(kode("example", "--help")).stdout))
    assert set(systems.NAMES) <= words


def test_an_example_writes_data_and_truth_and_prints_a_command_that_works(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = succeeds(kode("example", "enzyme", "-o", "new folder/e.tsv", "--seed", 3)).stdout
    made = systems.example("enzyme", seed=3)
    data = read("new folder/e.tsv", inputs=["x0"])
    assert abs(data["value"].values - made.data["value"].values).max() < 1e-10
    truth = scoring.read_truth("new folder/e-truth.tsv")
    pd.testing.assert_frame_equal(truth, made.truth[list(truth)], check_dtype=False)

    program, *arguments = shlex.split(printed.splitlines()[-1])
    result = kode(*arguments, "--dry-run")
    assert program == "kode" and "report" in reasons(result) and result.stderr == ""


def test_check_tells_what_was_understood_and_writes_nothing(tmp_path):
    table().assign(flat=1.0).to_csv(tmp_path / "data.csv", index=False)
    result = succeeds(kode("check", tmp_path / "data.csv", "--inputs", "x0"))
    assert all(name in result.stdout for name in [*NAMES.values(), "x0", "flat"])
    assert re.fullmatch(r"Warning: .*'flat'.*\n", result.stderr)
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_a_name_with_a_comma_can_be_given(tmp_path):
    data = tmp_path / "data.csv"
    table().rename(columns={"x0": "2,3-BPG"}).to_csv(data, index=False)
    refused(kode("check", data, "--inputs", "2,3-BPG"), r"write '2\,3-BPG'")
    assert succeeds(kode("check", data, "--inputs", r"2\,3-BPG")).stderr == ""


def test_options_override_the_file_and_set_overrides_both(project):
    config = project.root / "mine.yaml"
    named = {"files": [str(project.data)], "output": str(project.results)}
    config.write_text(json.dumps(named | {"data": {"inputs": ["β"], "transform": "log"}}))
    options = [
        "--inputs",
        "x0",
        "--transform",
        "log1p",
        "--set",
        "data.transform=none",
        *SHORT_CHAINS,
    ]
    assert "up to date" in succeeds(kode("run", "--config", config, *options, "-n")).stdout


def test_score_agrees_with_python(finished, tmp_path):
    truth = systems.example("enzyme").truth.replace(NAMES)[["regulator", "target", "edge"]]
    truth.to_csv(tmp_path / "truth.csv", index=False)
    expected = scoring.score(load(finished.results).edges_, truth)
    arguments = ["score", finished.results, tmp_path / "truth.csv"]
    assert json.loads(succeeds(kode(*arguments, "--json")).stdout) == pytest.approx(expected)
    assert re.search(rf"AUROC +{expected['auroc']:.3f}\n", succeeds(kode(*arguments)).stdout)


def test_equations_are_those_of_the_model(finished):
    from kode_pipeline.data import storage
    from kode_pipeline.model.text import equations

    expected = equations(storage.open_dataset(finished.results / "model.nc"))
    assert succeeds(kode("equations", finished.results)).stdout.strip() == expected.strip()


def test_plugins_are_listed_with_their_packages():
    rows = [line.split() for line in succeeds(kode("plugins")).stdout.splitlines()]
    assert ["kernel", "matern52", "kode-pipeline", __version__] in rows
    assert ["solver", "cosso", "kode-pipeline", __version__] in rows


@pytest.mark.parametrize("command", [["equations"], ["simulate"], ["score", "truth.tsv"]])
def test_a_folder_without_a_run_is_refused(tmp_path, command):
    refused(kode(command[0], tmp_path, *command[1:]), "folder of a finished `kode run")


def test_a_name_cannot_steer_the_terminal(capsys):
    terminal.say(terminal.table([["\x1b[2Ja", "1"], ["数据", "2"]]))
    assert capsys.readouterr().out == "\\x1b[2Ja  1\n数据   2\n"


def test_equations_can_be_named_or_typeset(finished):
    model = load(finished.results)
    for options, expected in [
        (["--named"], model.equations(named=True)),
        (["--format", "latex", "--digits", 2], model.equations(2, format="latex")),
    ]:
        printed = succeeds(kode("equations", finished.results, *options)).stdout
        assert printed.strip() == expected.strip() != model.equations().strip()
    refused(kode("equations", finished.results, "--format", "word"), "latex")


def test_limits_may_be_given_one_by_one(tmp_path):
    table().to_csv(tmp_path / "data.csv", index=False)
    limits = ["--limit", f"{NAMES['x1']}=0.2", "--limit", f"{NAMES['x3']}=0.3"]
    succeeds(kode("run", tmp_path / "data.csv", "-o", tmp_path, *limits, "--", "--until", "data"))
    found = read(tmp_path / "stages" / "data.nc")["limit"].max("sample").to_series().dropna()
    assert found.to_dict() == {NAMES["x1"]: 0.2, NAMES["x3"]: 0.3}
