"""Figures as compact JSON for the page, which `assets/figures.js` unpacks."""

import json
from base64 import b64encode
from typing import Any

import numpy as np

from kode_pipeline.report.figures.figure import Figure, Spec, Table

# Single precision is kept while it errs by less than this share of a column's spread.
_TOLERANCE = 1e-6


class Packer:
    """Collects one template for each kind of figure, and each distinct array once."""

    def __init__(self) -> None:
        self._templates: dict[str, Spec] = {}
        self._arrays: dict[tuple[str, Any], int] = {}

    def figure(self, figure: Figure) -> dict[str, Any]:
        """What the page needs to draw this figure, apart from what `to_json` adds."""
        kind = figure.draw.__name__.strip("_")
        if kind not in self._templates:
            self._templates[kind] = figure.template()
        tables = {name: self.table(table) for name, table in figure.tables.items()}
        return {"kind": kind, "name": figure.name, "options": figure.options, "tables": tables}

    def table(self, table: Table) -> dict[str, list[int]]:
        """Each column as the number of its array; or of its distinct values and of their codes."""
        return {name: self._column(np.asarray(values)) for name, values in table.items()}

    def to_json(self, content: dict[str, Any]) -> str:
        """The content with the templates and arrays, safe to stand inside a script element."""
        arrays = [
            [kind, values if kind == "text" else b64encode(values).decode()]
            for kind, values in self._arrays
        ]
        whole = content | {"templates": self._templates, "arrays": arrays}
        return json.dumps(whole, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")

    def _column(self, values: np.ndarray) -> list[int]:
        if values.dtype.kind in "OUT":
            code: dict[str, int] = {}
            codes = np.array([code.setdefault(each, len(code)) for each in values.tolist()], int)
            return [self._number("text", tuple(code)), self._numbers(codes)]
        if values.dtype.kind == "f" and 4 * len(distinct := np.unique(values)) < len(values):
            return [self._numbers(distinct), self._numbers(np.searchsorted(distinct, values))]
        return [self._numbers(values)]

    def _numbers(self, values: np.ndarray) -> int:
        kind = _narrowest(values)
        return self._number(kind, values.astype("<" + kind).tobytes())

    def _number(self, kind: str, content: Any) -> int:
        return self._arrays.setdefault((kind, content), len(self._arrays))


def _narrowest(values: np.ndarray) -> str:
    """The smallest of the page's array types that holds these values."""
    if values.dtype.kind != "f":
        return "u1" if np.array_equal(values, values.astype(np.uint8)) else "i4"
    finite = values[np.isfinite(values)]
    with np.errstate(over="ignore"):
        error = np.abs(finite.astype(np.float32) - finite)
    if not error.any():
        return "f4"
    # The second test keeps the tiny values of a log axis from becoming 0.
    close = (error <= _TOLERANCE * np.minimum(np.ptp(finite), np.abs(finite))).all()
    return "f4" if close else "f8"
