"""Every key of the settings, and what it meant when it was released."""

import re
from functools import cache, reduce
from pathlib import Path

import pytest

from kode_pipeline import InputError, KernelODE, KodeWarning, read
from kode_pipeline.settings import resolve
from kode_pipeline.settings.text import read_assignment, read_file
from tests.released.release import FIRST, QUICK, RELEASES, SECOND, each, names
from tests.workflow.harness import kode, succeeds

pytestmark = pytest.mark.filterwarnings("ignore::kode_pipeline.KodeWarning")
MATERN = {"gram.kernel_options": {"length_scale": 0.3}}


@each("setting")
def test_setting(line):
    """`--set` takes it, and it holds in the settings or is their default."""
    layer = read_assignment(line)
    (key,) = layer
    held = reduce(getattr, key.split("."), resolve(layer))
    words = set(re.findall(r"[\w.]+", line.partition("=")[2].lower()))
    assert words <= set(re.findall(r"[\w.]+", repr(held).lower()))


def test_the_settings_of_the_data_are_keywords_of_read():
    keys = {line.partition("=")[0] for line in names("setting") if line.startswith("data.")}
    defaults = resolve({}).data
    options = {key[5:]: getattr(defaults, key[5:]) for key in keys}
    assert read(FIRST / "data.csv", **options | {"inputs": ["light"]}).sizes["variable"] == 4


def test_a_settings_file_may_name_the_files_and_the_output(first):
    values = {"files": "[data.csv]", "output": "elsewhere"}
    Path("my.yaml").write_text("".join(f"{key}: {values[key]}\n" for key in names("config")))
    assert "75 samples" in succeeds(kode("check", "--config", "my.yaml")).stdout


@cache
def small_data():
    data = read(SECOND / "data.csv", inputs=["light"])
    return data.isel(sample=data["experiment"].isin(["early", "late", "dark"]))


def changes_a_fit(line):
    layer = read_assignment(line)
    return not line.startswith(("data.", "report.")) and resolve(layer) != resolve({})


@pytest.mark.parametrize("line", list(filter(changes_a_fit, names("setting"))))
def test_a_setting_alone_gives_a_fit(line, second):
    """Its stage takes it beside today's defaults of all the others."""
    layer = read_assignment(line)
    section = line.partition(".")[0]
    after_the_fit = section in ("intervals", "invariance")
    quick = {"joint.enabled": False} if after_the_fit else QUICK
    data = "forms/twins.csv" if line.startswith("prior.regulators") else small_data()
    model = KernelODE(settings=quick | layer).fit(data)
    assert model.edges_["selected"].any()
    if after_the_fit:
        assert all(each.notnull().any() for each in getattr(model, section)().values())


def flat(values, prefix=""):
    for key, value in values.items():
        if isinstance(value, dict) and value:
            yield from flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_no_default_has_changed_unawares(release):
    """Whoever changes one must see to the other settings whose meaning rested on it."""
    then = dict(flat(resolve(read_file(release / "run" / "config.yaml")).model_dump()))
    now = dict(flat(resolve({}).model_dump()))
    chosen, seen_to = {"data.inputs", "prior.edges"}, {"gram.kernel", "joint.rounds"}
    assert {key for key in then if then[key] != now[key]} <= chosen | seen_to


def test_options_of_the_first_default_kernel_select_it():
    model = KernelODE(settings=QUICK | MATERN).fit(small_data())
    named = KernelODE(kernel="matern52", settings=QUICK | MATERN).fit(small_data())
    assert model.settings_ == named.settings_
    assert model.equations() == named.equations()


@pytest.mark.parametrize(
    ("layers", "kernel"),
    [
        ([{"gram": {"kernel_options": {"length_scale": 0.3}}}], "matern52"),
        ([read_assignment("gram.kernel_options.length_scale=0.3")], "matern52"),
        ([resolve({}).model_dump(), MATERN], "matern52"),
        ([{"preset": "paper"}, MATERN], "matern32"),
        ([{"gram.kernel": "gaussian"}, MATERN], "gaussian"),
        ([{"gram.kernel_options": {"level": 1.0}}], "kinetic"),
    ],
)
def test_the_kernel_that_options_belong_to(layers, kernel):
    assert resolve(*layers).gram.kernel == kernel


def test_a_named_kernel_is_never_replaced():
    with pytest.raises(InputError, match="'kinetic' has no option 'length_scale'"):
        KernelODE(kernel="kinetic", settings=MATERN).fit(small_data())


def test_a_rank_that_the_default_kernel_ignores_draws_a_warning():
    with pytest.warns(KodeWarning, match="gram.refit_rank has no effect.*matern52"):
        KernelODE(settings={"joint.enabled": False, "gram.refit_rank": 10}).fit(small_data())
