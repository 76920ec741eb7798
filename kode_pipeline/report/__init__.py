"""The HTML report, and its charts for notebooks.

Both load on first use: the page needs no Altair, and the command line borrows only `wording`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from kode_pipeline.report.charts import Charts
    from kode_pipeline.report.page import write_report

__all__ = ["Charts", "write_report"]
_MODULES = {"Charts": "charts", "write_report": "page"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
