"""Moved."""

from kode_pipeline.posterior.forecasting.steady import *  # noqa: F403
