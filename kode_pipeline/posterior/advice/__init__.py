"""Which experiment to do next."""

from kode_pipeline.posterior.advice.ranking import suggest

__all__ = ["suggest"]
