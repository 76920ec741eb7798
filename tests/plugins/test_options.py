import re
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Literal

import pytest
from pydantic import BaseModel, Field

from kode_pipeline import InputError
from kode_pipeline.plugins import registry
from kode_pipeline.plugins.options import options_of, validate


@dataclass(frozen=True)
class Declared:
    order: int
    scale: Annotated[float, Field(gt=0)] = 1.0
    """How far it
    reaches."""
    knots: tuple[float, ...] = (0.5,)
    shape: Literal["round", "flat"] = "round"
    exact: bool = False
    labels: list[str] = field(default_factory=list)


class Model(BaseModel):
    scale: float = Field(1.0, gt=0)


def undeclared(scale=1, knots=(0.5,), anything=None):
    pass


def postponed(scale: "float" = 1.0, other: "Undefined" = None):  # noqa: F821
    pass


@pytest.mark.parametrize(
    ("factory", "given", "expected"),
    [
        (Declared, {"order": 2.0, "knots": [1, 2]}, {"order": 2, "knots": (1.0, 2.0)}),
        (Declared, {"order": 1, "scale": "1e-3"}, {"order": 1, "scale": 0.001}),
        (Declared, {"order": 1, "knots": 3}, {"order": 1, "knots": (3.0,)}),
        (partial(Declared, 1), {"exact": True}, {"exact": True}),
        (Model, {"scale": 2}, {"scale": 2.0}),
        (undeclared, {"scale": 0.5, "knots": [1]}, {"scale": 0.5, "knots": (1,)}),
        (undeclared, {"scale": 2, "anything": [1]}, {"scale": 2, "anything": [1]}),
        (postponed, {"scale": "2", "other": "x"}, {"scale": 2.0, "other": "x"}),
        (lambda **options: None, {"any": 1}, {"any": 1}),
    ],
)
def test_options_take_the_declared_types(factory, given, expected):
    assert repr(validate("It", factory, given)) == repr(expected)


@pytest.mark.parametrize(
    ("factory", "given", "words"),
    [
        (Declared, {"ordre": 1}, "has no option 'ordre'. Did you mean 'order'?"),
        (Declared, {}, "needs the option 'order'"),
        (Declared, {"order": 1.5}, "cannot take order=1.5. It should be a valid integer"),
        (Declared, {"order": True}, "a number, not true or false"),
        (Declared, {"order": 1, "scale": 0}, "It should be greater than 0."),
        (Declared, {"order": 1, "scale": float("inf")}, "finite number"),
        (Declared, {"order": 1, "scale": None}, "valid number"),
        (Declared, {"order": 1, "knots": [1, "a"]}, "Each entry should be a valid number"),
        (Declared, {"order": 1, "knots": [1, float("nan")]}, "finite number"),
        (Declared, {"order": 1, "shape": "flot"}, "'round' or 'flat'"),
        (Model, {"scale": -1}, "greater than 0"),
        (undeclared, {"scale": "wide"}, "valid number"),
        (lambda: None, {"scale": 1}, "has no option 'scale'. There are none."),
    ],
)
def test_a_bad_option_is_explained(factory, given, words):
    with pytest.raises(InputError, match="^The kernel .*" + re.escape(words)):
        validate("The kernel", factory, given)


def test_options_are_listed_with_defaults_and_descriptions():
    listed = options_of(Declared)
    assert (
        " ".join(map(str, listed))
        == "order scale=1.0 knots=[0.5] shape=round exact=False labels=[]"
    )
    assert listed[1].description == "How far it reaches."


@pytest.mark.parametrize("name", ["gaussian", "basis", "cosso", "adaptive-lasso"])
def test_built_in_options_are_described_and_their_defaults_valid(name):
    (plugin,) = (each for each in registry.installed() if each.name == name)
    listed = registry.options(plugin)
    assert listed and all(option.description for option in listed)
    defaults = {option.name: option.default for option in listed}
    assert validate("It", plugin.factory, defaults) == defaults
