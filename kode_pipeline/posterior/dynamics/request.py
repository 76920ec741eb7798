"""Moved."""

from kode_pipeline.posterior.forecasting.request import *  # noqa: F403
