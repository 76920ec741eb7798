"""Settings, with one section for each stage."""

from kode_pipeline.settings.model import Settings
from kode_pipeline.settings.resolve import resolve

__all__ = ["Settings", "resolve"]
