"""The functions that were learned for each `?(x, y)` of written equations."""

import numpy as np
import xarray as xr

from kode_pipeline.posterior.network.export import visible
from kode_pipeline.report.figures.axes import axis, limits
from kode_pipeline.report.figures.effects import curve
from kode_pipeline.report.figures.figure import Figure
from kode_pipeline.report.results import LEVEL, Results


def unknown_functions(results: Results) -> list[Figure]:
    """A curve with its band for each argument of each, with the others in the middle of theirs."""
    if not results.field.written:
        return []
    found = results.field.written.functions(level=LEVEL)
    return [
        _section(label, own, str(x)) for label, own in found.items() for x in own["estimate"].dims
    ]


def _section(label: str, function: xr.Dataset, argument: str) -> Figure:
    others = {name: size // 2 for name, size in function.sizes.items() if name != argument}
    own, label = function.isel(others), visible(label)
    x, lines = own[argument].values, np.array([own[k] for k in ("estimate", "lower", "upper")])
    tables = {
        "curve": {"value": x, **dict(zip(("effect", "lower", "upper"), lines, strict=True))},
        "visited": {"value": x[:0]},
        "range": {"value": x[:1], "end": x[-1:]},
    }
    options = {
        "title": label,
        "remark": visible(", ".join(f"at {name} = {own[name].item():.3g}" for name in others)),
        **axis("x", visible(argument), limits(x, 0.08)),
        **axis("y", label, limits(np.r_[0, lines.ravel()])),
    }
    return Figure(curve, tables, options, f"{label} against {visible(argument)}")
