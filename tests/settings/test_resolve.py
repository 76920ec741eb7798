import pytest

from kode_pipeline import InputError
from kode_pipeline.settings import Settings, resolve
from kode_pipeline.settings.presets import PRESETS


def test_no_layers_give_the_defaults():
    assert resolve() == Settings()


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_is_valid(name):
    assert resolve({"preset": name}).preset == name


def test_later_layers_win_and_keep_the_rest_of_a_section():
    settings = resolve(
        {"preset": "paper", "gram": {"kernel": "linear", "rank": 3}}, {"gram.kernel": "gaussian"}
    )
    assert (settings.gram.kernel, settings.gram.rank) == ("gaussian", 3)
    assert settings.estimate.solver == "cosso"


def test_a_later_preset_replaces_the_one_that_a_saved_file_spells_out():
    saved = resolve({"select.threshold": 0.9}).model_dump()
    assert resolve(saved, {"preset": "paper"}) == resolve(
        {"preset": "paper", "select.threshold": 0.9}
    )


def test_an_empty_section_changes_nothing():
    assert resolve({"preset": "paper", "gram": None, "select": {}}) == resolve({"preset": "paper"})


def test_empty_options_clear_those_of_a_lower_layer():
    settings = resolve({"gram.kernel_options.length_scale": 2}, {"gram.kernel_options": {}})
    assert settings.gram.kernel_options == {}


def test_a_variable_in_a_dotted_key_may_hold_dots():
    assert resolve({"gram.kernels.IL.6.kernel": "linear"}).gram.kernels["IL.6"].kernel == "linear"


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        ({"gram.kernal": "x"}, "no setting 'gram.kernal'. Did you mean 'gram.kernel'?"),
        ({"selct.threshold": 1}, "no setting 'selct'. Did you mean 'select'?"),
        ({"threshold": 0.9}, "Did you mean 'select.threshold'?"),
        ({"gram.solver": "cosso"}, "Did you mean 'estimate.solver'?"),
        ({"gram.kernels.a": {"kernl": "linear"}}, "Did you mean 'gram.kernels.a.kernel'?"),
        ({"intervals.level": 95}, "'intervals.level' cannot be 95. It should be less than 1."),
        ({"intervals.level": "nan"}, "'intervals.level' cannot be 'nan'"),
        ({"gram.interactions": "slef"}, "Did you mean 'self'?"),
        ({"gram": "gaussian"}, "It is a section, with the keys 'kernel'"),
        ({"preset": "papr"}, "Did you mean 'paper'?"),
        ({"preset": ["paper"]}, "There is no preset"),
    ],
)
def test_a_fault_names_the_key_and_the_fix(layer, words):
    with pytest.raises(InputError) as caught:
        resolve(layer)
    assert words in str(caught.value)
