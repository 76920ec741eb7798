"""The tutorial on written equations does what it says."""

import pytest

from kode_pipeline import KodeWarning
from tests.conftest import ROOT
from tests.docs.pages import code_blocks


def test_the_tutorial_on_written_equations():
    blocks = code_blocks(ROOT / "docs" / "known-tutorial.md")
    names = {}
    with pytest.warns(KodeWarning, match="badly"):
        exec("\n".join(text for language, text in blocks if language == "python"), names)

    added = names["partly"].parameters_.set_index("name").drop(["V", "K"])
    assert added["target"].tolist() == ["intermediate", "product"]
    assert added["estimate"].tolist() == pytest.approx([-0.4, 0.4], abs=0.01)
    constants = names["saturating"].parameters_
    assert constants["estimate"].tolist() == pytest.approx([1.5, 2, 0.4], rel=0.05)
    table = names["compare"]({name: names[name] for name in ("first_order", "saturating")})
    assert table["weight"]["saturating"] > 0.999
    assert table["error"].idxmin() == "saturating"

    edited = names["discovered"].equations(named=True)
    again = names["KernelODE"](known=edited).fit(names["data"])
    assert again.parameters_["name"].tolist() == names["discovered"].parameters_["name"].tolist()
