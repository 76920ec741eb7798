"""What becomes of the stages' results: summaries for the terminal, and later settings."""

from typing import Any

import xarray as xr

from kode_pipeline.posterior import remarks
from kode_pipeline.posterior.network import tables
from kode_pipeline.posterior.tables import parameters
from kode_pipeline.settings import Settings
from kode_pipeline.settings.resolve import changed

_STRONGEST = 10


def note(result: xr.Dataset) -> str:
    """The attribute `note`, if the result has one."""
    return result.attrs.get("note", "")


def chosen_kernel(choice: xr.Dataset) -> str:
    """A sentence that names the winner."""
    return f"Cross-validation chose the kernel {choice.attrs['kernel']}."


def findings(model: xr.Dataset) -> dict[str, Any]:
    """The `network` in brief, what the data leave `open`, and written equations' `constants`."""
    found: dict[str, Any] = {"network": _strongest_edges(model), "open": remarks.cannot_tell(model)}
    if form := remarks.winning_form(model):
        found["note"] = form
    if "known" in model.attrs:
        columns = ["name", "experiment", "estimate", "lower", "upper", "identified"]
        found["constants"] = parameters(model)[columns].to_dict("records")
    return found


def _strongest_edges(model: xr.Dataset) -> dict[str, Any]:
    """The counts of edges, and the best of those selected, or of all if none is."""
    edges = tables.edges(model)
    selected = edges[edges["selected"]]
    return {
        "candidates": int(model["score"].count()),
        "selected": len(selected),
        "strongest": (selected if len(selected) else edges).head(_STRONGEST).to_dict("records"),
    }


def with_chosen_kernel(settings: Settings, choice: xr.Dataset) -> Settings:
    """The settings with the winner in place of `auto`."""
    return changed(settings, {"gram.kernel": choice.attrs["kernel"]})
