"""Axes that are labelled in the user's units and spaced as the modelling scale is."""

from typing import Any

import numpy as np

from kode_pipeline.data.dataset import to_model_scale, to_user_scale
from kode_pipeline.report.figures.figure import Spec, number
from kode_pipeline.report.wording import wrapped

_SCALE_TYPES = {"none": "linear", "log": "log", "log1p": "symlog"}
_MOST_TICKS = 9
# An axis that spans less than this in natural logarithms gets evenly spaced numbers.
_NEARLY_LINEAR = 1.8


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
        return {
            f"{channel}_scale": scale | {"zero": False},
            f"{channel}_axis": {"title": wrapped(title)},
        }
    # Vega drops some of the given ticks if there are more than its count.
    ticks = {"values": _ticks(ends, transform), "tickCount": _MOST_TICKS + 1}
    return {f"{channel}_scale": scale, f"{channel}_axis": {"title": wrapped(title), **ticks}}


def plane(x_scale: Any, x_axis: Any, y_scale: Any, y_axis: Any) -> Spec:
    """The encoding of the columns `x` and `y`, from the options that `axis` gives."""
    return {
        "x": number("x", scale=x_scale, axis=x_axis),
        "y": number("y", scale=y_scale, axis=y_axis),
    }


def _ticks(ends: np.ndarray, transform: str) -> list[float]:
    """Round numbers along a logarithmic axis, the roundest first, as far as they have room."""
    low, high = to_user_scale(ends, transform)
    if ends[1] - ends[0] < _NEARLY_LINEAR:
        unit = 10 ** np.floor(np.log10((high - low) / 5))
        step = next(each for each in unit * np.array([1, 2, 5, 10]) if high - low <= 6 * each)
        wanted = step * np.arange(np.ceil(low / step), high / step)
    else:
        least = 0 if transform == "log1p" else np.floor(np.log10(low))
        decades = 10 ** np.arange(least, np.log10(high))
        wanted = np.r_[0, np.outer([1, 5, 2, 3], decades).ravel()]
    wanted = wanted[(wanted >= low) & (wanted <= high)]
    kept: dict[float, float] = {}
    for tick, place in zip(wanted.tolist(), to_model_scale(wanted, transform), strict=True):
        if all(abs(place - at) >= (ends[1] - ends[0]) / _MOST_TICKS for at in kept.values()):
            kept[tick] = place
    return sorted(kept)
