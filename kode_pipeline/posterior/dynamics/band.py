"""Moved."""

from kode_pipeline.posterior.forecasting.band import *  # noqa: F403
