"""Moved."""

from kode_pipeline.posterior.forecasting.simulation import *  # noqa: F403
