"""The forms that a system of equations may have: narrow priors over its terms.

A term's *family* is the sorted names of its shapes. A form gives each family its prior odds.
"""

from collections.abc import Mapping
from typing import NamedTuple


class Signs(NamedTuple):
    """How the odds of a term of an amount's equation depend on its sign, and on whether the term
    contains the amount itself. A variable of either sign has `FREE` signs in every form."""

    gain: float
    loss: float
    own_gain: float
    own_loss: float


FREE = Signs(0.5, 0.5, 0.5, 0.5)
# An amount is lost only in proportion to itself, and seldom makes more of itself.
_REACTIONS = Signs(1, 0.06, 0.25, 1)


class Form(NamedTuple):
    """One narrow prior."""

    families: Mapping[str, float]
    signs: Signs
    constant: float
    """The odds of a constant term."""
    sharing: float
    """How far the terms of one equation are expected in others, as a reaction's are."""


FORMS = {
    "rate-laws": Form(
        {
            "x": 0.15,
            "x x": 0.05,
            "square": 0.01,
            "saturation": 0.07,
            "activation": 0.04,
            "repression": 0.04,
            "inhibition": 0.015,
            "sigmoid": 0.04,
            "exp": 0.1,
            "square x": 0.002,
            "cube": 0.001,
            "saturation x": 0.04,
            "remainder": 0.01,
            "remainder x": 0.025,
            "activation x": 0.012,
            "repression x": 0.01,
            "inhibition x": 0.01,
            "saturation saturation": 0.008,
            "activation activation": 0.004,
            "activation repression": 0.003,
            "inhibition saturation": 0.003,
            "inhibition saturation x": 0.002,
            "saturation saturation x": 0.001,
        },
        _REACTIONS,
        constant=0.6,
        sharing=0.6,
    ),
    "mass-action": Form(
        {"x": 0.15, "x x": 0.15, "square": 0.02, "square x": 0.008, "x x x": 0.003}
        | {"exp": 0.15, "exp reciprocal": 0.15, "reciprocal": 0.1},
        _REACTIONS,
        constant=0.3,
        sharing=1,
    ),
    "linear": Form({"x": 0.3}, Signs(1, 0.1, 0.1, 1), constant=0.2, sharing=1),
    "growth": Form(
        {"x": 0.3, "x x": 0.4, "square": 1.5, "saturation x": 0.04, "exp": 0.4},
        Signs(0, 0, 0.5, 0.5),
        constant=0,
        sharing=0,
    ),
    "polynomial": Form(
        {"x": 0.3, "x x": 0.06, "square": 0.03, "cube": 0.02, "square x": 0.012, "x x x": 0.002},
        FREE,
        constant=0.5,
        sharing=0.15,
    ),
    "kernel": Form(
        {"x": 0.2, "sigmoid": 0.1, "section": 0.15, "x x": 0.02, "section x": 0.02}
        | {"saturation": 0.02, "activation": 0.02, "exp": 0.05},
        FREE,
        constant=2,
        sharing=0,
    ),
}
