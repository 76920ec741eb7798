"""Axes that are labelled in the user's units and spaced as the modelling scale is."""

from typing import Any

import numpy as np

from kode_pipeline.dataset import to_model_scale, to_user_scale

_SCALE_TYPES = {"none": "linear", "log": "log", "log1p": "symlog"}
_MOST_TICKS = 6


def limits(values: np.ndarray, margin: float = 0.05) -> np.ndarray:
    """The range of the finite values with a margin on each side; never empty."""
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 0.0)
    room = margin * (high - low) if high > low else 0.05 * abs(low) or 1.0
    return np.array([low - room, high + room])


def axis(channel: str, title: str, ends: np.ndarray, transform: str = "none") -> dict[str, Any]:
    """The options `x_scale` and `x_axis`, or the same for y. `ends` are on the modelling scale."""
    domain = to_user_scale(ends, transform)
    scale = {"type": _SCALE_TYPES[transform], "domain": domain.tolist(), "nice": False}
    if transform == "none":
        return {f"{channel}_scale": scale | {"zero": False}, f"{channel}_axis": {"title": title}}
    return {
        f"{channel}_scale": scale,
        f"{channel}_axis": {"title": title, "values": _ticks(ends, transform)},
    }


def _ticks(ends: np.ndarray, transform: str) -> list[float]:
    """The roundest numbers that lie near evenly spaced points of the axis."""
    spacing = (ends[1] - ends[0]) / _MOST_TICKS
    anchors = to_user_scale(np.linspace(*ends, 200), transform)
    decades = np.unique(np.floor(np.log10(anchors[anchors > 0]))).astype(int)
    candidates = [
        *([0.0] if transform == "log1p" else []),
        *(float(f"{digit}e{power}") for digit in (1, 5, 2, 3) for power in decades),
    ]
    ticks = _spaced(candidates, ends, spacing, transform)
    for digits in range(1, 10):
        if len(ticks) >= 3:
            break
        rounded = [float(f"{each:.{digits}g}") for each in anchors]
        ticks = _spaced(rounded, ends, 1.5 * spacing, transform)
    return sorted(ticks)


def _spaced(wanted: list[float], ends: np.ndarray, spacing: float, transform: str) -> list[float]:
    """Each tick in turn, unless it is off the axis or too near an earlier one."""
    kept: dict[float, float] = {}
    with np.errstate(divide="ignore"):
        places = to_model_scale(np.array(wanted), transform)
    for tick, place in zip(wanted, places, strict=True):
        if ends[0] <= place <= ends[1] and all(abs(place - at) >= spacing for at in kept.values()):
            kept[tick] = place
    return list(kept)
