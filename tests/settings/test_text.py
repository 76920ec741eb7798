from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kode_pipeline import InputError
from kode_pipeline.settings import resolve
from kode_pipeline.settings.text import read_assignment, read_file, split_list, to_yaml

CLEAN = """\
# Réglages
gram:
  kernel: gaussian
  regulators: [a, b]
select:
  threshold: 0.9
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("settings") / "mine.yaml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return resolve(read_file(path))

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("  ", "\t"),
        CLEAN.replace("  ", "\xa0\xa0").replace(": ", ":\xa0"),
        CLEAN.replace("gaussian", "“gaussian”"),
        CLEAN.replace("[a, b]", "a, b"),
        CLEAN.replace("0.9", "9e-1"),
        f"---\n{CLEAN}smooth:\n---\n",
        "gram.kernel: gaussian\ngram.regulators:\n- a\n- b\nselect.threshold: '0.9'",
        '{"gram": {"kernel": "gaussian", "regulators": ["a","b"]},\n\t"select":{"threshold":0.9}}',
    ],
)
def test_a_file_means_the_same_however_it_was_saved(read, content):
    expected = {"gram.kernel": "gaussian", "gram.regulators": ["a", "b"], "select.threshold": 0.9}
    assert read(content) == resolve(expected)


def test_names_stay_as_typed(read):
    found = read(
        "gram:\n  regulators: [NO, on, 007, 1e5, 1.10, 2020-01-02, 1:30, null]\n"
        "  kernels:\n    NO: {kernel: linear}"
    )
    assert found.gram.regulators == ["NO", "on", "007", "1e5", "1.10", "2020-01-02", "1:30", "null"]
    assert list(found.gram.kernels) == ["NO"]


def test_options_of_plugins_get_their_types(read):
    found = read(
        "estimate:\n  solver_options: {a: 1e-3, b: 010, c: true, d: no, e: '1', f: [1, ~]}"
    )
    options = found.estimate.solver_options
    assert options == {"a": 0.001, "b": 10, "c": True, "d": "no", "e": "1", "f": [1, None]}


def test_anchors_and_merges_work(read):
    found = read("gram:\n  kernels:\n    a: &same {kernel: linear}\n    b: {<<: *same}")
    assert found.gram.kernels["b"].kernel == "linear"


@pytest.mark.parametrize(
    "content", ["", "# nothing yet\n", "gram:\n  # kernel: linear\n", "preset:\nselect:\n  hubs:\n"]
)
def test_an_empty_file_gives_the_defaults(read, content):
    assert read(content) == resolve()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("seed: 1\nseed: 2\n", "mine.yaml, line 2: 'seed' is given twice"),
        ("gram:\n  kernel: a\n rank: 2\n", "mine.yaml, line 3: the indentation"),
        ("seed: 1\n---\nseed: 2\n", "a second document"),
        ("- seed\n", "`key: value`"),
        ("seed=1\n", "`key: value`"),
        ("data:\n  time: Größe\n".encode("cp1252"), "line 2: .* save the file as UTF-8"),
        ("select:\n  threshold: 0,9\n", "'select.threshold' cannot be '0,9'"),
        ("gram: &a {kernel_options: *a}", "not YAML"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(read, content, words):
    with pytest.raises(InputError, match=words):
        read(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: No such file"):
        read_file(tmp_path / "absent.yaml")


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.binary(max_size=40) | st.text("gram:sed -[]{},&*!<?|#'\n\t1.", max_size=40))
def test_any_content_gives_settings_or_an_input_error(read, content):
    with suppress(InputError):
        assert read(content).preset == "default"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.text(st.characters(codec="utf-8", exclude_characters="\ufffd"), min_size=1)))
def test_saved_settings_read_back_the_same(read, names):
    original = resolve({"preset": "paper", "gram.regulators": [*names, "“a”", "b,\xa0c", "1e5"]})
    assert read(to_yaml(original)) == original


@pytest.mark.parametrize(
    ("assignment", "layer"),
    [
        ("select.threshold=0.9", {"select.threshold": 0.9}),
        (" seed = 3 ", {"seed": 3}),
        ("select.hubs=false", {"select.hubs": False}),
        ("gram.interactions=none", {"gram.interactions": "none"}),
        ("data.time=[h] t: a=b #1", {"data.time": "[h] t: a=b #1"}),
        ("data.time=null", {}),
        ("gram.regulators=NO,007", {"gram.regulators": ["NO", "007"]}),
        ("gram.regulators=[NO, 'a,b']", {"gram.regulators": ["NO", "a,b"]}),
        ("gram.regulators=[Ca],[Mg]", {"gram.regulators": ["[Ca]", "[Mg]"]}),
        ("gram.regulators=null", {}),
        ("estimate.shards=", {}),
        ("gram.kernel_options.length_scale=1e-1", {"gram.kernel_options.length_scale": 0.1}),
        ("gram.kernel_options={length_scale: 2}", {"gram.kernel_options.length_scale": 2}),
    ],
)
def test_an_assignment_sets_one_value(assignment, layer):
    assert resolve(read_assignment(assignment)) == resolve(layer)


def test_an_assignment_needs_an_equals_sign():
    with pytest.raises(InputError, match=r"section\.key=value"):
        read_assignment("select.threshold")


def test_a_list_keeps_commas_that_belong_to_a_name():
    assert split_list(r"a, 2\,3-BPG,rate (a,b),,c[1,2]") == ["a", "2,3-BPG", "rate (a,b)", "c[1,2]"]
