"""What the terminal and the report say of a model as a whole."""

import json

import xarray as xr

_LEAST_WEIGHT = 0.005


def winning_form(model: xr.Dataset) -> str:
    """A sentence on the forms of equation that the fit weighed, if it did."""
    if "form_weight" not in model:
        return ""
    weights = model["form_weight"].to_series().sort_values(ascending=False, kind="stable")
    if len(weights) == 1:
        return f"The equations have the form “{weights.index[0]}”."
    shares = ", ".join(f"{name} {own:.0%}" for name, own in weights.items() if own >= _LEAST_WEIGHT)
    return f"Of the forms of equation, “{weights.index[0]}” suits the data best. Weights: {shares}."


def cannot_tell(model: xr.Dataset) -> list[str]:
    """The fit's own sentences on what these data leave open, and why."""
    return [
        *json.loads(model.attrs.get("doubts", "[]")),
        *model.attrs.get("notes", "").splitlines(),
    ]
