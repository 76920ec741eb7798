import json
import re

import jsonschema
import pytest
import yaml

from kode_pipeline.settings import resolve
from kode_pipeline.settings.fields import description, leaves
from kode_pipeline.settings.reference import GENERATED, config_file, schema
from kode_pipeline.settings.text import read_file, to_yaml
from tests.conftest import ROOT


@pytest.mark.parametrize("name", GENERATED)
def test_a_generated_file_has_not_drifted(name):
    assert (ROOT / name).read_text(encoding="utf-8") == GENERATED[name](), "run `make settings`"


def test_every_setting_is_described():
    assert [key for key, field in leaves() if not description(field)] == []


def test_the_config_file_shows_the_defaults_and_hides_no_preset(tmp_path):
    def settings_in(text, *layers):
        (tmp_path / "config.yaml").write_text(text, encoding="utf-8")
        layer = read_file(tmp_path / "config.yaml")
        del layer["files"], layer["output"]
        return resolve(layer, *layers)

    uncommented, count = re.subn(r"(?m)^( *)# (\w+: )", r"\1\2", config_file())
    assert count == len(list(leaves()))
    assert settings_in(uncommented) == resolve()
    assert settings_in(config_file(), {"preset": "paper"}) == resolve({"preset": "paper"})


def test_the_schema_takes_our_files_and_refuses_a_wrong_key():
    validator = jsonschema.Draft202012Validator(json.loads(schema()))
    validator.validate(yaml.safe_load(config_file()))
    validator.validate(yaml.safe_load(to_yaml(resolve({"preset": "paper"}))))
    assert not validator.is_valid({"gram": {"kernal": "linear"}})
    assert not validator.is_valid({"intervals": {"level": 2}})
