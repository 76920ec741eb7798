"""Settings of the report stage."""

from kode_pipeline.settings.section import Section


class ReportSettings(Section):
    """What the report shows."""

    truth: str | None = None
    """A file with the true network, for ROC and precision-recall curves."""
