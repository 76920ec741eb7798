"""Named sets of settings, each given by what it changes in the defaults."""

from typing import Any

_PAPER_GRAM = {"kernel": "matern32", "refit_rank": 4}
_PAPER: dict[str, Any] = {
    "smooth": {"tuning": "separate"},
    "gram": _PAPER_GRAM,
    "estimate": {"solver": "cosso"},
    "select": {"hubs": False, "refit": "ridge"},
    "intervals": {"band": "paper"},
    "invariance": {"candidates": "paper"},
}

PRESETS: dict[str, dict[str, Any]] = {
    "default": {},
    "paper": _PAPER,
    "additive": _PAPER | {"gram": _PAPER_GRAM | {"interactions": "none"}},
    "linear": _PAPER | {"gram": _PAPER_GRAM | {"kernel": "linear"}},
    "dcm": {"gram": {"kernel": "linear", "interactions": "inputs"}},
}
