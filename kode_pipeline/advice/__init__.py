"""Which experiment to do next."""

from kode_pipeline.advice.ranking import suggest

__all__ = ["suggest"]
