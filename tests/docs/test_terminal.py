"""What the manual says that the commands show."""

import re

from kode_pipeline.plugins import registry
from tests.workflow.harness import kode, succeeds


def test_plugins_are_listed_with_their_options():
    _, *blocks = succeeds(kode("plugins")).stdout.split("\n\n")
    shown = {re.match(r"Options of (\S+),", block)[1]: " ".join(block.split()) for block in blocks}

    assert "gram.kernel_options: length_scale=" in shown["gaussian"]
    assert "linear" not in shown
    for option in registry.options(registry.find("solver", "cosso")):
        assert f"{option} {option.description}" in shown["cosso"]
