import numpy as np
import pandas as pd
import pytest
import xarray as xr

from kode_pipeline.errors import InputError, KodeWarning
from kode_pipeline.posterior.network.export import write_table
from kode_pipeline.posterior.network.priors import overruled, read_prior
from kode_pipeline.stages.prior import prior

COLUMNS = ["regulator", "target", "probability"]
GRAM = xr.Dataset(
    {
        "is_input": ("regulator", [False, False, False, True]),
        "allowed": ("regulator", [True, True, False, True]),
    },
    coords={"regulator": ["lexA", "007", "NA", "light"]},
)


def table(*rows):
    return pd.DataFrame(rows, columns=COLUMNS)


def test_each_probability_lands_on_its_edge():
    found = prior(GRAM, table(("lexA", "007", 0.8), ("light", "NA", 1), ("007", "lexA", 0)))
    expected = np.full((3, 4), np.nan)
    expected[1, 0], expected[2, 3], expected[0, 1] = 0.8, 1, 0
    np.testing.assert_array_equal(found["probability"], expected)


@pytest.mark.parametrize(
    "text",
    [
        "regulator,target,probability\n007,NA,0.25\nlexA,007,1\n",
        "007\tNA\t0.25\nlexA\t007\t1\n",
        "Target;Prior;TF;note\nNA;0,25;007;\n007;1;lexA;known\nNA;;lexA;unsure\n",
    ],
)
def test_files_are_read_by_heading_with_names_as_typed(tmp_path, text):
    (tmp_path / "prior.txt").write_text(text)
    found = read_prior(tmp_path / "prior.txt")
    assert found.to_numpy().tolist() == [["007", "NA", 0.25], ["lexA", "007", 1]]


def test_a_written_prior_reads_back_exactly(tmp_path):
    given = read_prior(table(("=a+b", "x, y", 1 / 3), ('q"r', "-x", 1e-300), ("1e5", "NA", 0)))
    write_table(given, tmp_path / "prior.tsv")
    pd.testing.assert_frame_equal(read_prior(tmp_path / "prior.tsv"), given, check_exact=True)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (table(("lexA", "007", 80)), "'80'. Give a number from 0 to 1"),
        (table(("lexA", "007", "likely")), "'likely'"),
        (table(("lexA", None, 0.5)), "lacks a name"),
        (table(("lexA", "007", 0.5), ("lexA", "007", 0.6)), "two probabilities"),
        (table(("lexA", "007", 0.5))[COLUMNS[:2]], "no column 'probability'"),
        (table(("NA", "007", 1)), "not among the regulators"),
        (np.eye(3), "DataFrame or a path"),
    ],
)
def test_a_bad_prior_is_refused(source, message):
    with pytest.raises(InputError, match=message):
        prior(GRAM, source)


def test_rows_that_concern_no_candidate_draw_one_warning():
    rows = [("recA", "007"), ("lexA", "uvrD"), ("007", "007"), ("007", "light"), ("lexA", "007")]
    with pytest.warns(KodeWarning) as caught:
        found = prior(GRAM, table(*[(*pair, 0.7) for pair in rows]))
    assert len(caught) == 1
    assert "1 of the prior's 5 rows. Not measured: 'recA', 'uvrD'." in str(caught[0].message)
    assert found["probability"].count() == 1


def test_overruled_means_that_the_result_crossed_one_half():
    before, after = np.array([[0.8, 0.8, 0.1, 0.5, np.nan], [0.2, 0.6, 0.9, 0.9, 0.9]])
    assert overruled(before, after).tolist() == [True, False, True, False, False]
