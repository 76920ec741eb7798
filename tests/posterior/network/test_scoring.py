from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from kode_pipeline import InputError, KodeWarning, systems
from kode_pipeline.posterior.network import scoring


def ranked(*rows):
    return pd.DataFrame(rows, columns=["regulator", "target", "score", "selected"])


def read(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "truth.txt"
    path.write_bytes(text.encode(encoding))
    return scoring.read_truth(path)


EDGES = ranked(
    ("a", "a", 9, True),
    ("a", "b", 4, True),
    ("c", "b", 3, True),
    ("b", "a", 2, False),
    ("c", "a", 1, False),
)


@pytest.mark.parametrize("seed", range(5))
def test_measures_and_curves_equal_scikit_learns_despite_ties(seed):
    rng = np.random.default_rng(seed)
    truth = pd.DataFrame(permutations("abcdefg", 2), columns=["regulator", "target"])
    edge = truth["edge"] = rng.random(42) < 0.3
    value = rng.integers(6, size=42) + 2 * edge
    edges = truth.assign(score=value, selected=value > 4).sample(frac=1, random_state=seed)
    assert scoring.score(edges, truth) == pytest.approx(
        {
            "auroc": metrics.roc_auc_score(edge, value),
            "aupr": metrics.average_precision_score(edge, value),
            "false_discovery_proportion": 1 - metrics.precision_score(edge, value > 4),
            "power": metrics.recall_score(edge, value > 4),
        }
    )
    curves = scoring.curves(edges, truth)
    false_rate, recall, _ = metrics.roc_curve(edge, value, drop_intermediate=False)
    np.testing.assert_allclose(curves["false_positive_rate"], false_rate)
    np.testing.assert_allclose(curves["recall"], recall)
    precision = metrics.precision_recall_curve(edge, value)[0]
    np.testing.assert_allclose(curves["precision"], precision[::-1])


def test_a_list_of_edges_scores_every_candidate_but_self_edges(tmp_path):
    result = scoring.score(EDGES, read(tmp_path, "a b\nb a\nb b\n"))
    assert list(result.values()) == pytest.approx([3 / 4, (1 + 2 / 3) / 2, 1 / 2, 1 / 2])


def test_a_truth_with_non_edges_scores_only_its_pairs(tmp_path):
    result = scoring.score(EDGES, read(tmp_path, "a b 1\nb a 1\nc a 0\n"))
    assert list(result.values()) == [1, 1, 0, 1 / 2]


def test_a_true_edge_that_was_no_candidate_is_missed(tmp_path):
    result = scoring.score(EDGES, read(tmp_path, "a b\na c\n"))
    assert (result["auroc"], result["power"]) == (0.5, 0.5)


def test_without_true_edges_only_false_discoveries_are_defined(tmp_path):
    result = scoring.score(EDGES, read(tmp_path, "a b 0\nb a 0\n"))
    np.testing.assert_equal(list(result.values()), [np.nan, np.nan, 1, np.nan])


def test_names_that_match_nothing_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"names 'A', 'B', and they name 'a'"):
        scoring.score(EDGES, read(tmp_path, "A B\n"))


def test_a_stray_name_is_pointed_out(tmp_path):
    with pytest.warns(KodeWarning, match="'z'"):
        assert scoring.score(EDGES, read(tmp_path, "a b\nz a\n"))["power"] == 0.5


@pytest.mark.parametrize(
    "text",
    [
        "NA\t1e5\t1\n1e5\tNA\t0\n",
        "NA\t1e5\t-\t\r\n\r\n1e5\tNA\t0\r\n",
        "\ufeffNA,1e5,True\n1e5,NA,False",
        '# a remark, with a comma\n"NA";"1e5";1\n1e5; NA; 0\n',
        "NA   1e5  1\n1e5 NA 0\nNA 1e5 1\n",
        "regulator\ttarget\tedge\tsign\nNA\t1e5\tTrue\t0\n1e5\tNA\tFalse\t0\n",
        "Target,Source,Known\n1e5,NA,1\nNA,1e5,0\n",
        ",regulator,target,value\n0,NA,1e5,1\n1,1e5,NA,0\n",
        "first,second,present\nNA,1e5,1\n1e5,NA,0\n",
        "# target\tregulator\tedge\n1e5\tNA\t1\nNA\t1e5\t0\n",
    ],
)
def test_layouts_give_the_same_truth_with_names_as_text(tmp_path, text):
    assert read(tmp_path, text).values.tolist() == [["NA", "1e5", True], ["1e5", "NA", False]]


@pytest.mark.parametrize(
    ("text", "pair"),
    [
        ("from,to\n01,1\n", ["01", "1"]),
        ("snowshoe hare\tlynx, adult\n", ["snowshoe hare", "lynx, adult"]),
        ("#1\t#2\n", ["#1", "#2"]),
        ("regulator,target,sign\na,b,-1\n", ["a", "b"]),
    ],
)
def test_lists_of_edges(tmp_path, text, pair):
    assert read(tmp_path, text).values.tolist() == [[*pair, True]]


def test_utf16_from_a_spreadsheet(tmp_path):
    assert read(tmp_path, "α\tβ\n", "utf-16").values.tolist() == [["α", "β", True]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n", "is empty"),
        ("regulator,target\n", "no edges"),
        ("a\nb\n", "Line 1 .* holds 'a'"),
        ("a,b,1\n\nb,a\n", "Line 3 .* holds 'b', 'a'"),
        ("a,,1\n", "Line 1"),
        ("a,b,0.7\n", "'0.7' where 1 or 0"),
        ("a,b,NA\nb,a,1\n", "'NA' where 1 or 0"),
        ("a,b,1\na,b,0\n", "Line 2 .* contradicts"),
        ("regulator,target,sign\na,b,0\n", "no edge or no fixed sign"),
        ("é,b\n", "not UTF-8"),
    ],
)
def test_faulty_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, "latin-1")


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.tsv"):
        scoring.read_truth(tmp_path / "absent.tsv")


def test_an_examples_truth_reads_back(tmp_path):
    truth = systems.example("enzyme", times=2).truth
    found = read(tmp_path, truth.to_csv(sep="\t", index=False))
    pd.testing.assert_frame_equal(found, truth.drop(columns="sign"))


def test_a_dream_gold_standard_has_the_published_counts(public_data):
    truth = scoring.read_truth(public_data / "dream3/DREAM3GoldStandard_InSilicoSize100_Ecoli1.txt")
    assert (truth["edge"].sum(), len(truth)) == (125, 9900)
