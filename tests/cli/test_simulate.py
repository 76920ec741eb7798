import io

import numpy as np
import pandas as pd
import pytest

from kode_pipeline import load
from kode_pipeline.posterior.network.export import unguarded
from tests.workflow.harness import NAMES, kode, refused, succeeds, table

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")

VARIABLES = list(NAMES.values())
START = dict(zip(VARIABLES, [0.6, 0.5, 0.4], strict=True))
FROM_START = ["--start", ",".join(f"{name}={value}" for name, value in START.items())]


@pytest.fixture(scope="module")
def model(finished):
    return load(finished.results)


def simulated(finished, *options):
    printed = succeeds(kode("simulate", finished.results, *options)).stdout
    return pd.read_csv(io.StringIO(printed), sep="\t", index_col="time")


def assert_same(frame, path):
    np.testing.assert_allclose(frame.index, path["time"], atol=1e-12)
    np.testing.assert_allclose(frame, path, rtol=1e-8)


@pytest.mark.parametrize(
    ("text", "times"),
    [("0:0.3:0.1", [0, 0.1, 0.2, 0.3]), ("1:1.5", np.linspace(1, 1.5, 101)), ("0,.2", [0, 0.2])],
)
def test_it_solves_as_python_does(finished, model, text, times):
    frame = simulated(finished, *FROM_START, "--times", text, "--input", "x0=1")
    assert_same(frame, model.simulate(START, times, inputs={"x0": 1}))


def test_an_experiment_gives_the_start_the_times_and_the_inputs(finished, model):
    rows = table().query("experiment == '2'")
    start = rows.iloc[0][VARIABLES].to_dict() | {"β": 0.5}
    expected = model.simulate(start, rows["time"], inputs={"x0": rows["x0"].iloc[0]})
    assert_same(simulated(finished, "--experiment", "2", "--start", "β=0.5"), expected)


def test_without_a_start_it_says_which_experiment_it_takes(finished):
    result = succeeds(kode("simulate", finished.results))
    assert "experiment '1'" in result.stderr
    assert result.stdout == kode("simulate", finished.results, "--experiment", "1").stdout


@pytest.mark.parametrize(
    "content", ["time,x0\n0,0.8\n0.1,\n0.2,1.2\n", "\ufefft;x0\r\n0,2;1,2\r\n0;0,8\r\n;\r\n"]
)
def test_inputs_come_from_a_table(finished, model, tmp_path, content):
    (tmp_path / "u.csv").write_text(content, encoding="utf-8")
    frame = simulated(finished, *FROM_START, "--times", "0,.4", "--input-table", tmp_path / "u.csv")
    assert_same(frame, model.simulate(START, [0, 0.4], inputs={"x0": ([0, 0.2], [0.8, 1.2])}))


def test_a_clamped_variable_stays_and_others_stay_non_negative(finished, model):
    frame = simulated(finished, "--clamp", "β=0", "--nonnegative", "--times", "0:2")
    assert (frame["β"] == 0).all() and (frame >= 0).all(axis=None)
    assert frame.iloc[:, 0].std() > 0
    refused(
        kode("simulate", finished.results, "--start", "β=-1", "--experiment", "1", "--nonnegative"),
        "non-negative",
    )


def test_a_level_gives_a_row_for_each_time_and_variable(finished, model):
    options = "--times", "0,.2", "--input", "x0=1", "--dose", "β=0.1@0.1", "--unbounded"
    frame = simulated(finished, *FROM_START, *options, "--level", "0.8")
    band = model.forecast(
        START, [0, 0.2], {"x0": 1}, doses={"β": {0.1: 0.1}}, bounded=False, level=0.8
    )
    assert list(map(unguarded, frame["variable"])) == 2 * VARIABLES
    for end in ("median", "lower", "upper"):
        np.testing.assert_allclose(frame[end], band[end].values.ravel(), rtol=1e-8)


def test_the_steady_state_is_that_of_python(finished, model):
    options = "--steady", "--clamp", "β=0.3", "--input", "x0=1"
    printed = succeeds(kode("simulate", finished.results, *options)).stdout
    expected = model.steady_state(inputs={"x0": 1}, clamp={"β": 0.3})
    np.testing.assert_allclose(pd.read_csv(io.StringIO(printed), sep="\t")["value"], expected)


def test_a_file_hands_a_spreadsheet_no_formula(finished, tmp_path):
    succeeds(kode("simulate", finished.results, "-o", tmp_path / "path.csv"))
    written = pd.read_csv(tmp_path / "path.csv")
    assert list(written) == ["time", "[bold]a", "'=b", "β"]
    np.testing.assert_array_equal(written.iloc[:, 1:], simulated(finished))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--start", "β=1", "--times", "0:1", "--input", "x0=1"], "'[bold]a', '=b'"),
        ([*FROM_START, "--times", "0:1"], "No value is given for 'x0'"),
        ([*FROM_START, "--input", "x0=1"], "Give the times"),
        (["--start", "β"], "NAME=VALUE"),
        (["--start", "β=0,5"], "Give a number for 'β' in --start, not '0,5'"),
        (["--start", "β=1", "--start", "β=2"], "twice"),
        (["--clamp", "2,3-BPG=0"], "'2,3-BPG' in the clamp is not a variable"),
        (["--steady", "--times", "0:1"], "Leave out --times"),
        (["--level", "90"], "between 0 and 1"),
        (["--dose", "β=1"], "NAME=AMOUNT@TIME"),
        (["--times", "5:1"], "FIRST:LAST:STEP"),
        (["--times", "0:1:1e-12"], "longer step"),
        (["--experiment", "9"], "no experiment '9'"),
        (["--input-table", "absent.csv"], "absent.csv"),
        (["-o", "path.xlsx"], ".csv or .tsv"),
    ],
)
def test_a_fault_is_named(finished, options, words):
    refused(kode("simulate", finished.results, *options), words)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time,x0\n\n0,high\n", "'x0' in line 3 of"),
        ("time,x0\n0,1,5\n", "more cells in line 2"),
        ("time,dose\n0,1\n", "'dose' in the inputs is not an input"),
        ("", "needs a header"),
    ],
)
def test_a_fault_in_the_input_table_is_placed(finished, tmp_path, content, words):
    (tmp_path / "u.csv").write_text(content)
    refused(kode("simulate", finished.results, "--input-table", tmp_path / "u.csv"), words)


def test_it_says_when_a_first_sample_is_moved_in_time(finished):
    done = succeeds(kode("simulate", finished.results, "--experiment", "2", "--times", "0.5,1"))
    assert "is taken as the state at time 0.5" in " ".join(done.stderr.split())
