"""The HTML report, and its charts for notebooks.

`Charts` loads on first use, because the page needs no Altair and its import is slow.
"""

from typing import TYPE_CHECKING, Any

from kode_pipeline.report.page import write_report

if TYPE_CHECKING:
    from kode_pipeline.report.charts import Charts

__all__ = ["Charts", "write_report"]


def __getattr__(name: str) -> Any:
    if name != "Charts":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from kode_pipeline.report.charts import Charts

    return Charts
